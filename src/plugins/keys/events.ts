import { displayName, hasRecord, keyTag, type ZoneEvent } from "signalbox/plugin";
import { isServed } from "./lifecycle/caches.ts";
import { describeKey, isCurrent, type Key, type KeyRing } from "./lifecycle/ring.ts";
import { requestedDs, UNCHECKED } from "./situation.ts";
import type { Summary } from "./status.ts";

/** The events that a change of a key ring amounts to. Being read from stored state, none repeats after a restart. */
export function eventsBetween(before: KeyRing | undefined, after: KeyRing, isChecked: boolean): ZoneEvent[] {
  const earlier = before?.keys ?? [];
  const events = [
    ...without(after.keys, earlier).map((key) => keyEvent(key.imported ? "imported" : "created", key)),
    ...without(earlier, after.keys).map((key) => keyEvent("removed", key)),
    ...requestEvents(before, after, isChecked),
    ...pauseEvents(before, after),
  ];
  const isSigning = after.keys.some((key) => isServed(key.signatures));
  const replaced = without(earlier.filter(isCurrent), [
    ...after.keys.filter(isCurrent),
    ...without(earlier, after.keys),
  ]);
  if (replaced.length > 0 && isSigning) {
    const isEmergency = after.keys.some((key) => key.goal === "leaked");
    const message = `${isEmergency ? "emergency rollover" : "rollover"} of ${replaced.map(describeKey).join(" and ")} started`;
    events.unshift({ type: "rollover-started", level: isEmergency ? "warn" : "info", message });
  }
  if (!earlier.every(isCurrent) && after.keys.length > 0 && after.keys.every(isCurrent)) {
    const message = `rollover finished: signed with ${after.keys.map(describeKey).join(" and ")}`;
    events.push({ type: "rollover-finished", level: "info", message });
  }
  if (!isSigning && earlier.some((key) => isServed(key.signatures))) {
    events.push({ type: "unsigned", level: "info", message: "no DS is left to point here, and signing has stopped" });
  }
  return events;
}

function without(keys: readonly Key[], others: readonly Key[]): Key[] {
  const dnskeys = others.map((key) => key.dnskey);
  return keys.filter((key) => !hasRecord(dnskeys, key.dnskey));
}

function keyEvent(verb: string, key: Key): ZoneEvent {
  const data = { tag: keyTag(key.dnskey), role: key.role };
  return { type: `key-${verb}`, level: "info", message: `${describeKey(key)} ${verb}`, data };
}

/** A request is announced once all our servers have it, since a registrar may check before it accepts. */
function requestEvents(before: KeyRing | undefined, after: KeyRing, isChecked: boolean): ZoneEvent[] {
  const { request } = after;
  if (request?.clear === undefined || request.kind === "withdrawn") return [];
  const ds = requestedDs(after);
  const wish = request.kind === "delete" ? "no DS" : `the DS ${ds.join(" and ")}`;
  const events: ZoneEvent[] = [];
  if (before?.request?.clear === undefined) {
    const type = request.kind === "delete" ? "ds-removal-wanted" : "ds-wanted";
    const level = after.keys.some((key) => key.goal === "leaked") ? "warn" : "info";
    const warning = isChecked || request.kind === "delete" ? undefined : UNCHECKED;
    const message = `the parent should now have ${wish}${warning ? `; ${warning}` : ""}`;
    events.push({ type, level, message, data: { ds, ...(warning && { warning }) } });
  }
  if (request.stuck && !before?.request?.stuck) {
    const message = `the parent has not been seen to follow; it should have ${wish}. The zone stays valid meanwhile`;
    events.push({ type: "stuck", level: "warn", message, data: { ds, since: request.since } });
  }
  return events;
}

/** A pause that takes nothing back, as for a zone that is still secure elsewhere, is no news. */
function pauseEvents(before: KeyRing | undefined, { origin, pause }: KeyRing): ZoneEvent[] {
  if (!pause || pause.cause === before?.pause?.cause) return [];
  if (pause.cause === "added" && before?.request?.kind !== "ds") return [];
  const act =
    pause.cause === "removed" ? "our DS has been removed at the parent" : "the parent has a DS that is not ours";
  const message = `${act}, so nothing more is asked of it until \`signalbox key resume ${displayName(origin)}\``;
  return [{ type: "ds-paused", level: "warn", message, data: { cause: pause.cause } }];
}

/** Raised when the fault appears or changes, and again after each restart. */
export function mismatchEvent(before: Summary | undefined, after: Summary): ZoneEvent | undefined {
  const [earlier, step] = [before, after].map((summary) => summary?.steps?.find(({ name }) => name === "ds-mismatch"));
  if (!step || earlier?.text === step.text) return undefined;
  return { type: "ds-mismatch", level: "warn", message: `${step.text}. ${step.remedy}`, data: step.data };
}
