import type { Host } from "../plugin/contract/plugin.ts";
import { Refusal } from "../plugin/contract/refusal.ts";
import type { Name } from "../wire/name.ts";
import { HOOK_TIMEOUT } from "./plugin-set.ts";

/**
 * Tells a plugin that has much to load from one that is stuck. Progress is turning to a zone for the first time, so
 * that neither a loop of retries nor the answers to `status` pass for it.
 */
export class Progress {
  readonly #stopping: AbortSignal;
  #wait: { readonly timer: NodeJS.Timeout; readonly seen: Set<Name> } | undefined;
  /** Files that the core is reading for the plugin. That time is not the plugin's. */
  #reading = 0;

  constructor(stopping: AbortSignal) {
    this.#stopping = stopping;
  }

  /** Has `host` report what the plugin does with it. */
  watch<H extends Pick<Host, "offer" | "reject" | "zone" | "readZoneFile">>(host: H): H {
    const { offer, reject, zone, readZoneFile } = host;
    host.offer = this.#noting(offer);
    host.reject = this.#noting(reject);
    host.zone = (origin) => {
      const found = zone(origin);
      // Other names may come from queries, of which there is no end.
      if (found) this.#note(origin);
      return found;
    };
    host.readZoneFile = (request) => {
      this.#note(request.origin);
      if (!this.#wait) return readZoneFile(request);
      this.#reading++;
      return readZoneFile(request).finally(() => this.#reading--);
    };
    return host;
  }

  /** Settles as `work` does, or rejects once there has been no progress for too long or the server stops. */
  async follow<T>(work: Promise<T>): Promise<T> {
    let stop = (): void => {};
    const stuck = new Promise<never>((_, reject) => {
      const timer: NodeJS.Timeout = setTimeout(() => {
        if (this.#reading > 0) timer.refresh();
        else reject(new Error(`it made no progress for ${HOOK_TIMEOUT}s`));
      }, HOOK_TIMEOUT * 1000);
      this.#wait = { timer, seen: new Set() };
      stop = () => reject(new Refusal("the server has stopped"));
    });
    if (this.#stopping.aborted) stop();
    this.#stopping.addEventListener("abort", stop);
    try {
      return await Promise.race([work, stuck]);
    } finally {
      this.#stopping.removeEventListener("abort", stop);
      clearTimeout(this.#wait?.timer);
      this.#wait = undefined;
    }
  }

  #noting<A extends unknown[], R>(call: (origin: Name, ...rest: A) => R): (origin: Name, ...rest: A) => R {
    return (origin, ...rest) => {
      this.#note(origin);
      return call(origin, ...rest);
    };
  }

  #note(origin: Name): void {
    if (!this.#wait || this.#wait.seen.has(origin)) return;
    this.#wait.seen.add(origin);
    this.#wait.timer.refresh();
  }
}
