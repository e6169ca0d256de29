import type { Job } from "../plugin/contract/plugin.ts";
import type { Name } from "../wire/name.ts";

interface Plan {
  readonly origin: Name;
  time: number;
  /** Its place in the heap, or -1 while the job is running for this zone. */
  index: number;
}

/** A timer runs on the monotonic clock, so a sleep is kept short enough to notice that the wall clock has jumped. */
const LONGEST_SLEEP = 30;
/** Starting due work yields to I/O after this many milliseconds. */
const SLICE_MS = 10;
const FIRST_RETRY = 1;
const LAST_RETRY = 60;

export interface JobOptions {
  readonly concurrency: number;
  run(origin: Name): Promise<number | undefined>;
  onError(origin: Name, error: unknown): void;
}

/** Runs the work of the core and of every plugin, zone by zone, at the times that the work itself asks for. */
export class Scheduler {
  readonly #now: () => number;
  readonly #jobs: ScheduledJob[] = [];
  #started = false;

  constructor(now: () => number) {
    this.#now = now;
  }

  job(options: JobOptions): ScheduledJob {
    const job = new ScheduledJob(options, this.#now);
    this.#jobs.push(job);
    if (this.#started) job.start();
    return job;
  }

  /** Nothing runs before this. */
  start(): void {
    this.#started = true;
    for (const job of this.#jobs) job.start();
  }

  /** Brings every plan forward, after the clock has been set back by so much. */
  advance(seconds: number): void {
    for (const job of this.#jobs) job.advance(seconds);
  }

  /** Starts nothing more, and resolves when what is running has ended. */
  async stop(): Promise<void> {
    this.#started = false;
    await Promise.all(this.#jobs.map((job) => job.stop()));
  }
}

export class ScheduledJob implements Job {
  readonly #options: JobOptions;
  readonly #now: () => number;
  readonly #plans = new Map<Name, Plan>();
  readonly #heap: Plan[] = [];
  readonly #running = new Map<Name, Promise<void>>();
  readonly #pauses = new Map<Name, number>();
  #active = false;
  #timer: NodeJS.Timeout | undefined;
  #soon = false;

  constructor(options: JobOptions, now: () => number) {
    this.#options = options;
    this.#now = now;
  }

  wake(origin: Name, time: number = this.#now()): void {
    if (!(time < Number.POSITIVE_INFINITY)) return;
    const plan = this.#plans.get(origin) ?? { origin, time, index: -1 };
    plan.time = Math.min(plan.time, time);
    this.#plans.set(origin, plan);
    if (this.#running.has(origin)) return;
    if (plan.index < 0) plan.index = this.#heap.push(plan) - 1;
    this.#settle(plan);
    if (plan.index === 0) this.#lookSoon();
  }

  cancel(origin: Name): void {
    const plan = this.#plans.get(origin);
    this.#plans.delete(origin);
    this.#pauses.delete(origin);
    if (plan && plan.index >= 0) this.#remove(plan);
  }

  next(origin: Name): number | undefined {
    return this.#plans.get(origin)?.time;
  }

  /** Whether work is running or due, for one zone or for any. */
  isBusy(origin?: Name): boolean {
    const running = origin === undefined ? this.#running.size > 0 : this.#running.has(origin);
    const plan = origin === undefined ? this.#heap[0] : this.#plans.get(origin);
    return running || (this.#active && plan !== undefined && plan.time <= this.#now());
  }

  /** Resolves once no work is running or due, for one zone or for any. */
  async settled(origin?: Name): Promise<void> {
    while (this.isBusy(origin)) {
      const running = origin === undefined ? this.#running.values().next().value : this.#running.get(origin);
      await (running ?? new Promise((resolve) => setTimeout(resolve, 1)));
    }
  }

  start(): void {
    this.#active = true;
    this.#lookSoon();
  }

  advance(seconds: number): void {
    // Times of 1 and below stand for precedence. The order of all plans stays as it is.
    for (const plan of this.#plans.values()) if (plan.time > 1) plan.time = Math.max(1, plan.time - seconds);
    this.#lookSoon();
  }

  async stop(): Promise<void> {
    this.#active = false;
    clearTimeout(this.#timer);
    await Promise.all(this.#running.values());
  }

  #lookSoon(): void {
    if (this.#soon) return;
    this.#soon = true;
    setImmediate(() => {
      this.#soon = false;
      this.#look();
    });
  }

  #look(): void {
    clearTimeout(this.#timer);
    const deadline = performance.now() + SLICE_MS;
    while (this.#active && this.#heap.length > 0 && this.#running.size < this.#options.concurrency) {
      const [plan] = this.#heap;
      const wait = plan.time - this.#now();
      if (wait > 0) {
        this.#timer = setTimeout(() => this.#look(), Math.ceil(Math.min(wait, LONGEST_SLEEP) * 1000));
        return;
      }
      if (performance.now() > deadline) {
        this.#lookSoon();
        return;
      }
      this.#plans.delete(plan.origin);
      this.#remove(plan);
      // The zone must count as running before the work can call `wake` for it.
      this.#running.set(plan.origin, Promise.resolve());
      this.#running.set(plan.origin, this.#run(plan.origin));
    }
  }

  async #run(origin: Name): Promise<void> {
    let next: number | undefined;
    try {
      next = await (async () => this.#options.run(origin))();
      this.#pauses.delete(origin);
    } catch (error) {
      const pause = this.#pauses.get(origin) ?? FIRST_RETRY;
      this.#pauses.set(origin, Math.min(pause * 2, LAST_RETRY));
      next = this.#now() + pause;
      if (this.#active) this.#options.onError(origin, error);
    }
    this.#running.delete(origin);
    this.wake(origin, Math.min(next ?? Number.POSITIVE_INFINITY, this.next(origin) ?? Number.POSITIVE_INFINITY));
    this.#lookSoon();
  }

  #remove(plan: Plan): void {
    const last = this.#heap.pop() as Plan;
    if (last !== plan) {
      this.#place(last, plan.index);
      this.#settle(last);
    }
    plan.index = -1;
  }

  /** Moves a plan up or down the binary heap to where its time belongs. */
  #settle(plan: Plan): void {
    const heap = this.#heap;
    let at = plan.index;
    while (at > 0 && heap[(at - 1) >> 1].time > plan.time) {
      this.#place(heap[(at - 1) >> 1], at);
      at = (at - 1) >> 1;
    }
    for (let child = at * 2 + 1; child < heap.length; child = at * 2 + 1) {
      if (child + 1 < heap.length && heap[child + 1].time < heap[child].time) child++;
      if (heap[child].time >= plan.time) break;
      this.#place(heap[child], at);
      at = child;
    }
    this.#place(plan, at);
  }

  #place(plan: Plan, index: number): void {
    this.#heap[index] = plan;
    plan.index = index;
  }
}
