import { asBuffer, type Command, displayName, type Name, parseOrigin, Refusal } from "signalbox/plugin";
import { readForeignKeys } from "../foreign-files.ts";
import { adoptKeys, type ImportedKey } from "../lifecycle/adoption.ts";
import type { KeyHints } from "../lifecycle/formats.ts";
import { describeKey, emptyRing, isCurrent, isKsk, type KeyRing } from "../lifecycle/ring.ts";
import { Rings } from "../rings.ts";
import type { KeysCli } from "../settings.ts";
import { keyPolicyOf } from "../settings.ts";
import { dsText } from "../situation.ts";
import { readRing } from "./list.ts";

export async function importKeys(cli: KeysCli, command: Command, zone: string, paths: string[]): Promise<void> {
  const origin = parseOrigin(zone);
  const { keys, unpublished } = readForeignKeys(origin, paths, command.opts<KeyHints>(), Date.now() / 1000);
  for (const path of unpublished)
    console.error(`skipped ${path}: by its Publish and Delete times it is not in the zone`);
  if (keys.length === 0) throw new Refusal("none of these keys is in use");
  const encoded = keys.map((key) => ({
    ...key,
    dnskey: asBuffer(key.dnskey).toString("base64"),
    privateKey: key.privateKey as Record<string, string>,
  }));
  // A running server is the only writer of its key files.
  if (!(await cli.askIfRunning(command, "key-import", { zone, keys: encoded })))
    await importOffline(cli, command, origin, keys);
  report(await readRing(cli, command, zone));
}

async function importOffline(
  cli: KeysCli,
  command: Command,
  origin: Name,
  keys: readonly ImportedKey[],
): Promise<void> {
  const policy = keyPolicyOf(cli.config(command).policyOf(origin));
  const store = cli.keys(command);
  const rings = new Rings(store);
  const now = Date.now() / 1000;
  const stored = await rings.read(origin);
  const ring = adoptKeys(stored ?? emptyRing(origin, policy), keys, policy, now);
  try {
    await store.open();
    await rings.save(ring, stored, now);
  } catch (error) {
    throw new Refusal(`cannot write to ${store.placeOf()}: ${(error as Error).message}`);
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
