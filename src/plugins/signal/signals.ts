import {
  dsMatches,
  type Host,
  hostOf,
  isDeleteCds,
  isSignalingZone,
  isWithin,
  type Name,
  REQUEST_TYPES,
  type RRset,
  signalingName,
  Type,
  type Version,
} from "signalbox/plugin";

/** Why a zone has no signals at all. */
export type Silence = "signaling-zone" | "opted-out" | "unsigned" | "secure" | "paused" | "no-cds" | "going-insecure";

export function silenceOf(host: Host, { origin, image }: Version): Silence | undefined {
  if (isSignalingZone(origin)) return "signaling-zone";
  const keys = image.get(origin, Type.DNSKEY)?.rdatas;
  if (!keys) return "unsigned";
  if (!host.config.policyOf(origin).cds) return "opted-out";
  const cds = image.get(origin, Type.CDS)?.rdatas;
  if (cds?.some(isDeleteCds)) return "going-insecure";
  const present = host.fact(origin, "parentDs")?.value.onAny ?? [];
  const { anchored, paused } = host.fact(origin, "dsRequest")?.value ?? {};
  if (anchored || present.some((ds) => keys.some((key) => dsMatches(origin, ds, key)))) return "secure";
  if (paused) return "paused";
  return cds || image.get(origin, Type.CDNSKEY) ? undefined : "no-cds";
}

/**
 * The zone's nameservers that lie outside it. A parent ignores the others, and goes by its own NS records (RFC 9615 §4.2).
 * The zone's count too, since they are what the parent's may be about to become.
 */
export function outsideNameservers(host: Host, { origin, image }: Version): Name[] {
  const own = image.get(origin, Type.NS)?.rdatas.map(hostOf) ?? [];
  const hosts = new Set([...own, ...(host.fact(origin, "delegation")?.value.hosts ?? [])]);
  return [...hosts].filter((nameserver) => !isWithin(nameserver, origin));
}

/**
 * The RRsets that belong at a child's signaling name under `nameserver` (RFC 9615 §4.1). One with no records must be
 * absent. Undefined for a child that has no version yet, of which nothing can be said.
 */
export function signalOf(host: Host, child: Name, nameserver: Name): RRset[] | undefined {
  const name = signalingName(child, nameserver);
  const zone = host.zone(child);
  if (!name) return [];
  if (zone && !zone.version) return undefined;
  const version = zone?.version;
  const signals = version && outsideNameservers(host, version).includes(nameserver) && !silenceOf(host, version);
  return copyOf(signals ? version : undefined, name);
}

/** A version's CDS and CDNSKEY under another name. */
export function copyOf(version: Version | undefined, name: Name): RRset[] {
  return REQUEST_TYPES.map((type) => {
    const { ttl = 0, rdatas = [] } = version?.image.get(version.origin, type) ?? {};
    return { name, type, ttl, rdatas };
  });
}
