import type { AlgorithmName, KeyPair } from "./algorithms.ts";

export type Denial = "nsec" | "nsec3" | "compact";

/** A key as the signer needs it. Plain data, so that it can cross threads. */
export interface SigningKey extends KeyPair {
  /** Signs the DNSKEY, CDS and CDNSKEY RRsets at the apex. */
  readonly signsKeys: boolean;
  /** Signs every other RRset. */
  readonly signsZone: boolean;
}

/** Algorithms that sign beside the policy's own, and the DNSKEY flag that their keys get once it is safe. */
export interface Strictness {
  readonly algorithms: readonly AlgorithmName[];
  readonly flag: number;
}

/** How one version of a zone is signed. */
export interface Signing {
  readonly keys: readonly SigningKey[];
  readonly denial: Denial;
  /** The longest life of a signature, in seconds. */
  readonly validity: number;
}
