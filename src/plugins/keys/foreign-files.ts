import { existsSync } from "node:fs";
import { FormatError, type Name, readKeyFile, type SigningKey } from "signalbox/plugin";
import { assignRoles, type ImportedKey } from "./lifecycle/adoption.ts";
import {
  isBindPrivate,
  isUnpublishedBindKey,
  type KeyHints,
  parseBindKey,
  parsePkcs8Key,
} from "./lifecycle/formats.ts";
import { isKsk, isZsk, newKey, signingKeys } from "./lifecycle/ring.ts";
import { parseRing } from "./lifecycle/ring-text.ts";
import { blamed } from "./rings.ts";

/** Keys in files that the operator names: other signers', and copies of our own. */

function blaming<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw blamed(path, error);
  }
}

export interface ForeignKeyFiles {
  readonly keys: readonly ImportedKey[];
  /** The files of keys that BIND does not have in the zone at the time `now`, if that is given. */
  readonly unpublished: readonly string[];
}

/** Reads BIND's pairs, named by any of their files or by the common stem, and PKCS#8 files. */
export function readForeignKeys(
  origin: Name,
  paths: readonly string[],
  hints: KeyHints,
  now?: number,
): ForeignKeyFiles {
  const keys: ImportedKey[] = [];
  const unpublished: string[] = [];
  for (const path of new Set(paths.map(privateFileOf))) {
    blaming(path, () => {
      const bytes = readKeyFile(path);
      const text = bytes.toString();
      if (/\sDNSKEY\s/.test(text)) throw new FormatError("it is a public key, and its .private file is not beside it");
      if (!isBindPrivate(text)) keys.push(parsePkcs8Key(bytes, hints));
      else if (now !== undefined && isUnpublishedBindKey(text, now)) unpublished.push(path);
      else keys.push(parseBindKey(origin, text, publicTextOf(path), hints));
    });
  }
  return { keys, unpublished };
}

function privateFileOf(path: string): string {
  const sibling = `${path.replace(/\.(key|state|private)$/, "")}.private`;
  return existsSync(sibling) ? sibling : path;
}

function publicTextOf(privatePath: string): string | undefined {
  const path = privatePath.replace(/(\.private)?$/, ".key");
  return existsSync(path) ? readKeyFile(path).toString() : undefined;
}

/** The keys to sign a zone with offline: from one key file of ours, or from BIND's pairs and PKCS#8 files. */
export function readSigningKeys(origin: Name, paths: readonly string[], hints: KeyHints = {}): SigningKey[] {
  if (paths.length === 1 && paths[0].endsWith(".json")) {
    return blaming(paths[0], () => {
      const keys = signingKeys(parseRing(origin, readKeyFile(paths[0]).toString()));
      if (keys.length === 0) throw new FormatError("none of its keys is in use");
      return keys;
    });
  }
  const keys = readForeignKeys(origin, paths, hints).keys.map((key) => newKey(key, 0));
  assignRoles(keys);
  return keys.map((key) => ({
    dnskey: key.dnskey,
    privateKey: key.privateKey,
    signsKeys: isKsk(key),
    signsZone: isZsk(key),
  }));
}
