import {
  type Apex,
  asResult,
  type Delegation,
  type DelegationView,
  decodeSoa,
  delegationOf,
  dsSets,
  type Facts,
  Flag,
  faultUnder,
  glueIn,
  hostOf,
  hostsIn,
  isWithin,
  keySetOf,
  LONGEST_TTL,
  type Lookout,
  MAX_SERVERS,
  type Name,
  OutboundError,
  type Parent,
  parentOf,
  type Rdatas,
  type Referrals,
  rdatasOf,
  type Server,
  sameRecords,
  select,
  Type,
  ttlOf,
  usableDs,
  type Version,
  wantedDs,
} from "signalbox/plugin";
import { type Findings, judge, MAX_LINES } from "./delegation.ts";
import { departureOf, kindOf, noteSightings, type Ours, type Sighting } from "./nameservers.ts";
import { TRAILING, type Watch } from "./progress.ts";
import type { SyncHost } from "./settings.ts";
import { keySetOfVersion, type Wishes } from "./wishes.ts";

/** In intervals: a pause between two looks that is longer than any that is planned. */
const GAP = 4;
const GAP_SLACK = 2;

interface ParentSide {
  /** Absent where the parent is hosted here. */
  readonly parent?: Parent;
  readonly ds: Facts["parentDs"];
  readonly referrals: Referrals;
  /** All of the parent's servers were asked. */
  readonly isThorough?: boolean;
  readonly watch: Pick<Watch, "notes" | "unanswered" | "silent" | "dsTtl">;
}

export interface Look extends Omit<ParentSide, "watch"> {
  readonly delegation: DelegationView;
  readonly findings: Findings;
  readonly watch: Watch;
}

/** Looks at a zone as the world sees it: at its parent, and at every server that resolvers are sent to. It changes nothing. */
export class Watcher {
  readonly #host: SyncHost;
  readonly #lookout: Lookout;
  /** The longest TTL that each parent has been seen to give a DS. */
  readonly #dsTtls = new Map<Name, number>();

  constructor(host: SyncHost, lookout: Lookout) {
    this.#host = host;
    this.#lookout = lookout;
  }

