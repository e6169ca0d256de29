import type { DelegationView, ParentView } from "signalbox/plugin";
import type { ApexKeys } from "./apex.ts";
import type { KeyPolicy, KeyRing } from "./ring.ts";

/** What is known of a zone's surroundings. */
export interface World {
  readonly parent: ParentView | undefined;
  /** The parent is looked at in the DNS, though perhaps it has not been yet. */
  readonly isWatched: boolean;
  readonly delegation: DelegationView | undefined;
  /** The records of other signers that are to be published beside ours. */
  readonly foreign: ApexKeys;
}

/** One run of the state machine, which changes `ring` in place. */
export interface Moment extends World {
  readonly ring: KeyRing;
  readonly policy: KeyPolicy;
  readonly now: number;
  /** What is known of the parent is too old to go on. */
  needsNewLook: boolean;
}

export function isOver(clear: number | undefined, { policy, now }: Pick<Moment, "policy" | "now">): boolean {
  return clear !== undefined && clear + policy.propagationDelay <= now;
}
