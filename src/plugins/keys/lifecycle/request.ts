import { formatRdata, keyId, keyIdOfDs, type ParentView, Type } from "signalbox/plugin";
import { apexKeys } from "./apex.ts";
import { requestedOthers, strangersTo } from "./audience.ts";
import { expiry, isServed } from "./caches.ts";
import { isOver, type Moment } from "./moment.ts";
import {
  algorithmNumber,
  hasOurs,
  isAmong,
  isCurrent,
  isKsk,
  type Key,
  type KeyRing,
  wantedKeys,
  withdrawRequest,
} from "./ring.ts";
import { retire } from "./succession.ts";

/** The part of the state machine that deals with the parent: what to ask of it, and when a DS is gone for good. */

/** People change DS records by hand, so a look that is older than this many seconds settles nothing. */
const FRESH = 300;

/** Tracks each DS that the parent may have, until it has been seen to go and has left caches. */
export function followParent(moment: Moment): void {
  const { ring, policy, parent, isWatched, now } = moment;
  for (const key of ring.keys) {
    if (key.ds.state !== "hidden") continue;
    // Someone may have entered the DS of a key that we never offered, so none goes without a look.
    const isUnchecked = isWatched && isKsk(key) && isServed(key.record) && !key.ds.gone;
    const isLeaving = !isCurrent(key) || !policy.dnssec;
    if ((isUnchecked && isLeaving) || isAmong(ring, key, parent?.onAny ?? [])) key.ds = { state: "possible" };
  }
  if (!policy.dnssec && ring.request?.kind !== "delete") requestDeletion(ring, now);
  if (policy.dnssec && ring.request?.kind === "delete") withdrawRequest(ring, now);
  for (const key of ring.keys) if (key.ds.state === "possible") key.ds = followDs(moment, key);
  if (!policy.dnssec && ring.keys.every((key) => key.ds.state === "hidden")) {
    retire(ring, ring.keys, "retired");
    ring.request = undefined;
  }
}

/** RFC 8078 §4. A zone whose DS was never asked for or seen, and cannot be looked for, has nothing to wait for. */
function requestDeletion(ring: KeyRing, now: number): void {
  const anchors = ring.keys.filter((key) => key.ds.state !== "hidden");
  for (const key of anchors) key.ds = { state: "possible" };
  if (anchors.length > 0) ring.request = { kind: "delete", since: now };
}

/** A validator that checked the DNSKEY RRset against an old DS at the last moment trusts the result for that TTL too. */
function endOfTrust({ ttls }: KeyRing, now: number, dsExpires = expiry(ttls.ds, now)): number {
  return dsExpires + (expiry(ttls.dnskey, now) - now);
}

function followDs(moment: Moment, key: Key): Key["ds"] {
  const { ring, policy, parent, now } = moment;
  if (!parent || !hasLeftParent(moment, parent, key)) return { state: "possible" };
  const unseen = parent.cachedUntil === undefined ? 0 : endOfTrust(ring, now, parent.cachedUntil);
  const clear = Math.max(key.ds.clear ?? endOfTrust(ring, now), unseen);
  if (!isOver(clear, moment) || !hasLookedSince(moment, parent, clear)) return { state: "possible", clear };
  return isCurrent(key) && policy.dnssec ? { state: "hidden" } : { state: "hidden", gone: true };
}

/**
 * That the parent lacks a DS is not enough, since it may be about to act on an earlier CDS. It must show that it has
 * moved on: by the DS of a newer key, or by having none of ours after the earlier CDS has left caches.
 */
function hasLeftParent(moment: Moment, parent: ParentView, key: Key): boolean {
  const { ring } = moment;
  const newer = ring.keys.slice(ring.keys.indexOf(key) + 1);
  if (!isAmong(ring, key, parent.onAny) && newer.some((other) => isAmong(ring, other, parent.onAll))) return true;
  const { clear, since = 0 } = ring.request ?? {};
  if (hasOurs(ring, parent.onAny) || clear === undefined || !isOver(clear, moment)) return false;
  if (parent.via === "operator") return parent.since >= since;
  return key.ds.clear !== undefined || hasLookedSince(moment, parent, clear);
}

/** Whether the parent was seen just now, and after the wait until `clear` was over. If not, a look is asked for. */
function hasLookedSince(moment: Moment, { via, stale, since }: ParentView, clear: number): boolean {
  const { policy, now } = moment;
  const isFresh = !stale && since >= Math.max(clear + policy.propagationDelay, now - FRESH) && since <= now;
  if (via === "dns" && !isFresh) moment.needsNewLook = true;
  return via !== "dns" || isFresh;
}