  /** `thorough` asks all of the parent's servers, even if one shows no change. Rejects with an `OutboundError`. */
  async look(version: Version, wishes: Wishes, stored: Watch, thorough: boolean): Promise<Look> {
    const host = this.#host;
    const { origin } = version;
    const began = host.now();
    const pause = began - (stored.lookedAt ?? began);
    const hasGap = pause < 0 || pause > GAP * this.#interval(origin) + GAP_SLACK;
    const known = host.fact(origin, "parentDs")?.value;
    const side =
      known?.via === "hosted"
        ? this.#hostedSide(origin, known, stored)
        : await this.#parentSide(origin, known, stored, thorough, hasGap);
    const { ds, referrals } = side;
    const ours = this.#ours(version, wishes);
    const sightings = await this.#sight(wishes, referrals.delegations, ours);
    const now = host.now();
    const servers = noteSightings(stored.servers ?? [], sightings, ours, now);
    const findings = { origin, sightings, servers, ours, dsSets: dsSets(ds), now };
    const { view, incumbent } = judge(findings);
    const earlier = host.fact(origin, "delegation")?.value;
    // Between two looks far apart, a name that was not delegated may have been anywhere.
    const before = hasGap && earlier?.hosts.length === 0 ? undefined : stored.servers;
    const longest = Math.min(Math.max(referrals.ttl, stored.nsTtl ?? 0), LONGEST_TTL);
    const departure = departureOf(
      { before, after: servers, parentTtl: longest + (ds.unseen ?? 0), earlier: earlier?.departure },
      ours,
      now,
    );
    const vouched = view.incumbent &&
      incumbent && { ...view.incumbent, ...(await this.#authenticate(origin, incumbent, earlier)) };
    const isRolling = ours.keys.keySigners.length > 1 || wantedDs(wishes)?.length === 0;
    const isTimed = view.hosts.length === 0 || (isRolling && ds.via === "dns");
    return {
      ...side,
      findings,
      delegation: { ...view, ...(vouched && { incumbent: vouched }), ...(departure && { departure }) },
      watch: {
        ...side.watch,
        serial: version.serial,
        servers,
        nsTtl: departure?.at === now ? referrals.ttl : longest,
        lookedAt: isTimed ? now : undefined,
      },
    };
  }

  async #parentSide(
    origin: Name,
    known: Facts["parentDs"] | undefined,
    stored: Watch,
    thorough: boolean,
    hasGap: boolean,
  ): Promise<ParentSide> {
    const lookout = this.#lookout;
    const parent = await lookout.findParent(origin);
    const isRoutine = known?.via === "dns" && !known.stale && !known.sets && !thorough && !hasGap;
    const isBack = stored.silent?.some((address) => lookout.isFailing(address) === false);
    if (isRoutine && !isBack && stored.servers) {
      const { view, ds, dsTtl = known.ttl } = await lookout.glimpse(parent, origin);
      const named = new Set(stored.servers.flatMap(({ host, isNamed }) => (isNamed ? host : [])));
      const hosts = hostsIn(view.delegations);
      const isSame = hosts.length === named.size && hosts.every((host) => named.has(host));
      if (
        isSame &&
        !view.hidden &&
        sameRecords(ds, known.onAny) &&
        sameRecords(ds, known.onAll) &&
        dsTtl === known.ttl
      ) {
        const { notes, unanswered, silent } = stored;
        return { parent, ds: known, referrals: view, watch: { notes, unanswered, silent, dsTtl: stored.dsTtl } };
      }
    }
    const { ds, failures, silent, notes, answered } = await lookout.observeDs(parent, origin);
    const referrals = await lookout.observeDelegation({ ...parent, servers: answered }, origin, true);
    const hasDs = ds.onAny.length > 0;
    if (hasDs) this.#dsTtls.set(parent.zone, Math.max(ds.ttl, this.#dsTtls.get(parent.zone) ?? 0));
    const dsTtl = hasDs ? ds.ttl : stored.dsTtl;
    // A denial does not tell a DS's TTL. Parents give their NS records one that is at least as long.
    const presumedTtl = Math.min(dsTtl ?? Math.max(referrals.ttl, this.#dsTtls.get(parent.zone) ?? 0), LONGEST_TTL);
    const cached = Math.max(
      hasGap ? presumedTtl : 0,
      known?.stale && !hasDs ? await this.#cachedAtResolver(origin) : 0,
    );
    const unseen = failures.length > 0 || !referrals.complete ? TRAILING * this.#interval(origin) : 0;
    return {
      parent,
      referrals,
      isThorough: true,
      ds: {
        ...ds,
        via: "dns",
        ...(!hasDs && { presumedTtl }),
        ...(!hasDs && cached > 0 && { cachedUntil: this.#host.now() + cached }),
        ...(unseen > 0 && { unseen }),
      },
      watch: { notes: notes.slice(0, MAX_LINES), unanswered: failures.slice(0, MAX_LINES), silent, dsTtl },
    };
  }

  /** For how much longer our own resolver has a DS. That can betray one which came and went between two looks. */
  async #cachedAtResolver(origin: Name): Promise<number> {
    const reply = await this.#lookout.resolve(origin, Type.DS).catch(asResult);
    const records = reply instanceof OutboundError ? [] : select(reply.answers, Type.DS, origin);
    return Math.min(Math.max(0, ...records.map(({ ttl }) => ttl)), LONGEST_TTL);
  }

  /** Until the hosted parent's secondaries have its last version, they may name the servers that it named before. */
  #hostedSide(origin: Name, ds: Facts["parentDs"], { servers = [] }: Watch): ParentSide {
    const parent = this.#host.enclosingZone(parentOf(origin))?.version;
    const ns = parent?.image.get(origin, Type.NS);
    const get = (type: number, host: Name): Rdatas => parent?.image.get(host, type)?.rdatas ?? [];
    const delegation = delegationOf(origin, ns?.rdatas ?? [], get);
    const former = servers.filter(({ host, isNamed }) => isNamed && !delegation.has(host));
    const lags = parent && former.length > 0 && this.#host.lagging(parent.origin, parent.serial).length > 0;
    const delegations = [delegation, ...(lags ? [new Map(former.map(({ host }) => [host, []]))] : [])];
    return { ds, referrals: { delegations, ttl: ns?.ttl ?? 0, complete: true, hidden: false }, watch: {} };
  }

  #ours(version: Version, { origin, delegation }: Wishes): Ours {
    const { config } = this.#host;
    const operated = config.settings.nameservers;
    const soa = version.image.get(origin, Type.SOA);
    // A secondary that has been cut off for the SOA's expire time no longer serves its copy.
    const patience = Math.min(soa ? decodeSoa(soa.rdatas[0]).expire : 0, config.policyOf(origin)["parent-patience"]);
    const nsTtl = version.image.get(origin, Type.NS)?.ttl ?? 0;
    const hosts = [...operated, ...delegation.keys()];
    return { keys: keySetOfVersion(version), serial: version.serial, nsTtl, operated, hosts, patience };
  }

  /** While the zone is unsigned, only other people's servers are of interest: they will matter if it is signed. */
  async #sight({ origin, delegation }: Wishes, delegations: readonly Delegation[], ours: Ours): Promise<Sighting[]> {
    const lookout = this.#lookout;
    const named = hostsIn(delegations);
    if (named.length === 0) return [];
    const isSigned = ours.keys.dnskey.length > 0;
    const isAsked = (host: Name): boolean => isSigned || !ours.hosts.includes(host);
    const asked = [...delegations, delegation].map((each) => new Map([...each].filter(([host]) => isAsked(host))));
    const located = await lookout.locateNameservers(origin, asked);
    if (!located) throw new OutboundError("failed", `the nameservers have more than ${MAX_SERVERS} addresses`);
    const readings = await lookout.readApexes(located.servers, origin);
    // Others who have our keys have NS records of their own too.
    const others = readings.filter(
      ({ server, apex }) => apex && (!ours.hosts.includes(server.host) || kindOf(keySetOf(apex), ours.keys) !== "own"),
    );
    const { replies } = await lookout.askAll(
      others.map(({ server }) => server),
      origin,
      Type.NS,
    );
    const nsOf = (server: Server): Sighting["ns"] => {
      const message = replies.find((reply) => reply.server === server)?.message;
      return (
        message && {
          ttl: ttlOf(message),
          hosts: rdatasOf(message.answers, Type.NS, origin).slice(0, MAX_SERVERS).map(hostOf),
        }
      );
    };
    const isNamed = ({ host, address }: Server): boolean =>
      named.includes(host) && (!address || !isWithin(host, origin) || glueIn(delegations, host).includes(address));
    const assumed = named
      .filter((host) => !isAsked(host))
      .map((host) => ({ server: { host, address: "" }, isAssumed: true }));
    const unlocated = located.unlocated.map(({ host, kind, text }) => {
      const server = { host, address: "" };
      return { server, failure: { server, kind, text } };
    });
    return [...readings, ...unlocated, ...assumed].map((reading) => ({
      ...reading,
      isNamed: isNamed(reading.server),
      ns: nsOf(reading.server),
    }));
  }

  /** Another signer's keys are about to be published as ours, and replies that come straight from a server can be forged. */
  async #authenticate(origin: Name, apex: Apex, earlier: DelegationView | undefined): Promise<{ dnskey: Rdatas }> {
    const { dnskey } = keySetOf(apex);
    if (sameRecords(dnskey, earlier?.incumbent?.dnskey ?? [])) return { dnskey };
    const reply = await this.#lookout.resolve(origin, Type.DS);
    const ds = reply.flags & Flag.AD ? usableDs(rdatasOf(reply.answers, Type.DS, origin)) : [];
    return { dnskey: ds.length > 0 && !faultUnder(apex, ds, this.#host.now()) ? dnskey : [] };
  }

  #interval(origin: Name): number {
    return this.#host.config.policyOf(origin)["parent-check-interval"];
  }
}
