import type { Referral } from "../../dnssec/drafts/referral.ts";
import type { Judgement, TrustedKeys } from "../../dnssec/validation/judge.ts";
import type { Invalid } from "../../dnssec/validation/signatures.ts";
import type { Verdict } from "../../dnssec/validation/verdict.ts";
import { Cache } from "./cache.ts";

/** A zone: where it is served, and how far it is trusted. */
export interface Cut extends Referral {
  /** Set for the root, and for a zone that its servers answer for as well. */
  readonly hints?: readonly string[];
  readonly verdict: Verdict;
  /** If it is secure, the DS records or trust anchors that its keys must match. */
  readonly ds: readonly Uint8Array[];
  readonly expires: number;
}

export type Finding = Judgement & { readonly expires: number };

const MEGABYTE = 1 << 20;

/** What lookups have learned. */
export class Memory {
  readonly cuts = new Cache<Cut>(4 * MEGABYTE);
  readonly keys = new Cache<{ readonly keys: TrustedKeys | Invalid; readonly expires: number }>(2 * MEGABYTE);
  readonly findings = new Cache<Finding>(8 * MEGABYTE);
  /** Names at which a minimised query met no referral. */
  readonly passed = new Cache<{ readonly expires: number }>(MEGABYTE);
  /** Addresses that did not answer lately, and are asked last. */
  readonly silent = new Cache<{ readonly expires: number }>(MEGABYTE);
}
