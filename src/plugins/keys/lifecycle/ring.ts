import {
  type AlgorithmName,
  algorithmOf,
  dsMatches,
  KeyFlag,
  type KeyPair,
  keyTag,
  type Name,
  readU16,
  type SigningKey,
  type Strictness,
} from "signalbox/plugin";
import { HIDDEN, isServed, NO_TTL, shiftTtl, type Tracked, type TtlMemory } from "./caches.ts";

/** A combined signing key (CSK) does the work of both the others. */
export type Role = "csk" | "ksk" | "zsk";

export interface RoleKey extends KeyPair {
  readonly role: Role;
}

export interface Key extends KeyPair {
  role: Role;
  readonly created: number;
  readonly imported: boolean;
  /** A key that is not `current` is kept only for as long as validators need it. */
  goal: "current" | "retired" | "leaked";
  /** Its DNSKEY record and, for a KSK, its signatures over the DNSKEY, CDS and CDNSKEY RRsets. */
  record: Tracked;
  /** Its signatures over the rest of the zone. */
  signatures: Tracked;
  ds: {
    /** `wanted`: we ask the parent for it. `possible`: we do not, but the parent or a cache may have it. */
    readonly state: "hidden" | "wanted" | "possible";
    /** When it has left caches, propagation aside. Present only while the parent is seen without it. */
    readonly clear?: number;
    /** The key is on its way out, and the parent has been seen without its DS. */
    readonly gone?: true;
  };
}

export interface Scheme {
  readonly algorithm: AlgorithmName;
  /** A KSK and a ZSK, rather than one combined key. */
  readonly split: boolean;
}

/** What we ask of the parent: the DS records of the `wanted` keys, none at all, or no longer anything. */
export interface Request {
  readonly kind: "ds" | "delete" | "withdrawn";
  readonly since: number;
  /** When the previous CDS RRset has left caches, propagation aside. Absent until every server has this one. */
  readonly clear?: number;
  /** The DS records of other signers that are asked for beside ours, in presentation form. */
  readonly others?: readonly string[];
  /** The zone was not delegated when this was asked, so it is asked anew once it is. */
  readonly isEarly?: true;
  /** The parent has taken too long over it. */
  readonly stuck?: true;
}

/** Someone has changed the DS RRset, and nothing is asked that would undo that. */
export interface Pause {
  readonly cause: "removed" | "added";
  readonly since: number;
  /** When the DS that was removed has left caches, propagation aside. */
  readonly clear?: number;
}

/** The signer from whom a secure zone is moving here without its keys (RFC 6781 §4.3.5.1). */
export interface Predecessor {
  readonly since: number;
  /** Its DNSKEY records, and those of them that the parent's DS points to, in base64. */
  readonly dnskey: readonly string[];
  readonly entries: readonly string[];
  /** The longest TTL that its DNSKEY RRset has had. */
  readonly ttl: number;
  /** Its answers. Its keys stay published until they are hidden. */
  readonly answers: Tracked;
  /** Present while the parent's DS RRset lets the nameservers change: it has `both` signers' DS, or `none`. */
  readonly parent?: { readonly has: "both" | "none"; readonly clear: number };
}

/** The keys of one zone, and all that must be remembered to change them safely. */
export interface KeyRing {
  readonly origin: Name;
  /** Oldest first. */
  keys: Key[];
  /** Keys that are out of use, oldest first. They tell our own stale records in a zone file from another signer's. */
  former: RoleKey[];
  /** For each algorithm number, the signatures of all its keys taken together. */
  coverage: Record<number, Tracked>;
  ttls: { readonly dnskey: TtlMemory; readonly zone: TtlMemory; readonly ds: TtlMemory };
  /** What new keys are like. An import or a roll by hand can set it apart from the policy. */
  scheme: Scheme;
  /** The policy as last seen. It is a change of policy that starts a rollover, not a difference from it. */
  policy: Scheme;
  /** The policy's strictness, as last acted on. */
  strict?: Strictness;
  request?: Request;
  /** The last `Departure` that was acted on, and when resolvers stop asking those servers, propagation aside. */
  departure?: { readonly at: number; readonly clear?: number };
  predecessor?: Predecessor;
  /** The parent has had a DS of ours since the operator last spoke. */
  anchored?: true;
  pause?: Pause;
  /** The `keyId` of each DS that is not ours and that the operator lets us ask to have removed. */
  dispensable?: readonly number[];
  /** The `keyId` of each key that the operator has given up as lost. */
  abandoned?: readonly number[];
  /** When it was last stored. */
  readonly saved?: number;
  /** These are the zone's first keys, and we never served it without them. */
  fresh: boolean;
  /** Caches may hold answers signed by keys that are not here: after an import, or a loss. */
  takingOver: boolean;
}

export interface KeyPolicy extends Scheme {
  readonly dnssec: boolean;
  /** Seconds, or undefined for no limit. The first also holds for a combined key. */
  readonly kskLifetime: number | undefined;
  readonly zskLifetime: number | undefined;
  readonly propagationDelay: number;
  /** The first CDS need not wait for caches. */
  readonly immediate: boolean;
  /** A DS that someone has removed is asked for again. */
  readonly asksAgain: boolean;
  /** How long the parent may take before the zone counts as stuck. */
  readonly patience: number;
  readonly strict?: Strictness;
}

