import type { ZoneFileResult } from "signalbox/plugin";
import type { Reading } from "./stamp.ts";

/** Half a zone file is often a valid zone file. These are the seconds that a file must lie still to be believed. */
export const STILLNESS = {
  /** Longer than a tick of the file system's clock, so that any later write changes the file's stamp. */
  ANY: 0.02,
  UNPROVEN: 0.5,
  CUT_SHORT: 2,
  MOSTLY_LOST: 5,
} as const;

/** More new records than this are a program's output, which may have only paused. */
const FEW_RECORDS = 5;

/** How the change that led to a reading came about. */
export interface Arrival {
  /** False if it came whole: by a rename, by a swapped link, or before the server started. */
  readonly inPlace: boolean;
  /** It has changed again since an earlier reading was held back. */
  readonly stillChanging: boolean;
}

export interface Hold {
  readonly seconds: number;
  readonly reason: string;
}

/** How long the files must have been still before `result` is acted on. `served` is the reading being served. */
export function holdFor(
  result: ZoneFileResult,
  served: Reading | undefined,
  { inPlace, stillChanging }: Arrival,
): Hold {
  if (result.data && served && result.recordCount * 2 < served.recordCount) {
    const reason = `the file has only ${result.recordCount} of the ${served.recordCount} records it had`;
    return { seconds: STILLNESS.MOSTLY_LOST, reason };
  }
  const complete = { seconds: STILLNESS.ANY, reason: "the file has just changed" };
  if (!inPlace) return complete;
  if (!result.data) return { seconds: STILLNESS.UNPROVEN, reason: "the file may be half-written" };
  // A writer that has reached the same last lines as before has finished.
  if (result.ending === served?.ending) return complete;
  if (served && result.recordCount < served.recordCount) {
    return { seconds: STILLNESS.CUT_SHORT, reason: "the file has lost its last records" };
  }
  if (!result.terminated) return { seconds: STILLNESS.CUT_SHORT, reason: "the file ends in the middle of a line" };
  if (stillChanging) return { seconds: STILLNESS.CUT_SHORT, reason: "the file is still being written" };
  if (served && result.recordCount <= served.recordCount + FEW_RECORDS) return complete;
  return { seconds: STILLNESS.UNPROVEN, reason: "the file has new records at its end, and more may follow" };
}
