import { Buffer } from "node:buffer";
import { ALGORITHMS, asBuffer, dsMatches, hasRecord, LONGEST_TTL, overlap } from "signalbox/plugin";
import { type ApexKeys, distinct, isShared } from "./apex.ts";
import { expiry, isServed, turn } from "./caches.ts";
import { isOver, type Moment, type World } from "./moment.ts";
import { foreignDs } from "./request.ts";
import { copyRing, hasOurs, type KeyPolicy, type KeyRing, type Predecessor, putAway, withdrawRequest } from "./ring.ts";

/**
 * Moving a secure zone here without its keys (RFC 6781 §4.3.5.1). For a while the two signers share it: we publish the
 * other's keys and ask for its DS beside ours, and the rest of the machine waits until it publishes ours.
 */

const encode = (key: Uint8Array): string => asBuffer(key).toString("base64");
const decode = (text: string): Uint8Array => new Uint8Array(Buffer.from(text, "base64"));

/** Takes note of the signer with whom the zone is secure now. `world.foreign` is what the zone file has. */
export function meetPredecessor(stored: KeyRing, policy: KeyPolicy, world: World, now: number): KeyRing {
  const { parent, delegation } = world;
  const incumbent = delegation?.incumbent;
  if (!parent || !incumbent || !policy.dnssec) return stored;
  const ours = [...stored.keys, ...stored.former].map((key) => key.dnskey);
  const isArriving = !delegation.isHere && !stored.anchored && stored.pause?.cause !== "removed";
  if (overlap(incumbent.keySigners, ours) || !(stored.predecessor || isArriving)) return stored;
  const ring = copyRing(stored);
  const entries = incumbent.keySigners.filter((key) => parent.onAny.some((ds) => dsMatches(ring.origin, ds, key)));
  // Both must sign with the same algorithms (RFC 8901 §4).
  const [number, another] = new Set(incumbent.dnskey.filter((key) => !hasRecord(ours, key)).map((key) => key[3]));
  const algorithm = another === undefined ? ALGORITHMS.find((known) => known.number === number)?.name : undefined;
  const isUnused = !delegation.isHere && !hasOurs(ring, parent.onAny);
  if (algorithm && algorithm !== ring.scheme.algorithm && isUnused) {
    withdrawRequest(ring, now);
    putAway(ring, ring.keys);
    Object.assign(ring, { scheme: { ...ring.scheme, algorithm }, takingOver: true });
  }
  const theirs = algorithm === ring.scheme.algorithm ? incumbent.dnskey.filter((key) => !hasRecord(ours, key)) : [];
  if (!ring.predecessor) ring.dispensable = foreignDs(ring, parent);
  ring.predecessor = {
    since: now,
    answers: { state: "omnipresent" },
    ...ring.predecessor,
    ttl: Math.min(Math.max(incumbent.ttl, ring.predecessor?.ttl ?? 0), LONGEST_TTL),
    dnskey: theirs.map(encode).sort(),
    entries: entries
      .filter((key) => hasRecord(theirs, key))
      .map(encode)
      .sort(),
  };
  return ring;
}

/** The zone file's records of other signers, and the predecessor's. Its DS is asked for only while the parent has it. */
export function withPredecessor({ origin, predecessor }: KeyRing, { foreign, parent }: World): ApexKeys {
  if (!predecessor) return foreign;
  const isAtParent = (key: Uint8Array): boolean => parent?.onAny.some((ds) => dsMatches(origin, ds, key)) ?? false;
  return {
    ...foreign,
    dnskey: distinct([...foreign.dnskey, ...predecessor.dnskey.map(decode)]),
    cdnskey: distinct([...foreign.cdnskey, ...predecessor.entries.map(decode).filter(isAtParent)]),
  };
}

/** Runs the move's own waits, and ends it. `inFile` is what the zone file has of other signers. */
export function followPredecessor(moment: Moment, inFile: ApexKeys): void {
  const { ring, policy, parent, delegation, now } = moment;
  const { predecessor } = ring;
  if (!predecessor || !parent || !delegation) return;
  const has = parent.onAny.length === 0 ? "none" : hasOurs(ring, parent.onAll) ? "both" : undefined;
  // Keys that were validated with a DS stay trusted for their own TTL.
  const clear = expiry(ring.ttls.ds, now) + (has === "none" ? predecessor.ttl : 0);
  const atParent: Predecessor["parent"] = has === predecessor.parent?.has ? predecessor.parent : has && { has, clear };
  const { isHere, partners, strangers } = delegation;
  const isGone = predecessor.answers.state === "hidden";
  const isInsecure = atParent?.has === "none" && isOver(atParent.clear, moment);
  const isInFile = partners.length > 0 && partners.every(({ zoneSigners }) => overlap(zoneSigners, inFile.dnskey));
  const stays = isHere && isInFile && isShared(ring, inFile);
  const isUnsigned = !policy.dnssec && !ring.keys.some((key) => isServed(key.record));
  const isNamed = !isHere || partners.length + strangers.length > 0;
  const answers = turn(predecessor.answers, isNamed);
  ring.predecessor =
    isGone || isInsecure || stays || isUnsigned
      ? undefined
      : { ...predecessor, parent: atParent, answers: isNamed ? { state: "omnipresent" } : answers };
}
