import { dsOf, isDeleteCdnskey, isDeleteCds } from "../../dnssec/ds.ts";
import { compareBytes, equalBytes } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import type { Name } from "../../wire/name.ts";
import type { Rdatas } from "./records.ts";

/** What a child asks for, and how that compares with what its parent has. All pure. */

export const REQUEST_TYPES = [Type.CDS, Type.CDNSKEY] as const;

/** RFC 7477 §2.1.1.2. */
export const CsyncFlag = { IMMEDIATE: 1, SOA_MINIMUM: 2 } as const;
/** What a CSYNC can ask to have copied (RFC 7477 §3.2). */
export const DELEGATION_TYPES: readonly number[] = [Type.A, Type.NS, Type.AAAA];

interface Request {
  readonly origin: Name;
  readonly cds: Rdatas;
  readonly cdnskey: Rdatas;
}

/** The DS records that all of the parent's servers have, and those that any of them has. */
export interface ParentDs {
  readonly onAll: Rdatas;
  readonly onAny: Rdatas;
}

/** The DS RRset that CDS or CDNSKEY ask for, which is empty for a removal. Undefined if they ask for nothing. */
export function wantedDs({ origin, cds, cdnskey }: Request): Rdatas | undefined {
  if (cds.length > 0) return cds.filter((rdata) => !isDeleteCds(rdata));
  if (cdnskey.length === 0) return undefined;
  return cdnskey.filter((rdata) => !isDeleteCdnskey(rdata)).map((rdata) => dsOf(origin, rdata));
}

/** A parent may keep another digest of the same key (RFC 7344 §6.2.1), of which only tag and algorithm can be compared. */
export function hasKey(set: Rdatas, ds: Uint8Array): boolean {
  const sameTag = (other: Uint8Array): boolean => compareBytes(other.subarray(0, 3), ds.subarray(0, 3)) === 0;
  return set.some((other) => (other[3] === ds[3] ? equalBytes(other, ds) : sameTag(other)));
}

const covers = (set: Rdatas, subset: Rdatas): boolean => subset.every((ds) => hasKey(set, ds));

/** `spreading`: the parent seems to have acted, and not all of its servers show it yet. */
export function compareDs(wanted: Rdatas, { onAll, onAny }: ParentDs): "done" | "spreading" | "differs" {
  if (covers(onAll, wanted) && covers(wanted, onAny)) return "done";
  return covers(onAny, wanted) && covers(wanted, onAll) ? "spreading" : "differs";
}
