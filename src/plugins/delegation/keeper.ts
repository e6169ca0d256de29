import {
  type Draft,
  displayName,
  type Facts,
  type Host,
  hasRecord,
  type Name,
  readU16,
  type Step,
  sameRecords,
  type Table,
  Type,
} from "signalbox/plugin";
import { deadDs, delegationOf, dsFor, leadsToUs, vouchingFor } from "./ds.ts";

export function keptFact(host: Host, child: Name): Facts["parentDs"] | undefined {
  const value = host.fact(child, "parentDs")?.value;
  return value?.via === "hosted" ? value : undefined;
}

/** Puts the DS records of hosted children into their parents' drafts. */
export class DsKeeper {
  readonly #host: Host;
  /** For each child, the DS records in its parent's source that are left out. They outlive the child's removal. */
  readonly #dead: Table<{ readonly parent: Name; readonly ds: readonly Uint8Array[] }>;
  /** Parents that were drafted without the DS of children that may be yet to load. */
  readonly #incomplete = new Set<Name>();

  constructor(host: Host) {
    this.#host = host;
    this.#dead = host.table("dead-ds", { version: 1 });
  }

  /** The children that have dead DS records, hosted or not. */
  remembered(): Name[] {
    return Array.from(this.#dead.entries(), ([child]) => child as Name);
  }

  remembers(child: Name): boolean {
    return this.#dead.get(child) !== undefined;
  }

  /** Returns the write, if there is one, which is to be durable before the version is. */
  keep(draft: Draft, child: Name): Promise<void> | undefined {
    const host = this.#host;
    const servers = this.#serversOf(draft, child);
    if (!servers) return undefined;
    const zone = host.zone(child);
    const given = draft.get(child, Type.DS);
    const known = this.#dead.get(child)?.ds ?? [];
    const dead = deadDs(zone?.version, given?.rdatas ?? [], known, host.fact(child, "dsRequest")?.value.byHand);
    const live = given?.rdatas.filter((ds) => !hasRecord(dead, ds)) ?? [];
    const wanted = dsFor(zone?.version, live, keptFact(host, child)?.onAny);
    const rdatas = vouchingFor(servers, wanted, host.config.settings.experimental["ds-for-ns"]?.algorithm);
    const ttl = given?.ttl ?? Math.min(servers.ttl, host.config.policyOf(draft.origin)["dnskey-ttl"]);
    draft.set({ name: child, type: Type.DS, ttl, rdatas });
    if (sameRecords(dead, known)) return undefined;
    const ds = dead.map((rdata) => new Uint8Array(rdata));
    return dead.length > 0 ? this.#dead.put(child, { parent: draft.origin, ds }) : this.#dead.delete(child);
  }

  /**
   * After a loss of state, a parent may load before its children. Until then it goes without the DS records of
   * delegations that lead here: a missing DS does no harm, and a dead one would stay in caches. Returns whether any did.
   */
  awaitChildren(draft: Draft): boolean {
    const host = this.#host;
    const isFirst = draft.lastSerial === undefined || this.#incomplete.has(draft.origin);
    this.#incomplete.delete(draft.origin);
    if (host.isLoaded() || !isFirst || !draft.signing || host.config.settings.nameservers.length === 0) return false;
    for (const rrset of draft.source.ofType(Type.DS)) {
      const { version, withheld } = host.zone(rrset.name) ?? {};
      if (version || withheld || !this.#serversOf(draft, rrset.name)) continue;
      draft.set({ ...rrset, rdatas: [] });
      this.#incomplete.add(draft.origin);
    }
    return this.#incomplete.has(draft.origin);
  }

  steps(child: Name): Step[] {
    const dead = this.#dead.get(child);
    if (!dead) return [];
    const tags = dead.ds.map((ds) => readU16(ds, 0)).join(" and ");
    const where = displayName(dead.parent);
    const text = `the source of ${where} has the DS of key ${tags}, which this zone does not ask for, so it is left out`;
    return [{ name: "dead-ds", state: "done", text, remedy: `delete it from ${where}, or import that key` }];
  }

  #serversOf(draft: Draft, child: Name): ReturnType<typeof delegationOf> {
    const servers = draft.signing && delegationOf(draft, child);
    return servers && leadsToUs(draft, servers, this.#host.config.settings.nameservers) ? servers : undefined;
  }
}
