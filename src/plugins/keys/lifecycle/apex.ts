import {
  DELETE_CDNSKEY,
  DELETE_CDS,
  DigestType,
  dsMatches,
  dsOf,
  hasRecord,
  hasWholeDigest,
  isDeleteCds,
  KeyFlag,
  keyTag,
  readU16,
} from "signalbox/plugin";
import { isServed } from "./caches.ts";
import { algorithmNumber, type KeyRing, wantedKeys } from "./ring.ts";

/** The RDATA of the three RRsets at an apex that describe keys. */
export interface ApexKeys {
  readonly dnskey: readonly Uint8Array[];
  readonly cds: readonly Uint8Array[];
  readonly cdnskey: readonly Uint8Array[];
}

export interface Merged extends ApexKeys {
  /** The tags of another signer's keys that are published, or whose DS is asked for. */
  readonly merged: readonly number[];
  /** Why records of the zone file are left out. */
  readonly omitted: readonly string[];
}

export function distinct(list: readonly Uint8Array[]): Uint8Array[] {
  return list.filter((bytes, index) => !hasRecord(list.slice(0, index), bytes));
}

/** The records of a zone file that are not about a key that is or was ours. */
export function foreignKeys(ring: KeyRing, file: ApexKeys): ApexKeys {
  const ours = [...ring.keys, ...ring.former].map((key) => key.dnskey);
  return {
    dnskey: file.dnskey.filter((dnskey) => !hasRecord(ours, dnskey)),
    cds: file.cds.filter((cds) => !ours.some((dnskey) => dsMatches(ring.origin, cds, dnskey))),
    cdnskey: file.cdnskey.filter((dnskey) => !hasRecord(ours, dnskey)),
  };
}

/** Whether another signer asks for a DS of its own, in an algorithm that we share with it. */
export function isShared(ring: KeyRing, foreign: ApexKeys): boolean {
  const algorithms = [...foreign.cds.map((cds) => cds[2]), ...foreign.cdnskey.map((dnskey) => dnskey[3])];
  return ring.keys.some((key) => algorithms.includes(algorithmNumber(key)));
}

/**
 * Our records with another signer's merged in (RFC 8901 §2.1.2). Keys of an algorithm that we do not sign with are left
 * out, since they would promise signatures that our answers lack (RFC 4035 §2.2, RFC 8901 §4).
 */
export function apexKeys(ring: KeyRing, foreign: ApexKeys): Merged {
  const shown = ring.keys.filter((key) => isServed(key.record));
  const algorithms = shown.map(algorithmNumber);
  const others = foreign.dnskey.filter((dnskey) => algorithms.includes(dnskey[3]));
  const request = parentRequest(ring, foreign);
  const omitted = [
    ...foreign.dnskey
      .filter((dnskey) => !others.includes(dnskey))
      .map((dnskey) => `DNSKEY ${keyTag(dnskey)}: the zone is not signed with algorithm ${dnskey[3]}`),
    ...request.omitted,
  ];
  const merged = [...new Set([...others.map(keyTag), ...request.merged])];
  return { ...request, dnskey: [...shown.map((key) => key.dnskey), ...others], merged, omitted };
}

/** CDS and CDNSKEY name the same keys (RFC 7344 §4), and one digest type covers them all. */
function parentRequest(ring: KeyRing, foreign: ApexKeys): Omit<Merged, "dnskey"> {
  if (ring.request?.kind === "delete") return { cds: [DELETE_CDS], cdnskey: [DELETE_CDNSKEY], merged: [], omitted: [] };
  const ours = wantedKeys(ring).map((key) => key.dnskey);
  if (ours.length === 0) return { cds: [], cdnskey: [], merged: [], omitted: [] };

  const known = [...foreign.cdnskey, ...foreign.dnskey];
  const keyOf = (cds: Uint8Array): Uint8Array | undefined => known.find((key) => dsMatches(ring.origin, cds, key));
  const keys = distinct([...foreign.cdnskey, ...foreign.cds.flatMap((cds) => keyOf(cds) ?? [])]);
  const bare = foreign.cds.filter((cds) => !keyOf(cds));
  const omitted = new Set<string>();
  const accept = (cds: Uint8Array, key?: Uint8Array): boolean => {
    const objection = objectionTo(cds, key, ours);
    if (objection) omitted.add(objection);
    return !objection;
  };
  const theirKeys = keys.filter((key) => accept(dsOf(ring.origin, key), key));
  const theirBare = bare.filter((cds) => accept(cds));
  const cdnskey = [...ours, ...theirKeys];
  return {
    cds: [...cdnskey.map((key) => dsOf(ring.origin, key)), ...theirBare],
    // A key cannot be had from its digest, and a CDNSKEY RRset without it would tell the parent to drop its DS.
    cdnskey: theirBare.length > 0 ? [] : cdnskey,
    merged: [...theirKeys.map(keyTag), ...theirBare.map((cds) => readU16(cds, 0))],
    omitted: [...omitted],
  };
}

function objectionTo(cds: Uint8Array, key: Uint8Array | undefined, ours: readonly Uint8Array[]): string | undefined {
  if (isDeleteCds(cds)) return "the request to delete the DS: set dnssec: false in the zone's policy instead";
  const subject = `CDS ${readU16(cds, 0)}`;
  if (!ours.some((dnskey) => dnskey[3] === cds[2])) return `${subject}: our DS is not of algorithm ${cds[2]}`;
  if (cds[3] !== DigestType.SHA256 || !hasWholeDigest(cds)) return `${subject}: give its CDNSKEY, or a SHA-256 digest`;
  if (key && (readU16(key, 0) & (KeyFlag.ZONE | KeyFlag.REVOKE)) !== KeyFlag.ZONE) {
    return `${subject}: the key is revoked, or is not a zone key`;
  }
  return undefined;
}
