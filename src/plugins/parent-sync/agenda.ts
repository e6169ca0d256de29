import { type Host, type Job, type Name, Turns } from "signalbox/plugin";

const CONCURRENCY = 16;
/** When more zones than this change at once, the earlier ones join the routine, so the latest never waits long. */
export const MAX_PROMPT = 256;
/** How long after a change a zone stays ahead of the routine. */
const PROMPT_SECONDS = 3600;
/** A time that puts a first look ahead of the other changed zones' repeats, which may be overdue. */
const AT_ONCE = 0;

type Look = (origin: Name) => Promise<number | undefined>;

/** When each zone is looked at. Zones that have just changed have a queue of their own, beside the routine of all. */
export class Agenda {
  readonly #now: () => number;
  readonly #routine: Job;
  readonly #prompt: Job;
  /** When they changed, oldest first. */
  readonly #changed = new Map<Name, number>();
  readonly #turns = new Turns<Name>();

  constructor(host: Pick<Host, "job" | "now">, look: Look) {
    this.#now = () => host.now();
    const run = (origin: Name): Promise<undefined> => this.runNow(origin, look);
    this.#routine = host.job("parent-sync", CONCURRENCY, run);
    this.#prompt = host.job("parent-sync of changed zones", CONCURRENCY, run);
  }

  wake(origin: Name, time?: number): void {
    if (this.#now() - (this.#changed.get(origin) ?? 0) > PROMPT_SECONDS) this.#changed.delete(origin);
    (this.#changed.has(origin) ? this.#prompt : this.#routine).wake(origin, time);
  }

  /** Looks at once, and ahead of the routine for a while. */
  hurry(origin: Name): void {
    this.cancel(origin);
    this.#changed.set(origin, this.#now());
    this.wake(origin, AT_ONCE);
    if (this.#changed.size <= MAX_PROMPT) return;
    const [oldest] = this.#changed.keys();
    const time = this.next(oldest);
    this.cancel(oldest);
    if (time !== undefined) this.wake(oldest, time);
  }

  cancel(origin: Name): void {
    this.#changed.delete(origin);
    this.#routine.cancel(origin);
    this.#prompt.cancel(origin);
  }

  next(origin: Name): number | undefined {
    const time = this.#prompt.next(origin) ?? this.#routine.next(origin);
    return time === AT_ONCE ? this.#now() : time;
  }

  /** Runs `look` as soon as no other look at the zone is under way, and plans the next by its result. */
  async runNow(origin: Name, look: Look): Promise<undefined> {
    const next = await this.#turns.take(origin, () => look(origin));
    if (next !== undefined) this.wake(origin, next);
    return undefined;
  }
}
