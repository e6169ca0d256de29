import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { displayName, fileStemOf, keyTag, type Name, Refusal, ROOT } from "signalbox/plugin";
import { formatBindPrivate, formatBindPublic, formatPkcs8 } from "../lifecycle/formats.ts";
import { algorithmNumber, describeKey, isCurrent, type KeyRing, type RoleKey } from "../lifecycle/ring.ts";

export interface ExportOptions {
  readonly format: "bind" | "pkcs8";
  readonly former?: boolean;
}

export function exportKeys(ring: KeyRing, directory: string, options: ExportOptions): void {
  const { origin } = ring;
  const keys = options.former ? ring.former : ring.keys;
  if (keys.length === 0)
    throw new Refusal(`${displayName(origin)} has no ${options.former ? "former keys" : "keys in use"}`);
  const files = keys.flatMap((key) => {
    const contents =
      options.format === "pkcs8"
        ? { pem: formatPkcs8(key) }
        : { key: formatBindPublic(origin, key), private: formatBindPrivate(key, Date.now() / 1000) };
    return Object.entries(contents).map(([suffix, text]) => ({
      key,
      text,
      path: join(directory, `${stemOf(origin, key)}.${suffix}`),
    }));
  });
  const taken = files.find(({ path }) => existsSync(path));
  if (taken) throw new Refusal(`${taken.path} exists already, and nothing was written`);
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    for (const { path, text } of files) writeFileSync(path, text, { flag: "wx", mode: 0o600 });
  } catch (error) {
    throw new Refusal(`cannot write to ${directory}: ${(error as Error).message}`);
  }
  for (const { key, path } of files) console.log(`${describeKey(key)}: ${path}`);
  if (!options.former && !ring.keys.every(isCurrent)) {
    console.error(
      "warning: a rollover is under way, and its state is not in these files. It is safer to move after it.",
    );
  }
}

/** The name that BIND looks for. */
function stemOf(origin: Name, key: RoleKey): string {
  const name = origin === ROOT ? "" : fileStemOf(origin);
  const digits = (value: number, count: number): string => String(value).padStart(count, "0");
  return `K${name}.+${digits(algorithmNumber(key), 3)}+${digits(keyTag(key.dnskey), 5)}`;
}
