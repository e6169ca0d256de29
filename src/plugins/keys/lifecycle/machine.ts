import { LONGEST_TTL } from "signalbox/plugin";
import type { ApexKeys } from "./apex.ts";
import { followDelegation, isVouchedFor, reachesAll } from "./audience.ts";
import {
  expiry,
  HIDDEN,
  isChanging,
  isServed,
  rememberTtl,
  settled,
  type Tracked,
  type TtlMemory,
  turn,
} from "./caches.ts";
import { isOver, type Moment, type World } from "./moment.ts";
import { followPredecessor, withPredecessor } from "./predecessor.ts";
import { askParent, awaitsParent, followParent, heedPeople, readyKeys } from "./request.ts";
import {
  algorithmNumber,
  copyRing,
  isCurrent,
  isFlagged,
  isKsk,
  isZsk,
  type Key,
  type KeyPolicy,
  type KeyRing,
  putAway,
} from "./ring.ts";
import { endOfLife } from "./succession.ts";

/**
 * The one state machine behind first signing, every kind of rollover and going insecure. It knows no procedures, only
 * when each record may come or go, and these orders follow (RFC 6781 §4.1):
 *
 *   ZSK        new DNSKEY, swap signatures, old DNSKEY out
 *   KSK        new DNSKEY, swap DS, old DNSKEY out            (a combined key does both at once)
 *   algorithm  new signatures, new DNSKEY, swap DS, old DNSKEY out, old signatures out
 */

/** Its `foreign` records are those of the zone file. */
export interface Observations extends World {
  /** Every server that has its copy from us serves what the ring, as passed in, says. */
  readonly served: boolean;
  /** The largest TTLs in the version being served and in the one being made. */
  readonly dnskeyTtl: number;
  readonly zoneTtl: number;
}

export interface Outcome {
  readonly ring: KeyRing;
  /** The records of other signers to publish. */
  readonly foreign: ApexKeys;
  /** When to run again, if no observation changes before. */
  readonly next: number | undefined;
  readonly needsNewLook: boolean;
}

export function advance(stored: KeyRing, policy: KeyPolicy, seen: Observations, now: number): Outcome {
  const ring = copyRing(stored);
  const before = { ...seen, foreign: withPredecessor(ring, seen), ring, policy, now, needsNewLook: false };
  capWaits(before);
  followDelegation(before);
  const isEverywhere = seen.served && reachesAll(before);
  rememberTtls(before, seen, isEverywhere);
  followPredecessor(before, seen.foreign);
  runWaits(before, seen.served, isEverywhere);
  followPredecessor(before, seen.foreign);
  const moment = { ...before, foreign: withPredecessor(ring, seen) };
  heedPeople(moment);
  followParent(moment);
  publishKeys(moment);
  askParent(moment);
  putAway(ring, ring.keys.filter(isUnused));
  const next = Math.min(...deadlines(moment).filter((time) => time > now));
  const { foreign, needsNewLook } = moment;
  return { ring, foreign, next: Number.isFinite(next) ? next : undefined, needsNewLook };
}

/** A key file may be of a release that served, and waited for, TTLs that no resolver honours. */
function capWaits({ ring, now }: Moment): void {
  const latest = now + LONGEST_TTL;
  const cap = (record: Tracked): Tracked => ((record.clear ?? 0) > latest ? { ...record, clear: latest } : record);
  const capTtl = ({ ttl, horizon }: TtlMemory): TtlMemory => ({
    ttl: Math.min(ttl, LONGEST_TTL),
    horizon: Math.min(horizon, latest),
  });
  for (const key of ring.keys) Object.assign(key, { record: cap(key.record), signatures: cap(key.signatures) });
  for (const [algorithm, record] of Object.entries(ring.coverage)) ring.coverage[Number(algorithm)] = cap(record);
  ring.ttls = { ...ring.ttls, dnskey: capTtl(ring.ttls.dnskey), zone: capTtl(ring.ttls.zone) };
}

