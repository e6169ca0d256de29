import { setMaxListeners } from "node:events";
import type { Job, Name, Table } from "signalbox/plugin";
import type { Entry } from "./entry.ts";
import type { EventsHost } from "./settings.ts";

type Deliver = (entry: Entry) => Promise<void>;

const CONCURRENCY = 4;
const MAX_WAITING_PER_ZONE = 100;
const MAX_PAUSE = 3600;
const GIVE_UP_AFTER = 3 * 86_400;

/** The events that one receiver has yet to take. They survive restarts, and each zone's are delivered in order. */
export class Outbox {
  readonly #host: EventsHost;
  readonly #name: string;
  readonly #receiver: () => Deliver | undefined;
  readonly #waiting: Table<readonly Entry[]>;
  readonly #job: Job;
  readonly #failing = new Set<Name>();
  #lastProblem = "";

  /** `receiver` gives the way to deliver under the present configuration, if there is one. */
  constructor(host: EventsHost, name: string, receiver: () => Deliver | undefined) {
    this.#host = host;
    this.#name = name;
    this.#receiver = receiver;
    this.#waiting = host.table(name, { version: 1 });
    this.#job = host.job(name, CONCURRENCY, (origin) => this.#deliverNext(origin));
    setMaxListeners(0, host.stopping);
  }

  /** Tries everything that waits, now. */
  resume(): void {
    for (const [origin] of this.#waiting.entries()) this.#job.wake(origin as Name);
  }

  async add(origin: Name, entry: Entry): Promise<void> {
    if (!this.#receiver()) return;
    const entries = [...(this.#waiting.get(origin) ?? []), entry];
    if (entries.length > MAX_WAITING_PER_ZONE) this.#report(entries.splice(0, 1)[0], "too many are waiting");
    const stored = this.#waiting.put(origin, entries);
    this.#job.wake(origin);
    await stored;
  }

  alerts(): string[] {
    const { size } = this.#failing;
    return size === 0 ? [] : [`the events ${this.#name} fails for ${size} of the zones: ${this.#lastProblem}`];
  }

  async #deliverNext(origin: Name): Promise<number | undefined> {
    const host = this.#host;
    const [entry] = this.#waiting.get(origin) ?? [];
    if (!entry) return undefined;
    try {
      await this.#receiver()?.(entry);
    } catch (error) {
      if (host.stopping.aborted) return undefined;
      const { message, code } = error as NodeJS.ErrnoException;
      const age = host.now() - entry.time;
      this.#lastProblem = message || String(code);
      if (this.#failing.size === 0)
        host.log.warn(`the events ${this.#name} failed, and is tried again: ${this.#lastProblem}`);
      this.#failing.add(origin);
      if (age < GIVE_UP_AFTER) return host.now() + Math.min(MAX_PAUSE, Math.max(1, age));
      this.#report(entry, this.#lastProblem);
    }
    this.#failing.delete(origin);
    const rest = (this.#waiting.get(origin) ?? []).filter(({ id }) => id !== entry.id);
    await (rest.length > 0 ? this.#waiting.put(origin, rest) : this.#waiting.delete(origin));
    return rest.length > 0 ? host.now() : undefined;
  }

  #report({ zone, type }: Entry, reason: string): void {
    this.#host.log.warn({ zone }, `the ${type} event is not delivered to the ${this.#name}: ${reason}`);
  }
}
