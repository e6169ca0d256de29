import {
  type Departure,
  decodeSoa,
  describeServer,
  displayName,
  joinDepartures,
  type KeySet,
  keySetOf,
  LONGEST_TTL,
  type Name,
  overlap,
  type Reading,
  type Server,
  sameRecords,
  serialAfter,
} from "signalbox/plugin";

/** What is remembered of each server that resolvers are sent to, and what follows from it. All pure. */

export interface Nameserver extends Server {
  /** The parent names it. The others are only in the zone's own NS records. */
  readonly isNamed: boolean;
  /**
   * What it last served. `own`: a copy from us. `partner`: another signer's, that can be mixed with ours. `stranger`:
   * one that cannot. `lame`: none. `trusted`: it is listed in `nameservers`, and has never been within reach from here.
   */
  readonly kind?: "own" | "partner" | "stranger" | "lame" | "trusted";
  /** The serial of ours that it is known to be abreast of. */
  readonly serial?: number;
  /** The longest TTLs seen: of its NS RRset, and of its SOA and its DNSKEY RRset or the absence of one. */
  readonly nsTtl?: number;
  readonly ttl?: number;
  /** The hosts in its NS RRset, unless it has our copy. */
  readonly names?: readonly Name[];
  readonly silentSince?: number;
  /** No packet may or can go there from here, or it has been silent for too long to be waited for. */
  readonly isWrittenOff?: boolean;
  readonly problem?: string;
}

/** A server's answers in one look. One that could not be located has the empty address. */
export interface Sighting extends Reading {
  readonly isNamed: boolean;
  /** It was not asked, being ours by name. */
  readonly isAssumed?: boolean;
  readonly ns?: { readonly ttl: number; readonly hosts: readonly Name[] };
}

/** Our side of the comparison. */
export interface Ours {
  readonly keys: KeySet;
  readonly serial: number;
  readonly nsTtl: number;
  /** The hosts in `nameservers`. */
  readonly operated: readonly Name[];
  /** Those, and the hosts in the zone's NS RRset. */
  readonly hosts: readonly Name[];
  /** For how many seconds a silent server is waited for. */
  readonly patience: number;
}

export function describe(server: Server): string {
  return server.address ? describeServer(server) : displayName(server.host);
}

/** Whether a validator may take the keys from either copy and the data from the other (RFC 8901 §3). */
function canMix(a: KeySet, b: KeySet): boolean {
  return overlap(a.zoneSigners, b.dnskey) && overlap(b.zoneSigners, a.dnskey);
}

export function kindOf(theirs: KeySet, ours: KeySet): "own" | "partner" | "stranger" {
  if (!canMix(theirs, ours)) return "stranger";
  return overlap(theirs.keySigners, ours.keySigners) ? "own" : "partner";
}

export function noteSightings(
  known: readonly Nameserver[],
  sightings: readonly Sighting[],
  ours: Ours,
  now: number,
): Nameserver[] {
  return sightings.flatMap((sighting) => {
    const { host, address } = sighting.server;
    const ofHost = known.filter((server) => server.host === host);
    // While a name does not resolve, the addresses that it had are silent rather than gone.
    const stayed = ofHost.filter(
      (server) => server.address === address || (!address && sighting.failure?.kind === "silent"),
    );
    const isHeard = ofHost.some(({ kind }) => kind === "own" || kind === "partner" || kind === "stranger");
    const earlier = stayed.length > 0 ? stayed : [{ host, address, isNamed: false }];
    return earlier.map((server) => note(server, sighting, ours, isHeard, now));
  });
}

function note(earlier: Nameserver, sighting: Sighting, ours: Ours, isHeard: boolean, now: number): Nameserver {
  const { apex, failure, isNamed, ns } = sighting;
  const { host, address } = earlier;
  if (apex) {
    const keys = keySetOf(apex);
    const kind = kindOf(keys, ours.keys);
    const { serial } = decodeSoa(apex.soa.rdatas[0]);
    // Another operator who has our keys has serials of its own, so the keys must be seen to be the same as well.
    const abreast = !sameRecords(keys.dnskey, ours.keys.dnskey)
      ? undefined
      : serialAfter(serial, ours.serial)
        ? ours.serial
        : serial;
    const same = kind === earlier.kind && kind !== "own" ? earlier : undefined;
    return {
      host,
      address,
      isNamed,
      kind,
      serial: kind === "own" ? abreast : ours.serial,
      nsTtl: Math.max(ns?.ttl ?? ours.nsTtl, same?.nsTtl ?? 0),
      ttl: Math.max(sighting.ttl ?? 0, same?.ttl ?? 0),
      names: ns?.hosts ?? same?.names,
    };
  }
  const problem = failure?.text;
  if (failure?.kind === "lame") return { host, address, isNamed, kind: "lame", nsTtl: earlier.nsTtl, problem };
  // A machine often cannot reach its own public address.
  if (sighting.isAssumed || (ours.operated.includes(host) && !isHeard)) {
    return { host, address, isNamed, kind: "trusted", serial: ours.serial, nsTtl: ours.nsTtl, problem };
  }
  const silentSince = Math.min(earlier.silentSince ?? now, now);
  const isWrittenOff = failure?.kind !== "silent" || now - silentSince >= ours.patience;
  return { ...earlier, isNamed, silentSince, isWrittenOff, problem };
}

