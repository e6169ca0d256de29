import { getHeapStatistics } from "node:v8";
import { optionalLibc } from "../net/listen/linux.ts";
import { unmapPages } from "../store/memory.ts";
import { shrinkHeap } from "./threads/reclaim.ts";

const QUIET_MS = 1000;
const MIN_GROWTH = 16 << 20;

/** Gives memory back to the system once a burst of work is over. */
export class Housekeeping {
  readonly #database: string | undefined;
  readonly #isBusy: () => boolean;
  #settled = footprint();
  #timer: NodeJS.Timeout | undefined;

  constructor(database: string | undefined, isBusy: () => boolean) {
    this.#database = database;
    this.#isBusy = isBusy;
    optionalLibc()?.mapLargeBlocks();
  }

  /** Notes that work was done. */
  readonly stir = (): void => {
    if (this.#timer) this.#timer.refresh();
    else this.#timer = setTimeout(() => (this.#isBusy() ? this.stir() : this.#tidy()), QUIET_MS).unref();
  };

  async #tidy(): Promise<void> {
    if (footprint() - this.#settled >= Math.max(MIN_GROWTH, this.#settled / 4)) {
      await shrinkHeap();
      this.#settled = footprint();
    }
    optionalLibc()?.trimHeap();
    // Every image that was read from the database is still mapped beside its copy.
    if (this.#database) unmapPages(this.#database);
  }
}

function footprint(): number {
  const { total_physical_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}
