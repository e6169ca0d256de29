import type { AlgorithmName, KeyPair } from "../dnssec/algorithms.ts";
import type { Name } from "../wire/name.ts";

/**
 * Where keys are made and kept: one document for each zone, which only the plugin that manages keys understands.
 * Nothing here deletes one. A store that never shows a private key puts a reference to it in `KeyPair.privateKey`.
 */
export interface KeyStore {
  /** Before the first write. */
  open(): Promise<void>;
  /** Where a zone's document is, or with no zone where they all are, for people to read. */
  placeOf(origin?: Name): string;
  /** Undefined only if it is certain that there is none. In doubt this rejects, or a new key would replace a lost one. */
  read(origin: Name): Promise<string | undefined>;
  /** Replaces the document, whole or not at all, and resolves once it is durable. Two writes for one zone must not overlap. */
  write(origin: Name, document: string): Promise<void>;
  /** Resolves once what `read` has given is durable too, which after a crash or a failed write it may not be. */
  confirm(): Promise<void>;
  generate(algorithm: AlgorithmName, flags: number): Promise<KeyPair>;
  /** What the operator should mend. */
  alerts(): readonly string[];
}
