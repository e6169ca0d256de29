import { Buffer } from "node:buffer";
import { createECDH, createPrivateKey, createPublicKey, type JsonWebKey, verify } from "node:crypto";
import {
  ALGORITHMS,
  type Algorithm,
  algorithmOf,
  createSigner,
  displayName,
  dnskeyOf,
  ecJwk,
  equalBytes,
  FormatError,
  findAlgorithm,
  formatName,
  formatRdata,
  jwkField,
  KeyFlag,
  type KeyPair,
  lowerName,
  type Name,
  parseDuration,
  parseName,
  readU16,
  Type,
} from "signalbox/plugin";
import type { ImportedKey } from "./adoption.ts";
import type { Role, RoleKey } from "./ring.ts";
import { flagsOf } from "./succession.ts";

/** Other signers' key files. No message here quotes a file, since any line of it may be secret. */

export interface KeyHints {
  /** Tells the two RSA algorithms apart. */
  readonly algorithm?: string;
  readonly role?: Role;
}

const RSA_FIELDS = {
  n: "Modulus",
  e: "PublicExponent",
  d: "PrivateExponent",
  p: "Prime1",
  q: "Prime2",
  dp: "Exponent1",
  dq: "Exponent2",
  qi: "Coefficient",
} as const;

/** What comes before the key itself in PKCS#8 (RFC 8410 §7). */
const PKCS8_PREFIXES: Readonly<Record<string, string>> = {
  Ed25519: "302e020100300506032b657004220420",
  Ed448: "3047020100300506032b6571043b0439",
};

export function isBindPrivate(text: string): boolean {
  return /^\s*Private-key-format:/im.test(text);
}

function field(text: string, name: string): string | undefined {
  return new RegExp(`^\\s*${name}:[ \\t]*(\\S+)`, "im").exec(text)?.[1];
}

/** Reads a `.private` file, with its `.key` file if there is one. PowerDNS exports the first alone. */
export function parseBindKey(
  origin: Name,
  privateText: string,
  publicText: string | undefined,
  hints: KeyHints,
): ImportedKey {
  const number = Number.parseInt(field(privateText, "Algorithm") ?? "", 10);
  if (Number.isNaN(number)) throw new FormatError("it has no Algorithm line");
  const algorithm = findAlgorithm(number);
  const privateKey = guarded(() => bindJwk(privateText, algorithm));
  const record = publicText === undefined ? undefined : parseKeyRecord(origin, publicText);
  const stated = Number(field(privateText, "Flags"));
  const flags = record?.flags ?? (Number.isInteger(stated) ? stated : flagsOf(hints.role ?? "csk"));
  if (flags & KeyFlag.REVOKE || !(flags & KeyFlag.ZONE)) throw new FormatError("it is revoked, or is not a zone key");
  const dnskey = dnskeyOf(privateKey, algorithm, flags);
  if (record && (record.algorithm !== number || !equalBytes(record.publicKey, dnskey.subarray(4)))) {
    throw new FormatError("the private key does not belong to the public key in the .key file");
  }
  const role = hints.role ?? (flags & KeyFlag.SEP ? "csk" : "zsk");
  return { ...proven({ dnskey, privateKey }), role, ttl: record?.ttl };
}

/** Whether BIND's timing data says that the key is not in the zone: not yet, or no longer. */
export function isUnpublishedBindKey(privateText: string, now: number): boolean {
  const time = (name: string): number => {
    const stamp = field(privateText, name)?.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/, "$1-$2-$3T$4:$5:$6Z");
    return Date.parse(stamp ?? "") / 1000;
  };
  return now < time("Publish") || time("Delete") <= now;
}

function bindJwk(text: string, algorithm: Algorithm): JsonWebKey {
  const octets = (name: string): Buffer => {
    const value = field(text, name);
    if (value === undefined) throw new FormatError(`it has no ${name} line; a key kept in an HSM cannot be imported`);
    return Buffer.from(value, "base64");
  };
  if (algorithm.kty === "RSA") {
    const fields = Object.entries(RSA_FIELDS).map(([key, name]) => [key, octets(name).toString("base64url")]);
    return createPrivateKey({ key: { kty: "RSA", ...Object.fromEntries(fields) }, format: "jwk" }).export({
      format: "jwk",
    });
  }
  if (algorithm.kty === "OKP") {
    const key = Buffer.concat([Buffer.from(PKCS8_PREFIXES[algorithm.crv], "hex"), octets("PrivateKey")]);
    return createPrivateKey({ key, format: "der", type: "pkcs8" }).export({ format: "jwk" });
  }
  const ecdh = createECDH(algorithm.openssl);
  ecdh.setPrivateKey(octets("PrivateKey"));
  return ecJwk(algorithm, ecdh.getPrivateKey(), ecdh.getPublicKey());
}

