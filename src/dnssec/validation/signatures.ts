import { ByteWriter, readU16, readU32 } from "../../wire/bytes.ts";
import {
  ancestry,
  displayName,
  isWildcard,
  isWithin,
  labelCount,
  lowerName,
  type Name,
  nameAt,
} from "../../wire/name.ts";
import { KeyFlag, keyTag } from "../algorithms.ts";
import { DigestType, dsMatches, hasKnownDigest, keyIdOfDs } from "../ds.ts";
import {
  keyId,
  keyIdOfRrsig,
  RRSIG_ALGORITHM,
  RRSIG_EXPIRATION,
  RRSIG_INCEPTION,
  RRSIG_KEY_TAG,
  RRSIG_LABELS,
  RRSIG_ORIGINAL_TTL,
  RRSIG_SIGNER,
  rrsigFieldsLength,
  rrsigTime,
  writeCanonical,
} from "../rrsig.ts";
import { Budget } from "./budget.ts";
import { canVerify, isSignedBy } from "./public-key.ts";
import { describeRRset, type SignedRRset } from "./rrsets.ts";
import { Cause } from "./verdict.ts";

/** Authenticating one RRset (RFC 4035 §5.2 and §5.3). */

export interface Invalid {
  readonly valid: false;
  readonly cause: number;
  /** A sentence for an operator, which names the RRset. */
  readonly reason: string;
}

export interface Valid {
  readonly valid: true;
  /** The signature that holds. */
  readonly rrsig: Uint8Array;
  /** How long the RRset may be kept (RFC 4035 §5.3.3). */
  readonly ttl: number;
  /** Set if the RRset was made from the wildcard below this name. It then needs a proof too (RFC 4035 §5.3.4). */
  readonly wildcardAt?: Name;
}

/** The keys that may sign for a zone. A DNSKEY RRset is one. */
export interface ZoneKeys {
  readonly name: Name;
  readonly rdatas: readonly Uint8Array[];
}

/** Colliding key tags would otherwise have every key tried on every signature (CVE-2023-50387). */
const MAX_ATTEMPTS = 8;
const DNSSEC_PROTOCOL = 3;

export function invalid(cause: number, reason: string): Invalid {
  return { valid: false, cause, reason };
}

export function signerOf(rrsig: Uint8Array): Name {
  return lowerName(nameAt(rrsig, RRSIG_SIGNER));
}

/** Whether a key may verify a zone's data (RFC 4034 §2.1.1 and §2.1.2, RFC 5011 §2.1). */
export function isZoneKey(dnskey: Uint8Array): boolean {
  return (readU16(dnskey, 0) & (KeyFlag.ZONE | KeyFlag.REVOKE)) === KeyFlag.ZONE && dnskey[2] === DNSSEC_PROTOCOL;
}

/** Whether any one signature by any one of `keys` holds at `now` (RFC 6840 §5.4). */
export function verifyRRset(rrset: SignedRRset, keys: ZoneKeys, now: number, budget = new Budget()): Valid | Invalid {
  const subject = describeRRset(rrset);
  if (rrset.signatures.length === 0) return invalid(Cause.RRSIGS_MISSING, `${subject} has no signature`);
  const ids = keys.rdatas.map((key) => (isZoneKey(key) && canVerify(key[3]) ? keyId(key) : undefined));
  let failure: Invalid | undefined;
  let attempts = 0;
  for (const rrsig of rrset.signatures) {
    const id = keyIdOfRrsig(rrsig);
    if (!ids.includes(id) || signerOf(rrsig) !== keys.name || !isWithin(rrset.name, keys.name)) continue;
    const signature = `the signature of key ${readU16(rrsig, RRSIG_KEY_TAG)} on ${subject}`;
    failure = fieldFault(rrset, rrsig, now, signature);
    if (failure) continue;
    const wildcardAt = wildcardSource(rrset.name, rrsig);
    const data = signedData(rrset, rrsig, wildcardAt);
    for (const key of keys.rdatas.filter((_, i) => ids[i] === id)) {
      if (++attempts > MAX_ATTEMPTS || !budget.spendSignature()) return tooDear(subject);
      if (!isSignedBy(key, data, rrsig.subarray(rrsigFieldsLength(rrsig)))) continue;
      const left = rrsigTime(rrsig, RRSIG_EXPIRATION, now) - Math.floor(now);
      return { valid: true, rrsig, ttl: Math.min(rrset.ttl, readU32(rrsig, RRSIG_ORIGINAL_TTL), left), wildcardAt };
    }
    failure = invalid(Cause.BOGUS, `${signature} does not match the data`);
  }
  return failure ?? invalid(Cause.DNSKEY_MISSING, `${subject} is ${describeStranger(rrset.signatures[0], keys.name)}`);
}

