import { hasRecord, keyId, keyIdOfDs, LONGEST_TTL } from "signalbox/plugin";
import type { ApexKeys } from "./apex.ts";
import { isServed, rememberTtl, type Tracked } from "./caches.ts";
import { isOver, type Moment, type World } from "./moment.ts";
import { algorithmNumber, hasOurs, isCurrent, isZsk, type KeyRing, withdrawRequest } from "./ring.ts";

/** The part of the state machine that allows for resolvers which ask other people's servers, or ones no longer named. */

/** The `keyId` of each key of another signer whose DS is asked for along with ours. */
export function requestedOthers(ring: KeyRing, { cds, cdnskey }: ApexKeys): number[] {
  const algorithms = ring.keys.map(algorithmNumber);
  return [...cds.map(keyIdOfDs), ...cdnskey.map(keyId)].filter((id) => algorithms.includes(id >> 16));
}

/** The named servers that the DS RRset which we would ask for makes bogus. */
export function strangersTo(ring: KeyRing, { delegation, foreign }: World): string[] {
  if (!delegation) return [];
  const requested = requestedOthers(ring, foreign);
  const leftOut = delegation.partners.filter(
    ({ keySigners }) => !keySigners.some((key) => requested.includes(keyId(key))),
  );
  return [...delegation.strangers, ...leftOut.map(({ server }) => server)];
}

/** The other signers that have yet to publish a key with which we sign, or will (RFC 8901 §6.2). */
export function laggingPartners(ring: KeyRing, { delegation }: World): string[] {
  const keys = ring.keys.filter((key) => isZsk(key) && isCurrent(key) && isServed(key.record));
  const behind = delegation?.partners.filter(({ dnskey }) => keys.some((key) => !hasRecord(dnskey, key.dnskey)));
  return behind?.map(({ server }) => server) ?? [];
}

/** Whether resolvers may still ask servers that are no longer named. */
export function isLingering(moment: Pick<Moment, "ring" | "policy" | "now">): boolean {
  const clear = moment.ring.departure?.clear;
  return clear !== undefined && !isOver(clear, moment);
}

/** Whether a change that our own servers have is at every server that a resolver may ask. */
export function reachesAll(moment: Moment): boolean {
  const { ring, policy } = moment;
  // A zone that goes insecure gives up its keys only once no DS leads to them, and then nobody else needs to follow.
  if (!policy.dnssec) return true;
  return !isLingering(moment) && strangersTo(ring, moment).length + laggingPartners(ring, moment).length === 0;
}

/** With `first-cds: immediate` the operator vouches that no resolver has met the zone anywhere else. */
export function isVouchedFor({ ring, policy }: Moment): boolean {
  return policy.immediate && !ring.predecessor && (ring.fresh || ring.request?.kind === "ds");
}

export function followDelegation(moment: Moment): void {
  const { ring, policy, parent, delegation, now } = moment;
  const departure = delegation?.departure;
  let isExposed = strangersTo(ring, moment).length > 0;
  if (departure && departure.at !== ring.departure?.at) {
    const isSecure = ring.request?.kind === "ds" && hasOurs(ring, parent?.onAll ?? []);
    const counts = departure.of !== "presumed" || !(isSecure || isVouchedFor(moment));
    const clear = counts ? Math.min(now, departure.at) + departure.linger : 0;
    ring.departure = { at: departure.at, clear: Math.max(clear, ring.departure?.clear ?? 0) || undefined };
    if (counts) rememberTheirTtl(moment, Math.min(departure.ttl, LONGEST_TTL));
    isExposed ||= counts && departure.of !== "followers";
  }
  if (isExposed && policy.dnssec && (ring.anchored || !isVouchedFor(moment))) startOver(ring, now);
}

function rememberTheirTtl({ ring, now }: Moment, ttl: number): void {
  const { dnskey, zone, ds } = ring.ttls;
  ring.ttls = { dnskey: rememberTtl(dnskey, ttl, false, now), zone: rememberTtl(zone, ttl, false, now), ds };
}

/** Caches may lack our keys and signatures after all, so they are not ready for a DS. */
function startOver(ring: KeyRing, now: number): void {
  const doubted = (record: Tracked): Tracked => (isServed(record) ? { state: "rumoured" } : record);
  for (const key of ring.keys) {
    key.record = doubted(key.record);
    key.signatures = doubted(key.signatures);
  }
  for (const [algorithm, record] of Object.entries(ring.coverage)) ring.coverage[Number(algorithm)] = doubted(record);
  withdrawRequest(ring, now);
}