const isOurs = ({ kind }: Nameserver): boolean => kind === "own" || kind === "trusted";

export function isHere(servers: readonly Nameserver[], ours: Pick<Ours, "operated">): boolean {
  return servers.some(
    (server) =>
      server.isNamed && (isOurs(server) || (ours.operated.includes(server.host) && server.kind !== "stranger")),
  );
}

/** The named servers, if they have our keys and none is ours by name or address: the zone moves with its keys. */
export function holdersAmong(servers: readonly Nameserver[], ours: Pick<Ours, "hosts">): Nameserver[] {
  const named = servers.filter(({ isNamed }) => isNamed);
  const own = servers.filter(({ host }) => ours.hosts.includes(host));
  const isAnyOwn = named.some(({ address }) => own.some((server) => server.address === address));
  return isAnyOwn ? [] : named.filter(({ kind }) => kind === "own");
}

/** Whether the zone is delegated, and only to servers that are not known to serve it with our key. */
function isUnserved(servers: readonly Nameserver[]): boolean {
  const named = servers.filter(({ isNamed }) => isNamed);
  return named.length > 0 && !named.some((server) => isOurs(server) || server.kind === "partner");
}

/** Where nothing of ours is named, a server that is down or lame counts too: it may serve the zone at any time. */
export function strangersAmong(servers: readonly Nameserver[], ours: Pick<Ours, "hosts">): Nameserver[] {
  const isAway = isUnserved(servers);
  return servers.filter(
    ({ kind, host, isNamed, isWrittenOff }) =>
      (isAway && isNamed && !ours.hosts.includes(host)) || (kind === "stranger" && !isWrittenOff),
  );
}

/** The servers that follow us and are not known to have `serial`. Strangers never will, and are for the keys to mind. */
export function laggards(servers: readonly Nameserver[], serial: number): Nameserver[] {
  const isAway = isUnserved(servers);
  return servers.filter((server) => {
    // A name with no address serves nobody, as is so of our own before their domain is delegated.
    if (server.kind === "stranger" || (server.kind === "lame" && !server.address)) return false;
    if (server.kind === "lame" || server.isWrittenOff)
      return isAway && server.isNamed && !servers.some(({ kind }) => kind === "stranger");
    return server.serial === undefined || serialAfter(serial, server.serial);
  });
}

export interface Change {
  /** Undefined if the servers were not being watched. */
  readonly before: readonly Nameserver[] | undefined;
  readonly after: readonly Nameserver[];
  /** For how long the parent's NS records may be used, with the time that its silent servers may trail by. */
  readonly parentTtl: number;
  readonly earlier: Departure | undefined;
}

/**
 * A resolver may use the parent's old NS records until they expire, and at the last moment get the old server's own NS
 * records, which start a TTL of their own. So the two add up.
 */
export function departureOf(
  { before, after, parentTtl, earlier }: Change,
  ours: Ours,
  now: number,
): Departure | undefined {
  const departures: Departure[] = [];
  const depart = (of: Departure["of"], linger: number, ttl = 0): number =>
    departures.push({ at: now, of, linger, ttl });
  if (!before && after.some(({ isNamed }) => isNamed)) depart("presumed", parentTtl);
  const [wasStranger, isStranger] = [strangersAmong(before ?? [], ours), strangersAmong(after, ours)];
  const isListed = (host: Name): boolean => after.some((server) => server.host === host);
  for (const old of before ?? []) {
    const nsTtl = Math.min(old.nsTtl ?? ours.nsTtl, LONGEST_TTL);
    const same = after.find(({ host, address }) => host === old.host && address === old.address);
    if (!wasStranger.includes(old)) {
      if (!isListed(old.host)) depart("followers", parentTtl + nsTtl, old.ttl);
    } else if (!same) depart("strangers", parentTtl + nsTtl, old.ttl);
    else if (!isStranger.includes(same)) depart("strangers", old.names?.every(isListed) ? 0 : nsTtl, old.ttl);
  }
  return departures.reduce(joinDepartures, earlier);
}
