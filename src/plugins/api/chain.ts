import { ALGORITHMS, KeyFlag, keyTag } from "../../dnssec/algorithms.ts";
import { dsMatches, isDeleteCds } from "../../dnssec/ds.ts";
import { signalingName } from "../../dnssec/signaling.ts";
import type { Step } from "../../server/contract/status.ts";
import type { Zone } from "../../server/contract/zone.ts";
import { readU16 } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import { displayName, formatName, hostOf, type Name } from "../../wire/name.ts";
import { formatRdata } from "../../wire/rdata/index.ts";
import type { ApiHost } from "./settings.ts";
import type { Chain, ChainDs, ChainKey, ChainNameserver, DsView } from "./views.ts";

/** What the `consistent` step has in its data for each server that was asked. */
interface Finding {
  readonly host: string;
  readonly problem: string | null;
}

function stepNamed(host: ApiHost, origin: Name, name: string): Step | undefined {
  return host.status(origin)?.steps.find((step) => step.name === name);
}

export function dsViewOf(host: ApiHost, { origin }: Zone): DsView {
  const fact = host.fact(origin, "parentDs");
  const texts = (records: readonly Uint8Array[]): string[] => records.map((rdata) => formatRdata(Type.DS, rdata));
  // The step has none for as long as a DS would make any answer bogus.
  const { ds = [], warning } = (stepNamed(host, origin, "cds-published")?.data ?? {}) as {
    ds?: string[];
    warning?: string;
  };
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
  const signals = (stepNamed(host, origin, "signalled")?.data?.names ?? []) as string[];
  const findings = (stepNamed(host, origin, "consistent")?.data?.servers ?? []) as Finding[];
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
