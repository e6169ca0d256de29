import { algorithmOf, equalBytes, FormatError, keyId } from "signalbox/plugin";
import { HIDDEN, isServed, rememberTtl, turn } from "./caches.ts";
import {
  algorithmNumber,
  copyRing,
  describeKey,
  isCurrent,
  isKsk,
  isZsk,
  type Key,
  type KeyRing,
  newKey,
  type RoleKey,
  type Scheme,
  withdrawRequest,
} from "./ring.ts";
import { retire } from "./succession.ts";

export interface ImportedKey extends RoleKey {
  /** The TTL that the previous signer gave its DNSKEY record, if known. */
  readonly ttl?: number;
}

/**
 * Takes over keys that another signer has been using. Validators may trust them, or keys that are here already, or
 * both. So they are published and sign at once, beside the others, which are then retired in the ordinary way.
 */
export function adoptKeys(stored: KeyRing, keys: readonly ImportedKey[], policy: Scheme, now: number): KeyRing {
  const ring = copyRing(stored);
  const added: Key[] = [];
  for (const key of keys) {
    const twin = [...ring.keys, ...added].find((other) => keyId(other.dnskey) === keyId(key.dnskey));
    if (!twin) added.push(newKey(key, now, true));
    else if (!equalBytes(twin.dnskey, key.dnskey)) {
      throw new FormatError(`${describeKey(key)} has the same tag as another key of the zone`);
    }
  }
  if (added.length === 0) return ring;

  // Keys of an import that has not settled yet belong together with these.
  const earlier = ring.keys.filter((key) => !key.imported || key.record.state === "omnipresent");
  retire(ring, added.some(isKsk) ? earlier : earlier.filter((key) => key.role === "zsk"), "retired");
  ring.keys.push(...added);
  ring.former = ring.former.filter((old) => !added.some((key) => equalBytes(key.dnskey, old.dnskey)));
  const current = ring.keys.filter(isCurrent);
  assignRoles(current);
  for (const key of added) putToUse(ring, key);
  // A CDS for the keys that were here before would ask the parent to drop the DS of the imported ones.
  if (added.some(isKsk)) withdrawRequest(ring, now);
  ring.predecessor = undefined;

  const [leader] = current.filter(isKsk).slice(-1);
  ring.scheme = { algorithm: algorithmOf(leader.dnskey).name, split: leader.role === "ksk" };
  ring.policy = { algorithm: policy.algorithm, split: policy.split };
  const ttl = Math.max(...keys.map((key) => key.ttl ?? 0));
  ring.ttls = { ...ring.ttls, dnskey: rememberTtl(ring.ttls.dnskey, ttl, false, now) };
  ring.fresh = false;
  ring.takingOver = true;
  return ring;
}

/** The flags of a DNSKEY do not tell a KSK from a combined key. It is a KSK if its algorithm has a ZSK. */
export function assignRoles(keys: readonly Key[]): void {
  for (const key of keys) {
    const peers = keys.filter((other) => algorithmNumber(other) === algorithmNumber(key));
    if (!peers.some(isKsk)) {
      const remedy = "give its KSK as well, or use --role csk if the parent's DS points to this key";
      throw new FormatError(`${describeKey(key)} has no KSK of its algorithm: ${remedy}`);
    }
    if (isKsk(key)) key.role = peers.some((other) => other.role === "zsk") ? "ksk" : "csk";
  }
}

function putToUse(ring: KeyRing, key: Key): void {
  const algorithm = algorithmNumber(key);
  key.record = turn(HIDDEN, true);
  key.signatures = turn(HIDDEN, isZsk(key));
  if (isKsk(key)) key.ds = { state: "possible" };
  if (isServed(key.signatures)) ring.coverage[algorithm] = turn(ring.coverage[algorithm] ?? HIDDEN, true);
}
