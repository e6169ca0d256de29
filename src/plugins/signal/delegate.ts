import { ancestry, type Draft, isWithin, type Name, parentOf, prependLabels, type RRset, Type } from "signalbox/plugin";

/** Adds a signaling zone's NS RRset to the draft of a zone above it, unless its nameserver lies beyond that zone's edge. */
export function delegate(draft: Draft, servers: RRset): void {
  const nameserver = parentOf(servers.name);
  const path = [...ancestry(nameserver)].filter((name) => isWithin(name, draft.origin));
  if (path.some((name) => draft.get(name, Type.DNAME) || (name !== draft.origin && draft.get(name, Type.NS)))) return;

  keepWildcardMatch(draft, path);
  // Only the signaling zone speaks for this name.
  for (const rrset of rrsetsAt(draft, servers.name)) draft.set({ ...rrset, rdatas: [] });
  draft.set(servers);
}

/**
 * The delegation makes the nameserver's name exist, and a wildcard does not stand for a name that exists (RFC 4592
 * §2.2.1). So where a wildcard gave the nameserver its address, the records are written out.
 */
function keepWildcardMatch(draft: Draft, path: readonly Name[]): void {
  const exists = (name: Name): boolean => isWithin(draft.source.from(name).next().value?.name ?? draft.origin, name);
  const encloser = path.findIndex(exists);
  for (const name of path.slice(0, encloser)) {
    for (const rrset of rrsetsAt(draft, prependLabels(["*"], path[encloser]) as Name)) {
      draft.set({ ...rrset, name });
      if (name !== path[0]) draft.set({ ...rrset, name: prependLabels(["*"], name) as Name });
    }
  }
}

function rrsetsAt({ source }: Draft, name: Name): RRset[] {
  const rrsets: RRset[] = [];
  for (const rrset of source.from(name)) {
    if (rrset.name !== name) break;
    rrsets.push(rrset);
  }
  return rrsets;
}
