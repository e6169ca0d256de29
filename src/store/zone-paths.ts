import { existsSync } from "node:fs";
import { resolve } from "node:path";

/** Where a zone's configured `file` is: beside the configuration or, failing that, in the zones directory. */
export function configuredZonePath(base: string, zonesDirectory: string, file: string): string {
  const candidates = [resolve(base, file), resolve(zonesDirectory, file)];
  return candidates.find((candidate) => existsSync(candidate)) ?? candidates[0];
}