/** The `keyId` of each of the parent's DS records that is for no key that is or was ours. */
export function foreignDs(ring: KeyRing, parent: Pick<ParentView, "onAny"> | undefined): number[] {
  const ours = [...ring.keys, ...ring.former].map((key) => keyId(key.dnskey));
  return parent?.onAny.map(keyIdOfDs).filter((id) => !ours.includes(id)) ?? [];
}

/** Notices what people have done to the DS RRset, and pauses rather than undo it. A hosted parent's is ours to keep. */
export function heedPeople(moment: Moment): void {
  const { ring, policy, parent, now } = moment;
  if (!policy.dnssec || parent?.via === "hosted") Object.assign(ring, { anchored: undefined, pause: undefined });
  if (!policy.dnssec || !parent || parent.via === "hosted") return;
  if (hasOurs(ring, parent.onAll) && strangersTo(ring, moment).length === 0) ring.anchored = true;
  const isBack = hasOurs(ring, parent.onAll);
  if (ring.pause?.cause === "removed" && (isBack || policy.asksAgain)) ring.pause = undefined;
  if (ring.anchored && !hasOurs(ring, parent.onAny)) {
    ring.anchored = undefined;
    if (!policy.asksAgain) ring.pause = { cause: "removed", since: now, clear: endOfTrust(ring, now) };
  }

  const present = foreignDs(ring, parent);
  // A key file with a request and no such list is of a release that did not keep one, and has long asked for that.
  const earlier = ring.dispensable ?? (ring.request && isBack ? present : []);
  const dispensable = [
    ...new Set([...earlier.filter((id) => present.includes(id)), ...requestedOthers(ring, moment.foreign)]),
  ];
  ring.dispensable = dispensable;
  if (ring.pause?.cause === "removed") return;
  const isAdded = present.some((id) => !dispensable.includes(id));
  ring.pause = isAdded ? (ring.pause ?? { cause: "added", since: now }) : undefined;
}

/** The operator's word that the parent is to have what we ask for, whatever it has had or has now. */
export function resume(ring: KeyRing, parent: Pick<ParentView, "onAny"> | undefined): KeyRing {
  return { ...ring, anchored: undefined, pause: undefined, dispensable: foreignDs(ring, parent) };
}

/** Whether a DS may point to the key: every cache has its DNSKEY, and signatures of its algorithm on all else. */
function isReady(ring: KeyRing, key: Key): boolean {
  return key.record.state === "omnipresent" && ring.coverage[algorithmNumber(key)]?.state === "omnipresent";
}

/** The keys whose DS to ask for: all the current ones or none, so that no algorithm drops out of the DS for a while. */
export function readyKeys(ring: KeyRing): Key[] {
  const keys = ring.keys.filter((key) => isKsk(key) && isCurrent(key));
  return keys.every((key) => isReady(ring, key)) ? keys : [];
}

/** Asks for the DS of the current keys once they are ready. Until then the last request stands. */
export function askParent(moment: Moment): void {
  const { ring, policy, now } = moment;
  if (ring.pause) withdrawRequest(ring, now);
  const ready = policy.dnssec && !ring.pause ? readyKeys(ring) : [];
  if (ready.length > 0 && ring.keys.some((key) => ready.includes(key) !== (key.ds.state === "wanted"))) {
    for (const key of ring.keys) {
      if (ready.includes(key)) key.ds = { state: "wanted" };
      else if (key.ds.state === "wanted") key.ds = { state: "possible" };
    }
    ring.request = { kind: "ds", since: now };
    ring.dispensable ??= [];
    ring.fresh = false;
    followParent(moment);
  }
  if (ring.request?.kind === "ds") {
    const { cds } = apexKeys(ring, moment.foreign);
    const others = cds.slice(wantedKeys(ring).length).map((rdata) => formatRdata(Type.DS, rdata));
    const isDelegated = moment.delegation?.hosts.length !== 0;
    const isNews = String(others.sort()) !== String(ring.request.others ?? []) || (isDelegated && ring.request.isEarly);
    if (isNews) ring.request = { kind: "ds", since: now, others };
    if (!isDelegated) ring.request = { ...ring.request, isEarly: true };
  }
  if (ring.request?.clear === undefined) return;
  if (!awaitsParent(ring, moment.parent)) ring.request = { ...ring.request, stuck: undefined };
  else if (now >= ring.request.since + policy.patience) ring.request = { ...ring.request, stuck: true };
}

/** Whether the next move is the parent's. A first DS is not awaited from a parent that nobody looks at. */
export function awaitsParent(ring: KeyRing, parent: ParentView | undefined): boolean {
  if (!ring.request || ring.request.kind === "withdrawn") return false;
  if (ring.keys.some((key) => key.ds.state === "possible" && key.ds.clear === undefined)) return true;
  return parent !== undefined && wantedKeys(ring).some((key) => !isAmong(ring, key, parent.onAll));
}