function tooDear(subject: string): Invalid {
  return invalid(Cause.BOGUS, `${subject} takes too many signature checks`);
}

function describeStranger(rrsig: Uint8Array, zone: Name): string {
  if (signerOf(rrsig) !== zone) return `signed by ${displayName(signerOf(rrsig))} and not by ${displayName(zone)}`;
  const key = `key ${readU16(rrsig, RRSIG_KEY_TAG)} (algorithm ${rrsig[RRSIG_ALGORITHM]})`;
  return `signed by ${key}, which is not a usable key of ${displayName(zone)}`;
}

function fieldFault({ name }: SignedRRset, rrsig: Uint8Array, now: number, signature: string): Invalid | undefined {
  const [from, until] = [RRSIG_INCEPTION, RRSIG_EXPIRATION].map((at) => rrsigTime(rrsig, at, now));
  const show = (time: number): string => new Date(time * 1000).toISOString().replace(".000", "");
  if (Math.floor(now) > until) return invalid(Cause.EXPIRED, `${signature} expired at ${show(until)}`);
  if (now < from) return invalid(Cause.NOT_YET_VALID, `${signature} is not valid until ${show(from)}`);
  const labels = rrsig[RRSIG_LABELS];
  const fits = labels <= labelCount(name) && labels >= labelCount(signerOf(rrsig));
  return fits ? undefined : invalid(Cause.BOGUS, `${signature} has a wrong label count`);
}

function wildcardSource(name: Name, rrsig: Uint8Array): Name | undefined {
  const surplus = labelCount(name) - rrsig[RRSIG_LABELS];
  return surplus > (isWildcard(name) ? 1 : 0) ? [...ancestry(name)][surplus] : undefined;
}

/** RFC 4035 §5.3.2. */
function signedData(rrset: SignedRRset, rrsig: Uint8Array, wildcardAt: Name | undefined): Uint8Array {
  const out = new ByteWriter(512).bytes(rrsig, 0, RRSIG_SIGNER).octets(signerOf(rrsig));
  const name = wildcardAt ? (`\x01*${wildcardAt}` as Name) : rrset.name;
  writeCanonical(out, { ...rrset, name, ttl: readU32(rrsig, RRSIG_ORIGINAL_TTL) });
  return out.view();
}

/**
 * The DS records that a validator can use. If there are none the zone counts as unsigned (RFC 4035 §5.2, RFC 6840 §5.2).
 * SHA-1 is ignored beside a stronger digest (RFC 4509 §3).
 */
export function usableDs(ds: readonly Uint8Array[]): Uint8Array[] {
  const known = ds.filter((rdata) => canVerify(rdata[2]) && hasKnownDigest(rdata));
  const strong = known.filter((rdata) => rdata[3] !== DigestType.SHA1);
  return strong.length > 0 ? strong : known;
}

/** Whether a DNSKEY RRset is signed by one of its own keys to which one of `ds` points (RFC 4035 §5.2). */
export function verifyDnskeys(
  dnskeys: SignedRRset,
  ds: readonly Uint8Array[],
  now: number,
  budget = new Budget(),
): Valid | Invalid {
  const { name } = dnskeys;
  const usable = usableDs(ds);
  const entries: Uint8Array[] = [];
  for (const key of dnskeys.rdatas.filter(isZoneKey)) {
    const id = keyId(key);
    for (const rdata of usable.filter((other) => keyIdOfDs(other) === id)) {
      if (!budget.spendSignature()) return tooDear(describeRRset(dnskeys));
      if (dsMatches(name, rdata, key) && !entries.includes(key)) entries.push(key);
    }
  }
  if (entries.length === 0) {
    const tags = [...new Set(ds.map((rdata) => readU16(rdata, 0)))].slice(0, MAX_ATTEMPTS).join(" or ");
    return invalid(Cause.DNSKEY_MISSING, `no DNSKEY of ${displayName(name)} matches the DS of key ${tags}`);
  }
  const result = verifyRRset(dnskeys, { name, rdatas: entries }, now, budget);
  if (result.valid || result.cause !== Cause.DNSKEY_MISSING) return result;
  const tags = entries.slice(0, MAX_ATTEMPTS).map(keyTag).join(" or ");
  return invalid(Cause.BOGUS, `${describeRRset(dnskeys)} is not signed by key ${tags}, to which the DS points`);
}
