import { displayName, type Name, type Step, typeName, type Version } from "signalbox/plugin";
import type { ChildRecord } from "./overlay.ts";

const MAX_LINES = 10;

/** A parent's line in `status`. A child's faults are not the parent's, so they do not block it. */
export function childrenStep(
  version: Version,
  isOpen: boolean,
  delegations: number,
  records: ReadonlyMap<Name, ChildRecord>,
): Step[] {
  const name = "children";
  if (isOpen && !version.denial) {
    const text = "the parental agent takes no requests, since this zone is not signed here";
    return [{ name, state: "blocked", text, remedy: "sign the zone, or take it out of `parental-agent.zones`" }];
  }
  const present = [...records].filter(([, { absentSince }]) => absentSince === undefined);
  const changed = present.filter(([, { accepted }]) => accepted.length > 0).length;
  if (!isOpen) {
    const text = `the parental agent is off, and the changes it accepted for ${changed} of the children stay in force`;
    return changed > 0 ? [{ name, state: "done", text, data: { changed } }] : [];
  }
  const refused = present.filter(([, { refusals }]) => refusals.length > 0);
  const lines = refused
    .slice(0, MAX_LINES)
    .map(([child, { refusals }]) => `${displayName(child)} ${typeName(refusals[0].type)}: ${refusals[0].reason}`);
  const text = `${delegations} delegated, ${changed} changed at their own request, ${refused.length} turned down`;
  return [{ name, state: "done", text, lines, data: { delegations, changed, refused: refused.length } }];
}