export function emptyRing(origin: Name, { algorithm, split }: Scheme): KeyRing {
  const scheme = { algorithm, split };
  const ttls = { dnskey: NO_TTL, zone: NO_TTL, ds: NO_TTL };
  return { origin, keys: [], former: [], coverage: {}, ttls, scheme, policy: scheme, fresh: false, takingOver: false };
}

/** A copy that can be changed without touching the original. */
export function copyRing(ring: KeyRing): KeyRing {
  return { ...ring, keys: ring.keys.map((key) => ({ ...key })), coverage: { ...ring.coverage } };
}

export function newKey({ dnskey, privateKey, role }: RoleKey, created: number, imported = false): Key {
  const states = { record: HIDDEN, signatures: HIDDEN, ds: { state: "hidden" } } as const;
  return { dnskey, privateKey, role, created, imported, goal: "current", ...states };
}

export const isKsk = (key: RoleKey): boolean => key.role !== "zsk";
export const isZsk = (key: RoleKey): boolean => key.role !== "ksk";
export const isCurrent = (key: Key): boolean => key.goal === "current";
export const isFlagged = (key: KeyPair): boolean => (readU16(key.dnskey, 0) & ~(KeyFlag.ZONE | KeyFlag.SEP)) !== 0;
export const algorithmNumber = (key: KeyPair): number => key.dnskey[3];

/** Such as "CSK 12345 (ed25519)". */
export function describeKey(key: RoleKey): string {
  return `${key.role.toUpperCase()} ${keyTag(key.dnskey)} (${algorithmOf(key.dnskey).name})`;
}

export function isAmong(ring: KeyRing, key: KeyPair, dsRecords: readonly Uint8Array[]): boolean {
  return dsRecords.some((ds) => dsMatches(ring.origin, ds, key.dnskey));
}

/** Whether any of `dsRecords` points to a key of the ring. */
export function hasOurs(ring: KeyRing, dsRecords: readonly Uint8Array[]): boolean {
  return ring.keys.some((key) => isAmong(ring, key, dsRecords));
}

/** Takes keys out of use, and keeps them among the former ones. */
export function putAway(ring: KeyRing, unused: readonly Key[]): void {
  if (unused.length === 0) return;
  ring.former = [...ring.former, ...unused.map(({ dnskey, privateKey, role }) => ({ dnskey, privateKey, role }))];
  ring.keys = ring.keys.filter((key) => !unused.includes(key));
  for (const algorithm of unused.map(algorithmNumber)) {
    if (!ring.keys.some((key) => algorithmNumber(key) === algorithm)) delete ring.coverage[algorithm];
  }
}

/** Takes back the request for a DS. No CDS asks for no change (RFC 7344 §4). */
export function withdrawRequest(ring: KeyRing, now: number): void {
  for (const key of ring.keys) if (key.ds.state === "wanted") key.ds = { state: "possible" };
  if (ring.request && ring.request.kind !== "withdrawn") ring.request = { kind: "withdrawn", since: now };
  ring.fresh = false;
}

export function wantedKeys(ring: KeyRing): Key[] {
  return ring.request?.kind === "ds" ? ring.keys.filter((key) => key.ds.state === "wanted") : [];
}

export function signingKeys(ring: KeyRing): SigningKey[] {
  return ring.keys
    .map((key) => ({
      dnskey: key.dnskey,
      privateKey: key.privateKey,
      signsKeys: isKsk(key) && (isServed(key.record) || isStillDemanded(ring, key)),
      signsZone: isServed(key.signatures),
    }))
    .filter((key) => key.signsKeys || key.signsZone);
}

/** A validator that holds a flagged DNSKEY demands its algorithm on the CDS RRset too, after the key has been withdrawn. */
function isStillDemanded({ keys }: KeyRing, key: Key): boolean {
  if (key.record.state !== "unretentive") return false;
  const peers = keys.filter((other) => algorithmNumber(other) === algorithmNumber(key));
  const shown = keys.filter((other) => isServed(other.record));
  return shown.length > 0 && !shown.some((other) => peers.includes(other)) && peers.some(isFlagged);
}

/** Moves every running wait along with a clock that has jumped by `seconds`. */
export function shiftWaits(stored: KeyRing, seconds: number): KeyRing {
  if (seconds === 0) return stored;
  const shift = <T extends { readonly clear?: number }>(wait: T): T =>
    wait.clear === undefined ? wait : { ...wait, clear: wait.clear + seconds };
  const ring = copyRing(stored);
  for (const key of ring.keys) {
    key.record = shift(key.record);
    key.signatures = shift(key.signatures);
    key.ds = shift(key.ds);
  }
  for (const [algorithm, record] of Object.entries(ring.coverage)) ring.coverage[Number(algorithm)] = shift(record);
  const { dnskey, zone, ds } = ring.ttls;
  ring.ttls = { dnskey: shiftTtl(dnskey, seconds), zone: shiftTtl(zone, seconds), ds: shiftTtl(ds, seconds) };
  if (ring.request) ring.request = { ...shift(ring.request), since: ring.request.since + seconds };
  if (ring.departure) ring.departure = shift(ring.departure);
  if (ring.pause) ring.pause = shift(ring.pause);
  if (ring.predecessor) {
    const { answers, parent } = ring.predecessor;
    ring.predecessor = { ...ring.predecessor, answers: shift(answers), parent: parent && shift(parent) };
  }
  return ring;
}
