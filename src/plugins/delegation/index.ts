import {
  definePlugin,
  displayName,
  distinctSets,
  dsSets,
  formatName,
  type Hooks,
  type Host,
  hasRecord,
  hostOf,
  joinDepartures,
  type Name,
  nameAt,
  parentOf,
  ROOT,
  type Step,
  sameRecords,
  Type,
  type Version,
} from "signalbox/plugin";
import { delegationOf, leadsToUs } from "./ds.ts";
import { ancestorsOf, Family } from "./family.ts";
import { DsKeeper, keptFact } from "./keeper.ts";

/** Seconds after which a parent that waits for its children to load is drafted again. */
const LOAD_RECHECK = 1;

/** Keeps the DS of each hosted child that a hosted parent delegates to our nameservers. */
export const delegation = definePlugin({ name: "delegation", start });

function start(host: Host): Hooks {
  const family = new Family();
  const keeper = new DsKeeper(host);
  for (const { origin } of host.zones()) family.add(origin);
  for (const child of keeper.remembered()) family.add(child);
  const reports = host.job("delegations", 4, async (parent) => {
    await host.settled(parent);
    for (const child of family.below(parent)) report(host, child);
    return undefined;
  });
  const refreshParents = (child: Name): void => {
    for (const ancestor of ancestorsOf(child)) host.refresh(ancestor);
  };

  return {
    contribute: (draft) => {
      const writes = [...family.below(draft.origin)].flatMap((child) => keeper.keep(draft, child) ?? []);
      if (keeper.awaitChildren(draft)) draft.reviewAt(draft.now + LOAD_RECHECK);
      // A draft also follows when the parent's secondaries have caught up.
      if (family.below(draft.origin).size > 0) reports.wake(draft.origin);
      return writes.length > 0 ? Promise.all(writes).then(() => {}) : undefined;
    },
    published: (version, previous) => {
      const { origin } = version;
      family.add(origin);
      // Before anything else looks for the parent in the DNS.
      if (!previous) report(host, origin);
      if (!previous || !sameKeys(version, previous)) refreshParents(origin);
    },
    factChanged: (origin, kind) => {
      if (kind === "dsRequest" && keeper.remembers(origin)) refreshParents(origin);
    },
    withdrawn: (origin) => {
      if (!keeper.remembers(origin)) family.delete(origin);
      if (keptFact(host, origin)) host.setFact(origin, "parentDs", undefined);
      refreshParents(origin);
      reports.wake(origin);
    },
    status: ({ origin, version }) =>
      version ? [...missingDelegation(version, parentVersion(host, origin)), ...keeper.steps(origin)] : [],
  };
}

/** Tells the other plugins which DS the published parent has for a child, if we keep it. */
function report(host: Host, child: Name): void {
  if (!host.zone(child)) return;
  reportServers(host, child);
  const before = keptFact(host, child);
  const parent = parentVersion(host, child);
  const servers = parent?.denial && delegationOf(parent.image, child);
  if (!parent || !servers || !leadsToUs(parent.image, servers, host.config.settings.nameservers)) {
    const loading = ancestorsOf(child).some((name) => host.zone(name) && !host.zone(name)?.version);
    if (before && !loading) host.setFact(child, "parentDs", undefined);
    return;
  }
  const ds = parent.image.get(child, Type.DS);
  const current = ds?.rdatas.map((rdata) => rdata.slice()) ?? [];
  const ttl = ds?.ttl ?? parent.image.negativeTtl;
  // Until every secondary has this version, some may still serve what was there before.
  const old =
    host.lagging(parent.origin, parent.serial).length > 0 ? (before ?? { onAll: [], onAny: [], ttl }) : undefined;
  const sets = distinctSets([current, ...(old ? dsSets(old) : [])]);
  host.setFact(child, "parentDs", {
    onAll: current.filter((rdata) => !old || hasRecord(old.onAll, rdata)),
    onAny: [...current, ...(old?.onAny ?? []).filter((rdata) => !hasRecord(current, rdata))],
    ...(sets.length > 1 && { sets }),
    ttl: Math.max(ttl, old?.ttl ?? 0),
    via: "hosted",
  });
}

/** With no resolver, a hosted parent is all that tells where a child is delegated. Its servers are known by name alone. */
function reportServers(host: Host, child: Name): void {
  const { nameservers, outbound } = host.config.settings;
  const [parent, version] = [parentVersion(host, child), host.zone(child)?.version];
  if (outbound.resolver.length > 0 || !parent || !version || version.verbatim) return;
  const earlier = host.fact(child, "delegation")?.value;
  const ns = delegationOf(parent.image, child);
  const hosts = ns?.rdatas.map(hostOf) ?? [];
  const ours = [...nameservers, ...(version.image.get(child, Type.NS)?.rdatas.map(hostOf) ?? [])];
  const isHere = hosts.some((name) => ours.includes(name));
  const strangers = isHere ? [] : hosts.map(displayName);
  const hasLeft = strangers.length === 0 && !!earlier?.strangers.length;
  if (hasLeft && host.lagging(parent.origin, parent.serial).length > 0) return;
  // The old servers' own NS records cannot be seen. The wait for the zone's largest TTL, which follows, stands in for them.
  const linger = Math.max(ns?.ttl ?? 0, earlier?.ttl ?? 0);
  const of = hasLeft ? "strangers" : "presumed";
  const isNew = hasLeft || (!earlier && isHere);
  const departure = isNew
    ? joinDepartures(earlier?.departure, { at: host.now(), of, linger, ttl: 0 })
    : earlier?.departure;
  const view = { hosts, isHere, strangers, partners: [], rivals: [], faults: [] };
  host.setFact(child, "delegation", { ...view, ...(departure && { departure }), ...(!isHere && { ttl: linger }) });
}

function parentVersion(host: Host, child: Name): Version | undefined {
  return child === ROOT ? undefined : host.enclosingZone(parentOf(child))?.version;
}

function sameKeys({ origin, image }: Version, previous: Version): boolean {
  return [Type.CDS, Type.DNSKEY].every((type) =>
    sameRecords(image.get(origin, type)?.rdatas ?? [], previous.image.get(origin, type)?.rdatas ?? []),
  );
}

/** A signed parent proves that a child it does not delegate does not exist, so validators reject the child. */
function missingDelegation({ origin, image }: Version, parent: Version | undefined): Step[] {
  if (!parent?.denial || parent.image.delegationAbove(origin)) return [];
  const lines = image
    .get(origin, Type.NS)
    ?.rdatas.map((rdata) => `${formatName(origin)} IN NS ${formatName(nameAt(rdata))}`);
  const where = displayName(parent.origin);
  const text = `${where} is signed here and does not delegate this zone, so validators reject it`;
  return [{ name: "delegation", state: "blocked", text, remedy: `add these records to ${where}`, lines }];
}
