import { Buffer } from "node:buffer";
import { createECDH, createPrivateKey, type ECDH, generateKeyPair, type JsonWebKey, sign } from "node:crypto";
import { promisify } from "node:util";
import { ByteWriter, FormatError, readU16 } from "../wire/bytes.ts";

export type AlgorithmName = "ecdsap256sha256" | "ed25519" | "ecdsap384sha384" | "ed448" | "rsasha256" | "rsasha512";

export type Algorithm = { readonly name: AlgorithmName; readonly number: number } & (
  | { readonly kty: "RSA"; readonly hash: string }
  | { readonly kty: "EC"; readonly hash: string; readonly crv: string; readonly openssl: string; readonly size: number }
  | { readonly kty: "OKP"; readonly hash: null; readonly crv: string; readonly size: number }
);

/** RFC 5702, RFC 6605 and RFC 8080. `size` is the octets of a private key, and of half a signature. */
export const ALGORITHMS: readonly Algorithm[] = [
  { name: "ecdsap256sha256", number: 13, kty: "EC", hash: "sha256", crv: "P-256", openssl: "prime256v1", size: 32 },
  { name: "ed25519", number: 15, kty: "OKP", hash: null, crv: "Ed25519", size: 32 },
  { name: "ecdsap384sha384", number: 14, kty: "EC", hash: "sha384", crv: "P-384", openssl: "secp384r1", size: 48 },
  { name: "ed448", number: 16, kty: "OKP", hash: null, crv: "Ed448", size: 57 },
  { name: "rsasha256", number: 8, kty: "RSA", hash: "sha256" },
  { name: "rsasha512", number: 10, kty: "RSA", hash: "sha512" },
];

/** DNSKEY flags (RFC 4034 §2.1.1, RFC 5011 §7). */
export const KeyFlag = { ZONE: 0x0100, REVOKE: 0x0080, SEP: 0x0001 } as const;

const RSA_BITS = 2048;

export interface KeyPair {
  /** The RDATA of its DNSKEY record, whether or not that is published. */
  readonly dnskey: Uint8Array;
  readonly privateKey: JsonWebKey;
}

/** Makes a signature in DNSSEC's wire form. */
export type SignFunction = (data: Uint8Array) => Uint8Array;

/** The algorithm of a name or number. */
export function findAlgorithm(id: string | number): Algorithm {
  const found = ALGORITHMS.find(({ name, number }) => id === number || String(id).toLowerCase() === name);
  if (found) return found;
  throw new FormatError(
    `algorithm ${id} is not one that signalbox signs with: ${ALGORITHMS.map((a) => a.name).join(", ")}`,
  );
}

export function algorithmOf(dnskey: Uint8Array): Algorithm {
  return findAlgorithm(dnskey[3]);
}

/** A new key. By default it is marked as a secure entry point, as a combined key or KSK is. */
export async function generateKey(name: AlgorithmName, flags: number = KeyFlag.ZONE | KeyFlag.SEP): Promise<KeyPair> {
  const algorithm = findAlgorithm(name);
  const privateKey = await generatePrivateKey(algorithm);
  return { dnskey: dnskeyOf(privateKey, algorithm, flags), privateKey };
}

/** Node's types lack the JWK encoding. Exporting a generated `KeyObject` instead can deadlock in garbage collection. */
const generateJwk = promisify(generateKeyPair) as unknown as (
  type: string,
  options: object,
) => Promise<{ privateKey: JsonWebKey }>;

const curves = new Map<string, ECDH>();

async function generatePrivateKey(algorithm: Algorithm): Promise<JsonWebKey> {
  if (algorithm.kty === "EC") {
    const ecdh = curves.get(algorithm.openssl) ?? createECDH(algorithm.openssl);
    curves.set(algorithm.openssl, ecdh);
    // Setting up the curve costs more than making a key. Each call of `generateKeys` on it makes a new one.
    const point = ecdh.generateKeys();
    return ecJwk(algorithm, ecdh.getPrivateKey(), point);
  }
  const type = algorithm.kty === "RSA" ? "rsa" : algorithm.name;
  const jwk = { format: "jwk" };
  return (await generateJwk(type, { modulusLength: RSA_BITS, publicKeyEncoding: jwk, privateKeyEncoding: jwk }))
    .privateKey;
}

/** The JWK of a private scalar, which may lack its leading zeros, and its uncompressed public point. */
export function ecJwk({ crv, size }: { crv: string; size: number }, scalar: Uint8Array, point: Uint8Array): JsonWebKey {
  const encode = (bytes: Uint8Array): string =>
    Buffer.concat([Buffer.alloc(size - bytes.length), bytes]).toString("base64url");
  return {
    kty: "EC",
    crv,
    x: encode(point.subarray(1, 1 + size)),
    y: encode(point.subarray(1 + size)),
    d: encode(scalar),
  };
}

export function jwkField(field: string | undefined): Buffer {
  return Buffer.from(field ?? "", "base64url");
}

/** The RDATA of the DNSKEY record for a key (RFC 4034 §2.1). */
export function dnskeyOf(key: JsonWebKey, algorithm: Algorithm, flags: number): Uint8Array {
  const writer = new ByteWriter(128).u16(flags).u8(3).u8(algorithm.number);
  if (algorithm.kty !== "RSA") return writer.bytes(jwkField(key.x)).bytes(jwkField(key.y)).finish();
  // RFC 3110 §2.
  const exponent = jwkField(key.e);
  if (exponent.length > 255) writer.u8(0).u16(exponent.length);
  else writer.u8(exponent.length);
  return writer.bytes(exponent).bytes(jwkField(key.n)).finish();
}

/** RFC 4034 appendix B. */
export function keyTag(dnskey: Uint8Array): number {
  let sum = 0;
  for (let i = 0; i < dnskey.length; i++) sum += i & 1 ? dnskey[i] : dnskey[i] << 8;
  return (sum + (sum >>> 16)) & 0xffff;
}

/** The octets in every signature that this key makes. */
export function signatureLength(dnskey: Uint8Array): number {
  const algorithm = algorithmOf(dnskey);
  if (algorithm.kty !== "RSA") return algorithm.size * 2;
  return dnskey.length - (dnskey[4] === 0 ? 7 + readU16(dnskey, 5) : 5 + dnskey[4]);
}

export function createSigner({ dnskey, privateKey }: KeyPair): SignFunction {
  const { hash } = algorithmOf(dnskey);
  const options = { key: createPrivateKey({ key: privateKey, format: "jwk" }), dsaEncoding: "ieee-p1363" } as const;
  return (data) => sign(hash, data, options);
}
