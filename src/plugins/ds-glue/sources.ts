import {
  ancestry,
  type Draft,
  decodeSoa,
  hostOf,
  isWithin,
  type Name,
  prependLabels,
  type RRset,
  Type,
} from "signalbox/plugin";

type Zone = Pick<Draft, "origin" | "get">;

/** The RRsets to convey: the NS RRset, and what the zone says of each nameserver inside it (§4). */
export function sourceRRsets(zone: Zone): RRset[] {
  const servers = zone.get(zone.origin, Type.NS) as RRset;
  const hosts = servers.rdatas.map(hostOf).filter((host) => isWithin(host, zone.origin));
  return [servers, ...hosts.flatMap((host) => [...addresses(zone, host), ...transports(zone, host)])];
}

/** §4.3. A host with no address of its own may get one from a wildcard, and denying both kinds would cut it off. */
function addresses(zone: Zone, host: Name): RRset[] {
  const types = [Type.A, Type.AAAA];
  if (!types.some((type) => zone.get(host, type))) return [];
  return types.flatMap((type) => zone.get(host, type) ?? (isOurs(zone, host) ? empty(zone, host, type) : []));
}

/** §4.4. An empty TLSA RRset spares a lookup, which only a resolver that has been offered encryption would make. */
function transports(zone: Zone, host: Name): RRset[] {
  const [service, port] = [["_dns"], ["_853", "_tcp"]].map((labels) => prependLabels(labels, host));
  const svcb = service && zone.get(service, Type.SVCB);
  const tlsa = port && zone.get(port, Type.TLSA);
  const denial = svcb && port && isOurs(zone, port) && !mayBeSynthesised(zone, port) && empty(zone, port, Type.TLSA);
  return [svcb || [], tlsa || denial || []].flat();
}

function pathTo({ origin }: Zone, name: Name): Name[] {
  return [...ancestry(name)].filter((ancestor) => isWithin(ancestor, origin));
}

/** Whether this zone has the last word on what a name lacks. */
function isOurs(zone: Zone, name: Name): boolean {
  const leadsAway = (at: Name): unknown => zone.get(at, Type.DNAME) ?? (at !== zone.origin && zone.get(at, Type.NS));
  return !zone.get(name, Type.CNAME) && !pathTo(zone, name).some(leadsAway);
}

function mayBeSynthesised(zone: Zone, name: Name): boolean {
  const wildcards = pathTo(zone, name).flatMap((ancestor) => prependLabels(["*"], ancestor) ?? []);
  return wildcards.some((wildcard) => zone.get(wildcard, Type.TLSA) ?? zone.get(wildcard, Type.CNAME));
}

/** It has the zone's negative TTL (RFC 2308 §5). */
function empty(zone: Zone, name: Name, type: number): RRset {
  const soa = zone.get(zone.origin, Type.SOA) as RRset;
  return { name, type, ttl: Math.min(soa.ttl, decodeSoa(soa.rdatas[0]).minimum), rdatas: [] };
}
