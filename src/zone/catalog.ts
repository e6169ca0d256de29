import { equalBytes, FormatError } from "../wire/bytes.ts";
import { Type } from "../wire/codes.ts";
import { displayName, labelsOf, lowerName, type Name, nameAt, parentOf, parseName } from "../wire/name.ts";
import type { RRset } from "../wire/record.ts";

/** Catalog zones (RFC 9432). */

const VERSION = Uint8Array.of(1, 0x32);

/** Leaves room for a member's label and `zones`. */
export const MAX_CATALOG_NAME_LENGTH = 216;

/** Each member zone and its unique label. Throws a `FormatError` for a broken catalog, which must not be used (§5.1). */
export function readCatalog(catalog: Name, rrsets: Iterable<RRset>): Map<Name, string> {
  const [versionName, zones] = ["version", "zones"].map((label) => parseName(label, catalog));
  const members = new Map<Name, string>();
  let versions: readonly Uint8Array[] = [];
  for (const { name, type, rdatas } of rrsets) {
    if (type === Type.TXT && name === versionName) versions = rdatas;
    if (type !== Type.PTR || parentOf(name) !== zones) continue;
    if (rdatas.length > 1) throw new FormatError(`${displayName(name)} has more than one PTR record`);
    const member = lowerName(nameAt(rdatas[0]));
    if (members.has(member)) throw new FormatError(`the catalog lists ${displayName(member)} twice`);
    members.set(member, labelsOf(name)[0]);
  }
  if (versions.length !== 1 || !equalBytes(versions[0], VERSION)) {
    throw new FormatError(`${displayName(versionName)} must have one TXT record, "2"`);
  }
  return members;
}
