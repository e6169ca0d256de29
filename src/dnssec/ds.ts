import { sha1 } from "@noble/hashes/legacy.js";
import { sha256, sha384 } from "@noble/hashes/sha2.js";
import { ByteWriter, equalBytes, FormatError, readU16 } from "../wire/bytes.ts";
import { lowerName, type Name } from "../wire/name.ts";
import { KeyFlag, keyTag } from "./algorithms.ts";

/** RFC 4034 §5.1.4, RFC 4509 and RFC 6605. */
export const DigestType = { SHA1: 1, SHA256: 2, SHA384: 4 } as const;

const DIGESTS = new Map<number, { (data: Uint8Array): Uint8Array; readonly outputLen: number }>([
  [DigestType.SHA1, sha1],
  [DigestType.SHA256, sha256],
  [DigestType.SHA384, sha384],
]);

/** The records that ask a parent to remove the DS RRset (RFC 8078 §4, with erratum 5049). */
export const DELETE_CDS: Uint8Array = Uint8Array.of(0, 0, 0, 0, 0);
export const DELETE_CDNSKEY: Uint8Array = Uint8Array.of(0, 0, 3, 0, 0);

/** The RDATA of the DS or CDS record for a key. */
export function dsOf(owner: Name, dnskey: Uint8Array, digestType: number = DigestType.SHA256): Uint8Array {
  const input = new ByteWriter(owner.length + dnskey.length).octets(lowerName(owner)).bytes(dnskey).view();
  return new ByteWriter().u16(keyTag(dnskey)).u8(dnskey[3]).u8(digestType).bytes(dsDigest(digestType, input)).finish();
}

export function dsDigest(digestType: number, input: Uint8Array): Uint8Array {
  const digest = DIGESTS.get(digestType);
  if (!digest) throw new FormatError(`DS digest type ${digestType} is not supported`);
  return digest(input);
}

export function hasKnownDigest(ds: Uint8Array): boolean {
  return DIGESTS.has(ds[3]);
}

/** Whether the digest is of a known type, and as long as that type's are. */
export function hasWholeDigest(ds: Uint8Array): boolean {
  return DIGESTS.get(ds[3])?.outputLen === ds.length - 4;
}

/** Whether a DS or CDS points to the key. False for a digest type that is not known. */
export function dsMatches(owner: Name, ds: Uint8Array, dnskey: Uint8Array): boolean {
  if (ds[2] !== dnskey[3] || readU16(ds, 0) !== keyTag(dnskey)) return false;
  return hasKnownDigest(ds) && equalBytes(ds, dsOf(owner, dnskey, ds[3]));
}

/** The `keyId` of the key that a DS or CDS names. */
export function keyIdOfDs(ds: Uint8Array): number {
  return (ds[2] << 16) | readU16(ds, 0);
}

/** Whether a CDS asks for the DS RRset to be removed, which algorithm 0 means. */
export function isDeleteCds(rdata: Uint8Array): boolean {
  return rdata[2] === 0;
}

export function isDeleteCdnskey(rdata: Uint8Array): boolean {
  return rdata[3] === 0;
}

/** The DS RDATA for those of a zone's keys that are marked as secure entry points. */
export function entryPointDs(owner: Name, dnskeys: readonly Uint8Array[]): Uint8Array[] {
  return dnskeys.filter((key) => readU16(key, 0) & KeyFlag.SEP).map((key) => dsOf(owner, key));
}
