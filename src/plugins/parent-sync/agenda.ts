import type { Host, Job, Name } from "signalbox/plugin";

const CONCURRENCY = 16;
/** When more zones than this change at once, the earlier ones join the routine, so the latest never waits long. */
const MAX_PROMPT = 256;
/** How long after a change a zone stays ahead of the routine. */
const PROMPT_SECONDS = 3600;

type Look = (origin: Name) => Promise<number | undefined>;

/** When each zone is looked at. Zones that have just changed have a queue of their own, beside the routine of all. */
export class Agenda {
  readonly #now: () => number;
  readonly #routine: Job;
  readonly #prompt: Job;
  /** When they changed, oldest first. */
  readonly #changed = new Map<Name, number>();
  readonly #turns = new Map<Name, Promise<unknown>>();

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
    this.wake(origin);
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
    return this.#prompt.next(origin) ?? this.#routine.next(origin);
  }

  /** Runs `look` as soon as no other look at the zone is under way, and plans the next by its result. */
  async runNow(origin: Name, look: Look): Promise<undefined> {
    const before = this.#turns.get(origin) ?? Promise.resolve();
    const run = before.then(() => look(origin));
    const turn = run.catch(() => {});
    this.#turns.set(origin, turn);
    try {
      const next = await run;
      if (next !== undefined) this.wake(origin, next);
    } finally {
      if (this.#turns.get(origin) === turn) this.#turns.delete(origin);
    }
    return undefined;
  }
}