interface KeyRecord {
  readonly ttl: number | undefined;
  readonly flags: number;
  readonly algorithm: number;
  readonly publicKey: Uint8Array;
}

function parseKeyRecord(origin: Name, text: string): KeyRecord {
  const record = text.replace(/;.*|[()]/g, " ").trim();
  const match = /^(\S+)\s+(?:IN\s+)?(?:(\d\w*)\s+)?(?:IN\s+)?DNSKEY\s+(\d+)\s+3\s+(\d+)\s([\w+/=\s]+)$/i.exec(record);
  if (!match) throw new FormatError("its .key file does not hold exactly one DNSKEY record");
  const [, owner, ttl, flags, algorithm, key] = match;
  const name = lowerName(parseName(owner));
  if (name !== origin) throw new FormatError(`it is a key of ${displayName(name)}, not of ${displayName(origin)}`);
  return {
    ttl: ttl === undefined ? undefined : parseDuration(ttl),
    flags: Number(flags),
    algorithm: Number(algorithm),
    publicKey: Buffer.from(key, "base64"),
  };
}

/** Reads PKCS#8 in PEM or DER. It holds no DNSKEY flags, so those follow from the role. */
export function parsePkcs8Key(bytes: Buffer, { algorithm: name, role = "csk" }: KeyHints): ImportedKey {
  if (bytes.includes("ENCRYPTED")) throw new FormatError("it is encrypted: decrypt it first with `openssl pkey`");
  const source = bytes.includes("-----BEGIN") ? bytes : ({ key: bytes, format: "der", type: "pkcs8" } as const);
  const privateKey = guarded(() => createPrivateKey(source).export({ format: "jwk" }));
  const fitting = ALGORITHMS.filter(
    (it) => it.kty === privateKey.kty && (it.kty === "RSA" || it.crv === privateKey.crv),
  );
  if (fitting.length === 0) throw new FormatError("it is of a kind that DNSSEC does not use");
  const choices = name === undefined ? fitting : fitting.filter((it) => it === findAlgorithm(name));
  if (choices.length !== 1) {
    throw new FormatError(`say --algorithm ${fitting.map((it) => it.name).join(" or ")}, as in its DNSKEY record`);
  }
  return { ...proven({ dnskey: dnskeyOf(privateKey, choices[0], flagsOf(role)), privateKey }), role };
}

function guarded<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof FormatError) throw error;
    throw new FormatError("it does not hold a usable private key in BIND's format or PKCS#8");
  }
}

/** A damaged key can load and then make signatures that do not verify. */
function proven(pair: KeyPair): KeyPair {
  const { kty, crv, x, y, n, e } = pair.privateKey;
  const isSound = guarded(() => {
    const key = createPublicKey({ key: { kty, crv, x, y, n, e }, format: "jwk" });
    const signature = createSigner(pair)(pair.dnskey);
    return verify(algorithmOf(pair.dnskey).hash, pair.dnskey, { key, dsaEncoding: "ieee-p1363" }, signature);
  });
  if (!isSound) throw new FormatError("its private and public parts do not belong together");
  return pair;
}

/** The contents of a `.private` file. Its timing data marks the key as published and active. */
export function formatBindPrivate({ dnskey, privateKey }: KeyPair, created: number): string {
  const { kty, number, name } = algorithmOf(dnskey);
  const fields = Object.entries(kty === "RSA" ? RSA_FIELDS : { d: "PrivateKey" });
  const stamp = new Date(created * 1000).toISOString().replace(/\D/g, "").slice(0, 14);
  return [
    "Private-key-format: v1.3",
    `Algorithm: ${number} (${name.toUpperCase()})`,
    ...fields.map(([key, label]) => `${label}: ${jwkField(privateKey[key] as string).toString("base64")}`),
    ...["Created", "Publish", "Activate"].map((label) => `${label}: ${stamp}`),
    "",
  ].join("\n");
}

/** The contents of a `.key` file. */
export function formatBindPublic(origin: Name, { dnskey, role }: RoleKey): string {
  const comment = `; ${role.toUpperCase()} of ${formatName(origin)}, flags ${readU16(dnskey, 0)}`;
  return `${comment}\n${formatName(origin)} IN DNSKEY ${formatRdata(Type.DNSKEY, dnskey)}\n`;
}

export function formatPkcs8({ privateKey }: KeyPair): string {
  return String(createPrivateKey({ key: privateKey, format: "jwk" }).export({ format: "pem", type: "pkcs8" }));
}
