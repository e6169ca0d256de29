import type { Name } from "../wire/name.ts";
import type { SignedCopy } from "./copy.ts";

/** What has been seen of a zone from outside. These are stored, as facts. */

type Rdatas = readonly Uint8Array[];

/** The parent's DS RRset. */
export interface ParentView {
  /** RDATA that every server which answered has. */
  readonly onAll: Rdatas;
  /** RDATA that at least one has. */
  readonly onAny: Rdatas;
  /** Each RRset that some server has, where they differ. */
  readonly sets?: readonly Rdatas[];
  /** The longest that a resolver may cache the RRset, or its absence when there is none. */
  readonly ttl: number;
  /** While there is none: the TTL that a DS which came and went unseen would have had. */
  readonly presumedTtl?: number;
  /** There is reason to think that a DS which the parent lacks is in caches until then. */
  readonly cachedUntil?: number;
  /** Some servers could not be asked, and are taken to trail the others by up to this many seconds. */
  readonly unseen?: number;
  /** A decision waits for a look that begins after this was set. */
  readonly stale?: boolean;
  /** `hosted`: we publish the parent and keep its DS. `dns`: its servers were asked. `operator`: we were told. */
  readonly via: "hosted" | "dns" | "operator";
  readonly since: number;
}

/** The servers that resolvers are sent to, by the parent's NS records and by the zone's own. */
export interface DelegationView {
  /** The parent's NS RRset. Empty while the zone is not delegated. */
  readonly hosts: readonly Name[];
  /** The longest TTL that it has had, where nothing else remembers that. */
  readonly ttl?: number;
  /** The parent names a server that has our copy. */
  readonly isHere: boolean;
  /** The servers whose answers cannot be mixed with ours: unsigned, or signed with no exchange of keys. */
  readonly strangers: readonly string[];
  /** Another operator's servers that have our keys, if the parent names only those. */
  readonly holders?: readonly string[];
  /** A named server has our KSK, and signs with a key that we lack. */
  readonly lacksZsk?: boolean;
  /** The copies of other signers whose answers can be mixed with ours. */
  readonly partners: readonly SignedCopy[];
  /** Another signer with whom the zone is secure. It has no keys unless the resolver authenticates the DS. */
  readonly incumbent?: SignedCopy & { readonly ttl: number };
  /** Valid copies that are named beside ours, and that ours would harm. */
  readonly rivals: readonly SignedCopy[];
  /** Why a validator that has the parent's DS could fail. */
  readonly faults: readonly string[];
  readonly departure?: Departure;
}

/** The last time that servers left the set. Resolvers go on asking them. */
export interface Departure {
  /** When that was seen, which also tells it from any other. */
  readonly at: number;
  /** For how long from then they may be asked. */
  readonly linger: number;
  /** The TTL of their DNSKEY RRset, or of its absence, and of their SOA. */
  readonly ttl: number;
  /** `presumed`: the delegation was not watched before, and may just have changed. */
  readonly of: "followers" | "presumed" | "strangers";
}

/** One departure that stands for both. */
export function joinDepartures(earlier: Departure | undefined, later: Departure): Departure {
  const left = earlier ? earlier.linger - Math.max(0, later.at - earlier.at) : 0;
  if (!earlier || left <= 0) return later;
  const of = later.of === "followers" || earlier.of === "strangers" ? earlier.of : later.of;
  return { at: later.at, linger: Math.max(left, later.linger), ttl: Math.max(earlier.ttl, later.ttl), of };
}

/** What each of the parent's servers may give a validator. */
export function dsSets({ onAll, onAny, sets }: Pick<ParentView, "onAll" | "onAny" | "sets">): readonly Rdatas[] {
  return sets ?? (onAll.length === onAny.length ? [onAll] : [onAll, onAny]);
}