function rememberTtls({ ring, parent, now }: Moment, seen: Observations, isEverywhere: boolean): void {
  const [dnskeyTtl, zoneTtl] = [seen.dnskeyTtl, seen.zoneTtl].map((ttl) => Math.min(ttl, LONGEST_TTL));
  // The previous signer's DNSKEY TTL is unknown. Signers take it from the zone's own TTLs unless told otherwise.
  const keyTtl = ring.takingOver ? Math.max(dnskeyTtl, zoneTtl) : dnskeyTtl;
  const increase = Math.max(0, keyTtl - ring.ttls.dnskey.ttl);
  // The wait for an old DS ends with a DNSKEY TTL that may not have begun yet: see `followDs`.
  for (const key of ring.keys) if (key.ds.clear !== undefined) key.ds = { ...key.ds, clear: key.ds.clear + increase };
  const dsTtl = parent && Math.min(Math.max(parent.ttl, parent.presumedTtl ?? 0), LONGEST_TTL) + (parent.unseen ?? 0);
  ring.ttls = {
    dnskey: rememberTtl(ring.ttls.dnskey, keyTtl, isEverywhere, now),
    zone: rememberTtl(ring.ttls.zone, zoneTtl, isEverywhere, now),
    ds: dsTtl === undefined ? ring.ttls.ds : rememberTtl(ring.ttls.ds, dsTtl, true, now),
  };
  if (isEverywhere) ring.takingOver = false;
}

/** Starts the wait of each change that has reached every server, and ends the waits that are over. */
function runWaits(moment: Moment, served: boolean, isEverywhere: boolean): void {
  const { ring, now } = moment;
  const run = (record: Tracked, clear: number): Tracked => {
    if (!isChanging(record)) return record;
    const waiting = isEverywhere && record.clear === undefined ? { ...record, clear } : record;
    return isOver(waiting.clear, moment) ? settled(waiting) : waiting;
  };
  const keysExpire = expiry(ring.ttls.dnskey, now);
  const dataExpires = expiry(ring.ttls.zone, now);
  for (const key of ring.keys) {
    key.record = run(key.record, keysExpire);
    key.signatures = run(key.signatures, dataExpires);
  }
  for (const [algorithm, record] of Object.entries(ring.coverage)) {
    ring.coverage[Number(algorithm)] = run(record, dataExpires);
  }
  if (ring.predecessor) {
    ring.predecessor = {
      ...ring.predecessor,
      answers: run(ring.predecessor.answers, Math.max(keysExpire, dataExpires)),
    };
  }
  // Only our own servers ever had the CDS.
  if (served && ring.request && ring.request.clear === undefined) ring.request = { ...ring.request, clear: keysExpire };
}

/** Decides which DNSKEY records and signatures are served. */
function publishKeys(moment: Moment): void {
  const { ring, policy } = moment;
  const awaitsSuccessor = policy.dnssec && readyKeys(ring).length === 0;
  const shown = ring.keys.filter((key) => isServed(key.record)).map(algorithmNumber);
  const anchors = ring.keys.filter(
    (key) => isKsk(key) && (isCurrent(key) || key.ds.state !== "hidden" || (awaitsSuccessor && isServed(key.record))),
  );
  for (const algorithm of new Set(ring.keys.map(algorithmNumber))) {
    const keys = ring.keys.filter((key) => algorithmNumber(key) === algorithm);
    const isNeeded = keys.some((key) => anchors.includes(key)) && !isLeaving(keys, shown);
    // RFC 4035 §2.2: every algorithm in the DNSKEY RRset signs every RRset. So signatures come first and go last.
    const signers = isNeeded ? chooseSigners(keys) : anchors.length > 0 ? lingeringSigners(keys) : [];
    for (const key of keys) key.signatures = turn(key.signatures, signers.includes(key));
    ring.coverage[algorithm] = turn(ring.coverage[algorithm] ?? HIDDEN, signers.length > 0);
    forgetDoubledSignatures(keys);
    const isShown = isNeeded && mayShow(ring, algorithm, shown);
    for (const key of keys) {
      const isUsed = isCurrent(key) || anchors.includes(key) || key.signatures.state !== "hidden";
      key.record = turn(key.record, isShown && isUsed);
    }
  }
  if (ring.fresh && isVouchedFor(moment)) skipFirstWait(ring);
}

