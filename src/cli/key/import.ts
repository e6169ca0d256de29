import { adoptKeys, type ImportedKey } from "../../dnssec/keys/adoption.ts";
import type { KeyHints } from "../../dnssec/keys/formats.ts";
import { describeKey, emptyRing, isCurrent, isKsk, type KeyRing } from "../../dnssec/keys/ring.ts";
import { type KeysHost, keyPolicyOf } from "../../plugins/keys/settings.ts";
import { dsText } from "../../plugins/keys/situation.ts";
import { Refusal } from "../../server/contract/plugin.ts";
import { KeyFiles, readForeignKeys } from "../../store/key-files.ts";
import { asBuffer } from "../../wire/bytes.ts";
import { displayName, type Name } from "../../wire/name.ts";
import { parseOrigin } from "../../zonefile/file-name.ts";
import { loadConfiguration } from "../configuration.ts";
import { askIfRunning } from "../remote.ts";
import { readRing } from "./list.ts";

interface Options extends KeyHints {
  readonly config: string;
}

export async function importKeys(zone: string, paths: string[], options: Options): Promise<void> {
  const origin = parseOrigin(zone);
  const { keys, unpublished } = readForeignKeys(origin, paths, options, Date.now() / 1000);
  for (const path of unpublished)
    console.error(`skipped ${path}: by its Publish and Delete times it is not in the zone`);
  if (keys.length === 0) throw new Refusal("none of these keys is in use");
  const encoded = keys.map((key) => ({ ...key, dnskey: asBuffer(key.dnskey).toString("base64") }));
  // A running server is the only writer of its key files.
  if (!(await askIfRunning(options, "key-import", { zone, keys: encoded }))) await importOffline(origin, keys, options);
  report(readRing(zone, options));
}

async function importOffline(origin: Name, keys: readonly ImportedKey[], options: Options): Promise<void> {
  const config = loadConfiguration(options) as KeysHost["config"];
  const policy = keyPolicyOf(config.policyOf(origin));
  const files = new KeyFiles(config.settings.directories.keys);
  const now = Date.now() / 1000;
  const stored = files.read(origin);
  const ring = adoptKeys(stored ?? emptyRing(origin, policy), keys, policy, now);
  try {
    await files.prepare();
    await files.save(ring, stored, now);
  } catch (error) {
    throw new Refusal(`cannot write to ${files.directory}: ${(error as Error).message}`);
  }
}

function report(ring: KeyRing): void {
  const keys = ring.keys.filter(isCurrent);
  console.log(`${displayName(ring.origin)} is signed with ${keys.map(describeKey).join(", ")} from now on.`);
  for (const key of keys.filter(isKsk)) console.log(`The parent's DS should be: ${dsText(ring.origin, key)}`);
  if (keys.some((key) => key.role === "csk")) {
    console.log("If the previous signer has a ZSK as well, import it too: cached signatures need it.");
  }
}
