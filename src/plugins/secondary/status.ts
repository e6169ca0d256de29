import { displayName, formatTime, type Name, type Step } from "signalbox/plugin";
import { type Follower, SOURCE_NAME } from "./follower.ts";
import type { SecondaryHost } from "./settings.ts";

const MAX_ALERTS = 10;

export function primaryStep(follower: Follower, origin: Name): Step[] {
  const held = follower.store.held(origin);
  const trouble = follower.troubles.get(origin);
  const next = follower.nextRefresh(origin);
  if (follower.roster.zones.get(origin)?.isCatalog) {
    return [{ name: "members", state: "waiting", text: "this catalog's zones are not known yet", next }];
  }
  if (!held) return [];
  const { serial, via, primary, confirmedAt } = held;
  const expires = confirmedAt + held.expire;
  const common = { name: "primary", next, data: { serial, via, primary, confirmed: confirmedAt, expires } };
  if (!trouble) {
    return [
      { ...common, state: "done", text: `serial ${serial} by ${via} from ${primary}`, since: held.transferredAt },
    ];
  }
  const { since, remedy, lines } = trouble;
  const until = lines ? "" : ` until ${formatTime(expires)}`;
  const text = `${trouble.text}; serial ${serial} stays up${until}`;
  return [{ ...common, state: lines ? "blocked" : "waiting", text, since, remedy, lines }];
}

/** Troubles that no zone's status shows: those of catalogs, and of zones that we may not offer. */
export function alerts(host: SecondaryHost, follower: Follower): string[] {
  const all = [...follower.roster.problems];
  for (const [origin, { text, lines = [] }] of follower.troubles) {
    if (host.zone(origin)?.source !== SOURCE_NAME)
      all.push([displayName(origin), text, ...lines.slice(0, 1)].join(": "));
  }
  if (all.length <= MAX_ALERTS) return all;
  return [...all.slice(0, MAX_ALERTS), `${all.length - MAX_ALERTS} more zones from primaries have such faults`];
}
