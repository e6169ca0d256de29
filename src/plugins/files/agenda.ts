import type { Name } from "signalbox/plugin";
import { pacer } from "./host.ts";
import { STILLNESS } from "./stillness.ts";

/** Looks at a zone, and returns the milliseconds after which to look again, if at all. It must not reject. */
type Examine = (origin: Name, inPlace: boolean) => Promise<number | undefined>;

interface Entry {
  /** Whether the change was, or may have been, written in place. */
  inPlace: boolean;
  timer?: NodeJS.Timeout;
}

/** Large files are read on another thread. This many may wait for it before they hold up small ones. */
const CONCURRENCY = 16;

/** Decides when zones are looked at: never twice at once, after their events have stopped, and without hogging. */
export class Agenda {
  readonly #examine: Examine;
  readonly #entries = new Map<Name, Entry>();
  readonly #due = new Set<Name>();
  readonly #running = new Map<Name, Promise<void>>();
  readonly #pace = pacer();
  #draining = false;
  #stopped = false;

  constructor(examine: Examine) {
    this.#examine = examine;
  }

  /** Looks at the zone once its files have had no event for a moment. */
  changed(origin: Name, written: boolean): void {
    this.#plan(origin, written, STILLNESS.ANY * 1000);
  }

  /** Looks at each zone that is not planned anyway, and resolves when that is done. */
  async sweep(origins: readonly Name[], inPlace: boolean, progress: (done: number) => void): Promise<void> {
    for (const [index, origin] of origins.entries()) {
      await this.#room();
      if (this.#stopped) break;
      if (!this.#entries.has(origin) && !this.#running.has(origin)) this.#start(origin, inPlace);
      progress(index + 1);
    }
    await Promise.all(this.#running.values());
  }

  /** Runs `work` as soon as nothing else is being done for the zone. */
  async exclusively(origin: Name, work: () => Promise<void>): Promise<void> {
    while (this.#running.has(origin)) await this.#running.get(origin);
    const done = work().finally(() => this.#running.delete(origin));
    this.#running.set(
      origin,
      done.catch(() => {}),
    );
    await done;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    for (const { timer } of this.#entries.values()) clearTimeout(timer);
    await Promise.all(this.#running.values());
  }

  #plan(origin: Name, inPlace: boolean, delay: number): void {
    if (this.#stopped) return;
    const entry = this.#entries.get(origin) ?? { inPlace };
    entry.inPlace ||= inPlace;
    clearTimeout(entry.timer);
    this.#due.delete(origin);
    entry.timer = setTimeout(() => {
      this.#due.add(origin);
      void this.#drain();
    }, delay);
    this.#entries.set(origin, entry);
  }

  async #drain(): Promise<void> {
    if (this.#draining) return;
    this.#draining = true;
    for (const origin of this.#due) {
      await this.#room();
      const entry = this.#entries.get(origin);
      if (!this.#due.delete(origin) || !entry || this.#stopped) continue;
      this.#entries.delete(origin);
      const running = this.#running.get(origin);
      if (running) void running.then(() => this.#plan(origin, entry.inPlace, 0));
      else this.#start(origin, entry.inPlace);
    }
    this.#draining = false;
  }

  async #room(): Promise<void> {
    await this.#pace();
    while (this.#running.size >= CONCURRENCY) await Promise.race(this.#running.values());
  }

  #start(origin: Name, inPlace: boolean): void {
    const finish = (retryIn: number | undefined): void => {
      this.#running.delete(origin);
      if (retryIn === undefined) return;
      const planned = this.#entries.get(origin);
      if (planned) planned.inPlace ||= inPlace;
      else this.#plan(origin, inPlace, retryIn);
    };
    this.#running.set(origin, this.#examine(origin, inPlace).then(finish));
  }
}
