import {
  ByteWriter,
  CsyncFlag,
  DELEGATION_TYPES,
  type Draft,
  decodeTypeBitmap,
  encodeTypeBitmap,
  type Referrals,
  Type,
} from "signalbox/plugin";
import type { ZoneState } from "./progress.ts";
import { delegationsDiffer, fingerprint, type Wishes, wishesOf } from "./wishes.ts";

/** Child-to-parent synchronisation of NS and glue (RFC 7477). All pure. */

/** Whether a parent's server that delegates the zone has other NS or glue. Undefined when the view cannot tell. */
function differs({ delegation }: Wishes, view: Referrals, types: readonly number[]): boolean | undefined {
  if (view.hidden) return undefined;
  if (view.delegations.some((theirs) => theirs.size > 0 && delegationsDiffer(delegation, theirs, types))) return true;
  return view.complete ? false : undefined;
}

/** Whether the parent lacks something that the published CSYNC asks it to copy. */
export function awaitsCopy(wishes: Wishes, view: Referrals): boolean | undefined {
  const types = wishes.csync.flatMap((rdata) => decodeTypeBitmap(rdata.subarray(6)));
  return differs(wishes, view, types);
}

export function trackDrift(
  stored: ZoneState["drift"],
  wishes: Wishes,
  serial: number,
  view: Referrals,
  now: number,
): ZoneState["drift"] {
  const delegation = fingerprint.delegation(wishes.delegation);
  const known = stored?.delegation === delegation ? stored : undefined;
  const verdict = differs(wishes, view, DELEGATION_TYPES);
  if (verdict === undefined) return known;
  return verdict ? (known ?? { delegation, serial, since: now }) : undefined;
}

/**
 * Publishes a CSYNC for the very NS and glue that were seen to differ, unless the zone has one of its own. Its serial
 * keeps the parent from copying an older version from a stale server (RFC 7477 §2.1.1.1).
 */
export function contributeCsync(draft: Draft, { drift, secure }: ZoneState, ttl: number): void {
  const { origin } = draft;
  // A parent takes a CSYNC only if it validates (RFC 7477 §2).
  if (!drift || !secure || draft.get(origin, Type.CSYNC)) return;
  if (fingerprint.delegation(wishesOf(origin, draft).delegation) !== drift.delegation) return;
  const rdata = new ByteWriter()
    .u32(drift.serial)
    .u16(CsyncFlag.IMMEDIATE | CsyncFlag.SOA_MINIMUM)
    .bytes(encodeTypeBitmap(DELEGATION_TYPES));
  draft.set({ name: origin, type: Type.CSYNC, ttl, rdatas: [rdata.finish()] });
}
