import { ByteWriter, readU16, readU32 } from "../wire/bytes.ts";
import { Class, Type } from "../wire/codes.ts";
import { isWildcard, labelCount, type Name, nameLengthAt } from "../wire/name.ts";
import { canonicalRdata } from "../wire/rdata/index.ts";
import type { RRset } from "../wire/record.ts";
import { createSigner, keyTag, type SignFunction } from "./algorithms.ts";
import type { SigningKey } from "./signing.ts";

/** Offsets in RRSIG RDATA (RFC 4034 §3.1). */
export const RRSIG_ALGORITHM = 2;
export const RRSIG_LABELS = 3;
export const RRSIG_ORIGINAL_TTL = 4;
export const RRSIG_EXPIRATION = 8;
export const RRSIG_INCEPTION = 12;
export const RRSIG_KEY_TAG = 16;
export const RRSIG_SIGNER = 18;

/** Signatures are dated back by this much, for validators whose clocks are slow. */
export const CLOCK_SKEW = 3600;

/** The fields that name a key in an RRSIG, as one number. */
export function keyId(dnskey: Uint8Array): number {
  return (dnskey[3] << 16) | keyTag(dnskey);
}

export function keyIdOfRrsig(bytes: Uint8Array, at = 0): number {
  return (bytes[at + RRSIG_ALGORITHM] << 16) | readU16(bytes, at + RRSIG_KEY_TAG);
}

/** Whether the key-signing keys sign this type at the apex (RFC 7344 §4.1). */
export function isKeyType(type: number): boolean {
  return type === Type.DNSKEY || type === Type.CDS || type === Type.CDNSKEY;
}

/** The Unix time of a 32-bit RRSIG time field: the one nearest to `now` (RFC 4034 §3.1.5). */
export function rrsigTime(bytes: Uint8Array, at: number, now: number): number {
  return Math.floor(now) + ((readU32(bytes, at) - Math.floor(now)) | 0);
}

/** Appends the RDATA of an RRSIG up to the signature itself. */
export function writeRrsigFields(
  out: ByteWriter,
  { name, type, ttl }: Omit<RRset, "rdatas">,
  signer: Name,
  key: number,
  now: number,
  lifetime: number,
): void {
  const labels = labelCount(name) - (isWildcard(name) ? 1 : 0);
  out
    .u16(type)
    .u8(key >> 16)
    .u8(labels)
    .u32(ttl);
  out
    .u32(Math.ceil(now + lifetime))
    .u32(Math.floor(now) - CLOCK_SKEW)
    .u16(key & 0xffff)
    .octets(signer);
}

/** The length of an RRSIG's RDATA without the signature. */
export function rrsigFieldsLength(rdata: Uint8Array): number {
  return RRSIG_SIGNER + nameLengthAt(rdata, RRSIG_SIGNER);
}

/** Appends an RRset in canonical form (RFC 4034 §6.2). Its records must be in canonical order. */
export function writeCanonical(out: ByteWriter, { name, type, ttl, rdatas }: RRset): void {
  for (const rdata of rdatas) {
    out.octets(name).u16(type).u16(Class.IN).u32(ttl).u16(rdata.length).bytes(canonicalRdata(type, rdata));
  }
}

const signedData = new ByteWriter(1024);

/** Makes signatures with a zone's keys. Importing a key is slow, so each is imported when first used. */
export class Signer {
  readonly keys: readonly SigningKey[];
  readonly #create: (key: SigningKey) => SignFunction;
  #functions: Map<number, SignFunction> | undefined;

  constructor(keys: readonly SigningKey[], create: (key: SigningKey) => SignFunction = createSigner) {
    this.keys = keys;
    this.#create = create;
  }

  /** The signature that completes the RRSIG whose other fields are `fields` (RFC 4034 §3.1.8.1). */
  sign(fields: Uint8Array, rrset: RRset): Uint8Array {
    signedData.length = 0;
    writeCanonical(signedData.bytes(fields), rrset);
    return this.#functionFor(keyIdOfRrsig(fields))(signedData.view());
  }

  #functionFor(id: number): SignFunction {
    this.#functions ??= new Map();
    let sign = this.#functions.get(id);
    if (!sign) {
      const key = this.keys.find(({ dnskey }) => keyId(dnskey) === id);
      if (!key) throw new Error(`no private key with tag ${id & 0xffff}`);
      sign = this.#create(key);
      this.#functions.set(id, sign);
    }
    return sign;
  }
}

/** When a signature begins to hold: the Unix time nearest to `now` that its field can stand for. */
export function inceptionOf(rrsig: Uint8Array, now: number): number {
  return rrsigTime(rrsig, RRSIG_INCEPTION, now);
}
