import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { asBuffer, FormatError, formatName, keyTag, type Name } from "signalbox/plugin";
import type { KeyRing, RoleKey } from "./ring.ts";

/** A key ring as JSON. The checksum covers all the rest: a key with one wrong bit would sign, and validate nowhere. */

const FORMAT = "signalbox-keys";
const VERSION = 1;

type StoredKey<K extends RoleKey> = Omit<K, "dnskey"> & { readonly tag: number; readonly dnskey: string };

type StoredRing = Omit<KeyRing, "origin" | "keys" | "former"> & {
  readonly format: string;
  readonly version: number;
  readonly zone: string;
  readonly keys: readonly StoredKey<KeyRing["keys"][number]>[];
  readonly former: readonly StoredKey<RoleKey>[];
};

function checksumOf(json: string): string {
  return createHash("sha256").update(json).digest("base64url");
}

function storeKey<K extends RoleKey>(key: K): StoredKey<K> {
  return { tag: keyTag(key.dnskey), ...key, dnskey: asBuffer(key.dnskey).toString("base64") };
}

function restoreKey<K extends RoleKey>({ tag: _, ...key }: StoredKey<K>): K {
  return { ...key, dnskey: new Uint8Array(Buffer.from(key.dnskey, "base64")) } as unknown as K;
}

function jsonOf({ origin, keys, former, ...state }: KeyRing): string {
  const head = { format: FORMAT, version: VERSION, zone: formatName(origin) };
  const body: StoredRing = { ...head, keys: keys.map(storeKey), former: former.map(storeKey), ...state };
  return JSON.stringify(body);
}

export function formatRing(ring: KeyRing): string {
  const json = jsonOf(ring);
  return `${json.slice(0, -1)},"checksum":"${checksumOf(json)}"}\n`;
}

export function isSameRing(a: KeyRing, b: KeyRing): boolean {
  return jsonOf(a) === jsonOf(b);
}

export function parseRing(origin: Name, text: string): KeyRing {
  const { checksum, ...body } = parseObject(text);
  const { format, version, zone, keys, former, ...state } = body;
  if (format !== FORMAT) throw new FormatError("it is not a key file of signalbox");
  if (version > VERSION) throw new FormatError(`its format version is ${Number(version)}: it needs a newer signalbox`);
  if (checksum !== checksumOf(JSON.stringify(body)))
    throw new FormatError("it is damaged or was edited: its checksum is wrong");
  if (zone !== formatName(origin)) throw new FormatError(`it holds the keys of ${zone}`);
  return { origin, keys: keys.map(restoreKey), former: former.map(restoreKey), ...state };
}

function parseObject(text: string): StoredRing & { readonly checksum?: string } {
  try {
    return { ...JSON.parse(text) };
  } catch {
    // The parser's own message quotes the text, and with it perhaps a private key.
    throw new FormatError("it is damaged: it is not valid JSON");
  }
}
