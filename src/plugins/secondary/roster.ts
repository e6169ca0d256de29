import { displayName, isSignalingZone, type Name } from "signalbox/plugin";
import type { Source } from "./settings.ts";

/** A zone that we are to take from primaries. */
export interface Subscription {
  readonly source: Source;
  /** A catalog is read, not served. */
  readonly isCatalog: boolean;
  /** For a member of a catalog: which, and under what label. */
  readonly listed?: { readonly catalog: Name; readonly label: string };
}

export interface Roster {
  readonly zones: ReadonlyMap<Name, Subscription>;
  /** Why some members of catalogs are left out. */
  readonly problems: readonly string[];
}

/**
 * Every zone to follow. The configuration comes before catalogs, and a catalog keeps a member for as long as it lists
 * it (RFC 9432 §5.2).
 */
export function makeRoster(
  sources: readonly Source[],
  membersOf: (catalog: Name) => ReadonlyMap<Name, string>,
  previous: Roster,
): Roster {
  const zones = new Map<Name, Subscription>();
  const problems: string[] = [];
  for (const source of sources) {
    for (const origin of source.zones) zones.set(origin, { source, isCatalog: false });
    if (source.catalog) zones.set(source.catalog, { source, isCatalog: true });
  }
  for (const source of sources) {
    const { catalog } = source;
    if (!catalog) continue;
    for (const [origin, label] of membersOf(catalog)) {
      const taken = zones.get(origin);
      const problem = (text: string): number =>
        problems.push(`catalog ${displayName(catalog)} lists ${displayName(origin)}, ${text}`);
      if (isSignalingZone(origin) && !source.signals) {
        problem('which is left out: a signaling zone needs "verbatim: true" and "signals: true"');
        continue;
      }
      if (taken?.listed) problem(`and so does ${displayName(taken.listed.catalog)}`);
      if (!taken || (taken.listed && previous.zones.get(origin)?.listed?.catalog === catalog)) {
        zones.set(origin, { source, isCatalog: false, listed: { catalog, label } });
      }
    }
  }
  return { zones, problems };
}
