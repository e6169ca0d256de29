import {
  dsMatches,
  encodeDsForNs,
  hasKey,
  hasRecord,
  hostOf,
  isDeleteCds,
  type Name,
  nameAt,
  type RRset,
  Type,
  type Version,
} from "signalbox/plugin";
import { ancestorsOf } from "./family.ts";

type Rdatas = readonly Uint8Array[];

/** A draft or an image of the parent. */
export interface Parent {
  readonly origin: Name;
  get(name: Name, type: number): RRset | undefined;
}

/** The parent's NS RRset for a child, unless another cut lies between them. */
export function delegationOf(parent: Parent, child: Name): RRset | undefined {
  const between = ancestorsOf(child).filter((name) => name.length > parent.origin.length);
  return between.some((name) => parent.get(name, Type.NS)) ? undefined : parent.get(child, Type.NS);
}

/**
 * Whether a delegation leads only to servers that have our copy of the child: our nameservers, and beside them the
 * parent's own secondaries. A DS would make the answers of any other operator bogus.
 */
export function leadsToUs(parent: Parent, delegation: RRset, nameservers: readonly Name[]): boolean {
  const hostsOf = (rrset: RRset | undefined): Name[] => rrset?.rdatas.map(hostOf) ?? [];
  const hosts = hostsOf(delegation);
  const others = hosts.filter((host) => !nameservers.includes(host));
  return (
    others.length < hosts.length && others.every((host) => hostsOf(parent.get(parent.origin, Type.NS)).includes(host))
  );
}

/**
 * Those of the DS records in the parent's source that could make a hosted child bogus. Beside one that points to a key
 * of the child, the others may be for its next key. `known` were found dead before. Their key may show again while caches
 * hold unsigned answers, so they stay dead until the child asks for them, by its CDS or `byHand`.
 */
export function deadDs(child: Version | undefined, given: Rdatas, known: Rdatas, byHand: Rdatas = []): Rdatas {
  if (!child) return given.filter((ds) => hasRecord(known, ds));
  const [keys, cds] = [Type.DNSKEY, Type.CDS].map((type) => child.image.get(child.origin, type)?.rdatas ?? []);
  const matching = given.filter((ds) => keys.some((key) => dsMatches(child.origin, ds, key)));
  if (matching.length === 0 || cds.some(isDeleteCds)) return given;
  // Another signer's zone has no other way to ask.
  const asked = child.verbatim && cds.length === 0 ? matching : [...cds, ...byHand];
  return given.filter((ds) => hasRecord(known, ds) && !hasKey(asked, ds));
}

/**
 * The DS records for a hosted child. `given` are the live ones in the parent's source, and `kept` those that the parent
 * was last published with, if it ever kept this child's.
 */
export function dsFor(child: Version | undefined, given: Rdatas, kept: Rdatas | undefined): Rdatas {
  if (!child) return kept ?? given;
  const { origin, image } = child;
  const cds = image.get(origin, Type.CDS)?.rdatas;
  const keys = image.get(origin, Type.DNSKEY)?.rdatas ?? [];
  if (cds && keys.length > 0) return cds.some(isDeleteCds) ? [] : cds;
  // No CDS asks for no change (RFC 7344 §4).
  return [...given, ...(kept ?? []).filter((ds) => keys.some((key) => dsMatches(origin, ds, key)))];
}

/**
 * Where DS records vouch for nameservers, resolvers ignore the others (draft-dickson-ds-hack §5). The child knows only
 * its own NS RRset, so those of the delegation are added: the two may differ.
 */
export function vouchingFor(servers: RRset, ds: readonly Uint8Array[], algorithm?: number): readonly Uint8Array[] {
  if (algorithm === undefined || !ds.some((rdata) => rdata[2] === algorithm)) return ds;
  return [...ds, ...servers.rdatas.map((ns) => encodeDsForNs(nameAt(ns), algorithm))];
}
