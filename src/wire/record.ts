import { equalBytes } from "./bytes.ts";
import type { Name } from "./name.ts";

/** One record of class IN. Names inside `rdata` are uncompressed. */
export interface ResourceRecord {
  readonly name: Name;
  readonly type: number;
  readonly ttl: number;
  readonly rdata: Uint8Array;
}

/** The records of one owner and type. The owner is in lower case. */
export interface RRset {
  readonly name: Name;
  readonly type: number;
  readonly ttl: number;
  readonly rdatas: readonly Uint8Array[];
}

export function recordsOf({ name, type, ttl, rdatas }: RRset): ResourceRecord[] {
  return rdatas.map((rdata) => ({ name, type, ttl, rdata }));
}

/** Whether two lists of distinct RDATA hold the same, in any order. */
export function sameRecords(a: readonly Uint8Array[], b: readonly Uint8Array[]): boolean {
  return a.length === b.length && a.every((rdata) => hasRecord(b, rdata));
}

export function hasRecord(rdatas: readonly Uint8Array[], rdata: Uint8Array): boolean {
  return rdatas.some((other) => equalBytes(other, rdata));
}

/** No TTL is served above this, nor waited for: resolvers keep nothing longer (RFC 8767 §4). */
export const LONGEST_TTL = 604_800;
