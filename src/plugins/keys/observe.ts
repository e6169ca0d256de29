import {
  type Draft,
  hasRecord,
  keyDs,
  keyId,
  type Name,
  type ParentView,
  ROOT,
  sameRecords,
  Type,
  type Version,
} from "signalbox/plugin";
import { type ApexKeys, apexKeys } from "./lifecycle/apex.ts";
import { isServed } from "./lifecycle/caches.ts";
import type { World } from "./lifecycle/moment.ts";
import type { Key, KeyRing, RoleKey } from "./lifecycle/ring.ts";
import type { KeysHost } from "./settings.ts";

/** What the state machine needs to know of the zone and its parent. */

const NO_RECORDS: ApexKeys = { dnskey: [], cds: [], cdnskey: [] };

export function parentView(host: KeysHost, origin: Name): ParentView | undefined {
  const fact = host.fact(origin, "parentDs");
  if (!fact) return undefined;
  const { onAll, onAny } = fact.value;
  const codes = host.config.settings.experimental;
  return { ...fact.value, onAll: keyDs(onAll, codes), onAny: keyDs(onAny, codes), since: fact.since };
}

export function hasResolver(host: KeysHost): boolean {
  return host.config.settings.outbound.resolver.length > 0;
}

export function surroundingsOf(host: KeysHost, origin: Name): Omit<World, "foreign"> {
  const parent = parentView(host, origin);
  const isWatched = hasResolver(host) && parent?.via !== "hosted" && origin !== ROOT;
  return { parent, isWatched, delegation: host.fact(origin, "delegation")?.value };
}

export function keysInSource({ origin, source }: Draft): ApexKeys {
  const rdatas = (type: number): readonly Uint8Array[] => source.get(origin, type)?.rdatas ?? [];
  return { dnskey: rdatas(Type.DNSKEY), cds: rdatas(Type.CDS), cdnskey: rdatas(Type.CDNSKEY) };
}

/** The largest TTL in the version being served and in the one being made. A negative TTL is at most the SOA's. */
export function largestZoneTtl({ source, previous }: Draft): number {
  return Math.max(source.largestTtl, previous?.image.maxTtl ?? 0);
}

export function dnskeyTtl(version: Version | undefined): number {
  return version?.image.get(version.origin, Type.DNSKEY)?.ttl ?? 0;
}

/** Whether the ring has every key that signs a version. The SOA and DNSKEY RRsets stand for all the others. */
export function hasSignersOf({ denial, image }: Version, ring: KeyRing, also: readonly RoleKey[] = []): boolean {
  if (!denial) return true;
  const isAmong = (keys: readonly RoleKey[], id: number): boolean => keys.some((key) => keyId(key.dnskey) === id);
  // A withdrawn key of a strict algorithm signs the DNSKEY RRset up to the moment at which it is put away.
  return (
    image.signersOf(Type.SOA).every((id) => isAmong([...ring.keys, ...also], id)) &&
    image.signersOf(Type.DNSKEY).every((id) => isAmong(ring.keys, id) || isAmong(ring.former, id))
  );
}

/** Whether a version has the DNSKEY records, the signatures and, if it is to have one, the CDS that the ring calls for. */
export function shows(version: Version, ring: KeyRing, withCds: boolean): boolean {
  if (version.verbatim) return false;
  const rdatas = (type: number): readonly Uint8Array[] => version.image.get(ring.origin, type)?.rdatas ?? [];
  const agrees = (key: Key): boolean =>
    hasRecord(rdatas(Type.DNSKEY), key.dnskey) === isServed(key.record) &&
    version.image.signersOf(Type.SOA).includes(keyId(key.dnskey)) === isServed(key.signatures);
  if (!ring.keys.every(agrees) || !hasSignersOf(version, ring)) return false;
  const { cds } = apexKeys(ring, NO_RECORDS);
  if (ring.request?.kind === "withdrawn") return rdatas(Type.CDS).length === 0;
  return !withCds || cds.every((rdata) => hasRecord(rdatas(Type.CDS), rdata));
}

/** Whether two versions differ in nothing that a wait depends on. */
export function isKeyedAlike(a: Version, b: Version): boolean {
  const same = (type: number): boolean =>
    sameRecords(a.image.get(a.origin, type)?.rdatas ?? [], b.image.get(b.origin, type)?.rdatas ?? []);
  const sameSigners = String(a.image.signersOf(Type.SOA)) === String(b.image.signersOf(Type.SOA));
  const sameTtls = a.image.maxTtl === b.image.maxTtl && dnskeyTtl(a) === dnskeyTtl(b);
  return sameTtls && sameSigners && same(Type.DNSKEY) && same(Type.CDS);
}
