import {
  algorithmOf,
  type Command,
  displayName,
  formatRdata,
  keyTag,
  parseOrigin,
  Refusal,
  Type,
} from "signalbox/plugin";
import { isKsk, type KeyRing } from "../lifecycle/ring.ts";
import { Rings } from "../rings.ts";
import type { KeysCli } from "../settings.ts";
import { dsText } from "../situation.ts";

const RECORD_WORDS = { hidden: "-", rumoured: "arriving", omnipresent: "published", unretentive: "leaving" } as const;
const DS_WORDS = { hidden: "-", wanted: "wanted", possible: "may exist" } as const;

/** Key files are replaced atomically, so they can be read whether or not the server runs. */
export async function readRing(cli: KeysCli, command: Command, zone: string): Promise<KeyRing> {
  const origin = parseOrigin(zone);
  const store = cli.keys(command);
  const ring = await new Rings(store).read(origin);
  if (!ring) throw new Refusal(`${displayName(origin)} has no keys in ${store.placeOf()}`);
  return ring;
}

export function listKeys(ring: KeyRing, options: { json?: boolean }): void {
  const keys = ring.keys.map((key) => ({
    tag: keyTag(key.dnskey),
    role: key.role,
    algorithm: algorithmOf(key.dnskey).name,
    goal: key.goal,
    created: Math.floor(key.created),
    imported: key.imported,
    states: { dnskey: key.record.state, signatures: key.signatures.state, ds: key.ds.state },
    dnskey: formatRdata(Type.DNSKEY, key.dnskey),
    ds: isKsk(key) ? dsText(ring.origin, key) : null,
  }));
  if (options.json) {
    console.log(JSON.stringify({ zone: displayName(ring.origin), keys }));
    return;
  }
  const rows = keys.map(({ tag, role, algorithm, goal, created, states }) => [
    String(tag),
    role.toUpperCase(),
    algorithm,
    goal,
    new Date(created * 1000).toISOString().slice(0, 10),
    RECORD_WORDS[states.dnskey],
    RECORD_WORDS[states.signatures],
    DS_WORDS[states.ds],
  ]);
  printTable([["TAG", "ROLE", "ALGORITHM", "GOAL", "SINCE", "DNSKEY", "SIGNATURES", "DS"], ...rows]);
}

function printTable(rows: readonly string[][]): void {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  for (const row of rows)
    console.log(
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join("  ")
        .trimEnd(),
    );
}
