import {
  ALGORITHMS,
  dataOf,
  displayName,
  dsMatches,
  formatName,
  formatRdata,
  hostOf,
  isDeleteCds,
  KeyFlag,
  keyTag,
  type Name,
  readU16,
  signalingName,
  Type,
  type Zone,
} from "signalbox/plugin";
import type { ApiHost } from "./settings.ts";
import type { Chain, ChainDs, ChainKey, ChainNameserver, DsView } from "./views.ts";

export function dsViewOf(host: ApiHost, { origin }: Zone): DsView {
  const fact = host.fact(origin, "parentDs");
  const texts = (records: readonly Uint8Array[]): string[] => records.map((rdata) => formatRdata(Type.DS, rdata));
  const { ds = [], warning } = dataOf(host.status(origin), "cds-published") ?? {};
  return {
    zone: displayName(origin),
    wanted: ds,
    warning,
    parent: fact
      ? { onAll: texts(fact.value.onAll), onAny: texts(fact.value.onAny), via: fact.value.via, since: fact.since }
      : null,
  };
}

/** The links from the parent's DS through the signals to the keys, all from public records. */
export function chainOf(host: ApiHost, { origin, version }: Zone): Chain {
  const apex = (type: number): readonly Uint8Array[] => version?.image.get(origin, type)?.rdatas ?? [];
  const parent = host.fact(origin, "parentDs")?.value;
  const hasDs = (dnskey: Uint8Array): number =>
    Number(parent?.onAny.some((ds) => dsMatches(origin, ds, dnskey)) ?? false);
  // With these last, the links in the dashboard's drawing do not cross.
  const dnskeys = apex(Type.DNSKEY).toSorted((a, b) => hasDs(a) - hasDs(b));
  const describeDs = (rdata: Uint8Array): ChainDs => {
    const key = dnskeys.findIndex((dnskey) => dsMatches(origin, rdata, dnskey));
    return { tag: readU16(rdata, 0), text: formatRdata(Type.DS, rdata), key: key < 0 ? null : key };
  };
  const onAll = parent?.onAll.map((rdata) => formatRdata(Type.DS, rdata)) ?? [];
  return {
    zone: displayName(origin),
    parentDs: parent?.onAny.map(describeDs).map((ds) => ({ ...ds, onAll: onAll.includes(ds.text) })) ?? null,
    nameservers: describeNameservers(host, origin, apex(Type.NS)),
    cds: apex(Type.CDS)
      .filter((rdata) => !isDeleteCds(rdata))
      .map(describeDs),
    keys: dnskeys.map((dnskey) => describeKey(dnskey, dnskeys)),
  };
}

function describeKey(dnskey: Uint8Array, all: readonly Uint8Array[]): ChainKey {
  const isEntryPoint = (key: Uint8Array): boolean => (readU16(key, 0) & KeyFlag.SEP) !== 0;
  const hasZsk = all.some((key) => !isEntryPoint(key) && key[3] === dnskey[3]);
  return {
    tag: keyTag(dnskey),
    role: !isEntryPoint(dnskey) ? "zsk" : hasZsk ? "ksk" : "csk",
    algorithm: ALGORITHMS.find(({ number }) => number === dnskey[3])?.name ?? String(dnskey[3]),
  };
}

function describeNameservers(host: ApiHost, origin: Name, rdatas: readonly Uint8Array[]): ChainNameserver[] {
  const status = host.status(origin);
  const signals = dataOf(status, "signalled")?.names ?? [];
  const findings = dataOf(status, "consistent")?.servers ?? [];
  const signalOf = new Map<string, string | null>();
  for (const name of rdatas.map(hostOf)) {
    const signal = signalingName(origin, name);
    signalOf.set(displayName(name), signal && signals.includes(formatName(signal)) ? displayName(signal) : null);
  }
  // The parent may list nameservers that the zone does not.
  return [...new Set([...signalOf.keys(), ...findings.map((finding) => finding.host)])].map((name) => {
    const own = findings.filter((finding) => finding.host === name);
    const problems = own.flatMap(({ problem }) => problem ?? []);
    const view = problems.length > 0 ? "differs" : own.length > 0 ? "agrees" : "unknown";
    return { host: name, signal: signalOf.get(name) ?? null, view, problems };
  });
}
