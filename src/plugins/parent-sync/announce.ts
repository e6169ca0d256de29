import { describeDs, formatDuration, formatRdata, type Rdatas, Type, type ZoneEvent } from "signalbox/plugin";
import type { Progress, ZoneState } from "./progress.ts";
import type { Security } from "./security.ts";
import { unaskedChanges, type Wishes } from "./wishes.ts";

/** The events that follow from a change. All pure. */

export function dsEvents(wishes: Wishes, before: Rdatas, after: Rdatas): ZoneEvent[] {
  return Object.entries(unaskedChanges(wishes, before, after))
    .filter(([, set]) => set.length > 0)
    .map(([change, set]) => ({
      type: "unexpected-ds",
      level: "warn",
      message: `${describeDs(set)} ${change} at the parent unasked: find out from the registrar who changed it`,
      data: { change, ds: set.map((rdata) => formatRdata(Type.DS, rdata)) },
    }));
}

export function stateEvents(before: ZoneState, after: ZoneState, security: Security, now: number): ZoneEvent[] {
  const events = [
    ...progressEvents("CDS", before.cds, after.cds, now),
    ...progressEvents("CSYNC", before.csync, after.csync, now),
  ];
  if (after.secure && !before.secure) {
    events.push({ type: "secure", level: "info", message: "the parent's DS points to a key of the zone" });
  }
  if ((before.secure && !after.secure) || (after.failing && !before.failing)) {
    const fault = security.isAnchored ? security.faults[0] : undefined;
    const message = fault
      ? `validators may reject the zone: ${fault}`
      : "the parent's DS no longer points to a key of the zone";
    events.push({ type: "not-secure", level: fault ? "warn" : "info", message });
  }
  return events;
}

function* progressEvents(
  request: string,
  before: Progress | undefined,
  after: Progress | undefined,
  now: number,
): Generator<ZoneEvent> {
  if (after?.attempt && after.notifiedAt !== undefined && after.notifiedAt !== before?.notifiedAt) {
    yield { type: "parent-notified", level: "info", message: after.attempt.text, data: { request } };
  }
  if (after?.stuck && !(before?.stuck && before.since === after.since)) {
    const cause =
      after.view?.findings[0]?.text ?? after.attempt?.text ?? "the parent's servers do not all show the change";
    const message = `the parent has not followed the ${request} in ${formatDuration(now - after.since)}: ${cause}`;
    yield { type: "stuck", level: "warn", message, data: { request } };
  }
}