/**
 * A strict algorithm that has been withdrawn leaves caches before it may return. Its flagged keys would come back with
 * it, and demand signatures on the CDS RRset by keys that are gone.
 */
function isLeaving(keys: readonly Key[], shown: readonly number[]): boolean {
  if (shown.length === 0 || keys.some((key) => isServed(key.record) || key.ds.state !== "hidden")) return false;
  return keys.some((key) => isFlagged(key) && (key.record.state !== "hidden" || key.signatures.state !== "hidden"));
}

/** A new key takes over the signing once every cache has its DNSKEY. */
function chooseSigners(keys: readonly Key[]): Key[] {
  const successors = keys.filter((key) => isZsk(key) && isCurrent(key));
  const known = successors.filter((key) => key.record.state === "omnipresent");
  if (known.length > 0) return known;
  const signing = keys.filter((key) => isServed(key.signatures));
  if (signing.length === 0) return successors.length > 0 ? successors : keys.filter(isZsk).slice(-1);
  // Signing with both at once lets the two waits overlap (RFC 6781 §4.1.1.2), which gets a leaked key out sooner.
  return signing.some((key) => key.goal === "leaked") ? [...signing, ...successors] : signing;
}

function lingeringSigners(keys: readonly Key[]): Key[] {
  const isCached = keys.some((key) => key.record.state !== "hidden");
  return isCached ? keys.filter((key) => isServed(key.signatures)) : [];
}

/** Withdrawn signatures no longer matter once every cached RRset also has one by a key that every cache knows. */
function forgetDoubledSignatures(keys: readonly Key[]): void {
  if (!keys.some((key) => key.signatures.state === "omnipresent" && key.record.state === "omnipresent")) return;
  for (const key of keys) if (key.signatures.state === "unretentive") key.signatures = HIDDEN;
}

function mayShow(ring: KeyRing, algorithm: number, shown: readonly number[]): boolean {
  return shown.length === 0 || shown.includes(algorithm) || ring.coverage[algorithm].state === "omnipresent";
}

function skipFirstWait(ring: KeyRing): void {
  for (const key of ring.keys) {
    key.record = settled(key.record);
    key.signatures = settled(key.signatures);
    ring.coverage[algorithmNumber(key)] = { state: "omnipresent" };
  }
}

function isUnused(key: Key): boolean {
  return !isCurrent(key) && [key.record, key.signatures, key.ds].every(({ state }) => state === "hidden");
}

function deadlines({ ring, policy, parent }: Moment): number[] {
  const { keys, coverage, request, departure, predecessor } = ring;
  const waits = [
    ...keys.flatMap((key) => [key.record, key.signatures, key.ds]),
    ...Object.values(coverage),
    keys.some((key) => key.ds.state === "possible") ? request : undefined,
    departure,
    ring.pause,
    predecessor?.answers,
    predecessor?.parent,
  ];
  const times = waits.flatMap((wait) => (wait?.clear === undefined ? [] : [wait.clear + policy.propagationDelay]));
  if (request && awaitsParent(ring, parent)) times.push(request.since + policy.patience);
  return [...times, ...keys.flatMap((key) => endOfLife(key, policy) ?? [])];
}

/** Whether some wait cannot start until our servers have the latest change. */
export function awaitsServers(ring: KeyRing): boolean {
  const records = [...ring.keys.flatMap((key) => [key.record, key.signatures]), ...Object.values(ring.coverage)];
  if (ring.predecessor) records.push(ring.predecessor.answers);
  if (ring.takingOver || (ring.request && ring.request.clear === undefined)) return true;
  return records.some((record) => isChanging(record) && record.clear === undefined);
}
