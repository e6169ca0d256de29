/** Smaller differences between the two clocks are noise, or add up until they count. */
const LEAST_JUMP = 0.25;

/** Milliseconds between looks at the system clock when nothing else happens. */
export const CLOCK_CHECK_INTERVAL = 5000;

/** Measures how far the system clock has been set, forward or back, since the server started. */
export class ClockWatch {
  readonly #start = ClockWatch.#offset();
  #skew = 0;
  readonly #onJump: (seconds: number) => void;

  constructor(onJump: (seconds: number) => void) {
    this.#onJump = onJump;
  }

  /** The sum of all jumps so far, in seconds. */
  skew(): number {
    const jump = ClockWatch.#offset() - this.#start - this.#skew;
    if (Math.abs(jump) >= LEAST_JUMP) {
      this.#skew += jump;
      this.#onJump(jump);
    }
    return this.#skew;
  }

  static #offset(): number {
    return (Date.now() - performance.now()) / 1000;
  }
}
