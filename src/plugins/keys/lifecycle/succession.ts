import { type AlgorithmName, algorithmOf, KeyFlag, type KeyStore, keyTag, type ParentView } from "signalbox/plugin";
import { isServed } from "./caches.ts";
import {
  copyRing,
  isAmong,
  isCurrent,
  isKsk,
  isZsk,
  type Key,
  type KeyPolicy,
  type KeyRing,
  type Role,
  type RoleKey,
} from "./ring.ts";
import { algorithmsOf, lacksFlag, outgrows } from "./strictness.ts";

/** Decides which keys a zone should have. How it gets there without a bogus instant is for `machine.ts`. */

/** Keys end up to this share of their lifetime early, so that zones made together do not all roll together. */
const LIFETIME_SPREAD = 0.05;

interface Circumstances {
  readonly parent: ParentView | undefined;
  /** Another signer serves the zone too, and has to be told of any new key by hand (RFC 8901 §6.2). */
  readonly shared: boolean;
}

/** Retires the keys that the policy no longer wants, or that have lived long enough. */
export function applyPolicy(stored: KeyRing, policy: KeyPolicy, world: Circumstances, now: number): KeyRing {
  const ring = copyRing(stored);
  if (!policy.dnssec || (world.shared && ring.keys.length > 0)) return ring;
  const isEmpty = !ring.keys.some(isCurrent) && !ring.keys.some((key) => isServed(key.record));
  const algorithm = isEmpty || policy.algorithm !== ring.policy.algorithm ? policy.algorithm : ring.scheme.algorithm;
  const split = isEmpty || policy.split !== ring.policy.split ? policy.split : ring.scheme.split;
  if (algorithm !== ring.scheme.algorithm || split !== ring.scheme.split) retire(ring, ring.keys, "retired");
  ring.scheme = { algorithm, split };
  ring.policy = { algorithm: policy.algorithm, split: policy.split };
  if (!world.shared && (ring.strict || policy.strict)) followStrictness(ring, policy, world.parent);
  const expired = ring.keys.filter((key) => (endOfLife(key, policy) ?? Infinity) <= now);
  retire(
    ring,
    expired.filter((key) => isEstablished(ring, key, world.parent)),
    "retired",
  );
  return ring;
}

function followStrictness(ring: KeyRing, { strict }: KeyPolicy, parent: ParentView | undefined): void {
  // Every key is replaced, since only the DS of a newer key shows that the parent is done with an old one.
  if (outgrows(ring, strict)) retire(ring, ring.keys, "retired");
  ring.strict = strict;
  retire(ring, dueForFlag(ring, parent), "retired");
}

/** The keys that can now give way to flagged ones. */
export function dueForFlag(ring: KeyRing, parent: ParentView | undefined): Key[] {
  return ring.keys.filter((key) => lacksFlag(ring, key) && isEstablished(ring, key, parent));
}

export function endOfLife(key: Key, policy: KeyPolicy): number | undefined {
  const lifetime = isKsk(key) ? policy.kskLifetime : policy.zskLifetime;
  if (lifetime === undefined || !isCurrent(key)) return undefined;
  return key.created + lifetime * (1 - (LIFETIME_SPREAD * keyTag(key.dnskey)) / 0x10000);
}

/** A key is replaced for its age only once it has fully taken over, so a parent that never acts piles up no keys. */
function isEstablished(ring: KeyRing, key: Key, parent: ParentView | undefined): boolean {
  if (!isKsk(key)) return key.signatures.state === "omnipresent" && key.record.state === "omnipresent";
  if (key.ds.state !== "wanted" || isRolling(ring, "ksk")) return false;
  return parent === undefined || isAmong(ring, key, parent.onAll);
}

/** Whether a replaced key that has this role is still published. */
export function isRolling(ring: KeyRing, role: Role): boolean {
  return ring.keys.some((key) => !isCurrent(key) && isServed(key.record) && covers(role, key));
}

function covers(role: Role, key: Key): boolean {
  return role === "csk" || (role === "ksk" ? isKsk(key) : key.role === "zsk");
}

export function retire(ring: KeyRing, keys: readonly Key[], goal: "retired" | "leaked"): void {
  for (const key of keys) {
    if (key.goal !== "leaked") key.goal = goal;
    ring.fresh = false;
  }
}

interface Roll {
  /** Which keys to replace: `csk` stands for all of them. */
  readonly role: Role;
  readonly algorithm: AlgorithmName;
  readonly emergency: boolean;
}

/** Starts a rollover by hand. When every key is replaced, the new ones are split or combined as the policy says. */
export function startRoll(stored: KeyRing, { role, algorithm, emergency }: Roll, policy: KeyPolicy): KeyRing {
  const ring = copyRing(stored);
  const replaced = ring.keys.filter((key) => covers(role, key));
  retire(ring, replaced, emergency ? "leaked" : "retired");
  if (role !== "csk") return ring;
  ring.scheme = { algorithm, split: policy.split };
  ring.policy = { algorithm: policy.algorithm, split: policy.split };
  return ring;
}

/** The roles that no current key fills. */
export function vacancies(ring: KeyRing, policy: KeyPolicy): { algorithm: AlgorithmName; role: Role }[] {
  if (!policy.dnssec) return [];
  return algorithmsOf(ring).flatMap((algorithm) => vacantRoles(ring, algorithm).map((role) => ({ algorithm, role })));
}

function vacantRoles(ring: KeyRing, algorithm: AlgorithmName): Role[] {
  const keys = ring.keys.filter((key) => isCurrent(key) && algorithmOf(key.dnskey).name === algorithm);
  const roles: Role[] = [];
  if (!keys.some(isKsk)) roles.push("ksk");
  if (!keys.some(isZsk)) roles.push("zsk");
  return roles.length === 2 && !ring.scheme.split ? ["csk"] : roles;
}

/** A new key whose tag none of `others` has: validators try only a few keys with one tag, and people tell keys by it. */
export async function generateDistinctKey(
  store: Pick<KeyStore, "generate">,
  algorithm: AlgorithmName,
  role: Role,
  others: readonly Uint8Array[],
  extraFlags = 0,
): Promise<RoleKey> {
  const taken = new Set(others.map(keyTag));
  for (;;) {
    const pair = await store.generate(algorithm, flagsOf(role) | extraFlags);
    if (!taken.has(keyTag(pair.dnskey))) return { ...pair, role };
  }
}

export function flagsOf(role: Role): number {
  return role === "zsk" ? KeyFlag.ZONE : KeyFlag.ZONE | KeyFlag.SEP;
}
