import { OutboundError } from "../../net/outbound/index.ts";
import { Class, Flag, Opcode, Rcode, rcodeName } from "../../wire/codes.ts";
import { reportChannel } from "../../wire/error-report.ts";
import { type Message, UDP_PAYLOAD_SIZE } from "../../wire/message.ts";
import { displayName, type Name } from "../../wire/name.ts";
import { typeName } from "../../wire/rdata/index.ts";
import { discover, type NotifyTarget, notifyTargets } from "./discovery.ts";
import { asResult, describeServer, type Survey } from "./index.ts";

/** How an attempt to notify ended. Only `failed` means that nothing was heard from the parent. */
export interface Outcome {
  readonly kind: "acknowledged" | "rejected" | "no-endpoint" | "failed";
  readonly text: string;
}

/** What came of an operator's wish to notify. It is `held` while the public view is not consistent. */
export interface Notice {
  readonly request: "CDS" | "CSYNC";
  readonly kind: Outcome["kind"] | "held";
  readonly text: string;
}

interface Notification {
  readonly child: Name;
  /** CDS or CSYNC. */
  readonly type: number;
  readonly signedOnly: boolean;
  /** The agent domain for error reports. It must lie under a nameserver in the delegation (RFC 9859 §4.2.1). */
  readonly reportTo?: Name;
  /** Asked just before each sending, for the zone may have changed since its view was checked. */
  stillWanted(): boolean;
}

/** For each endpoint: parents limit the rate by source (RFC 9859 §5). */
const NOTIFICATIONS_PER_SECOND = 20;
const MAX_TRIED = 4;

/** Finds the parent's endpoint and sends it one NOTIFY, retransmitted until there is a response (RFC 9859 §4.2.1). */
export async function notifyParent(survey: Survey, notification: Notification): Promise<Outcome> {
  const discovery = await discover(survey, notification.child).catch(asResult);
  if (discovery instanceof OutboundError) return { kind: "failed", text: discovery.message };
  const { trail, records, secure } = discovery;
  const none = (text: string): Outcome => ({ kind: "no-endpoint", text });
  if (records.length === 0) return none(`the parent has no DSYNC record (at ${trail.map(displayName).join(" or ")})`);
  const rrset = `the DSYNC RRset at ${displayName(trail[trail.length - 1])}`;
  if (notification.signedOnly && !secure) return none(`${rrset} is unsigned, and the policy has "dsync: signed"`);
  let outcome = none(`${rrset} has no endpoint for NOTIFY(${typeName(notification.type)})`);
  for (const target of notifyTargets(records, notification.type).slice(0, MAX_TRIED)) {
    outcome = await notifyTarget(survey, notification, target);
    if (outcome.kind !== "failed") break;
  }
  return outcome;
}

async function notifyTarget(
  survey: Survey,
  notification: Notification,
  { host, port }: NotifyTarget,
): Promise<Outcome> {
  const { type } = notification;
  const addresses = await survey.addressesOf(host).catch(asResult);
  if (addresses instanceof OutboundError) return { kind: "failed", text: addresses.message };
  const problems: string[] = [];
  // Two from each end, so that both address families get a turn.
  const tried = new Set([...addresses.slice(0, MAX_TRIED / 2), ...addresses.slice(-MAX_TRIED / 2)]);
  for (const address of tried) {
    if (!notification.stillWanted()) return { kind: "failed", text: "the zone has changed" };
    const reply = await send(survey, address, port, notification);
    if (reply instanceof OutboundError) {
      problems.push(reply.message);
      continue;
    }
    const endpoint = `${describeServer({ host, address })} port ${port}`;
    return reply.rcode === Rcode.NOERROR
      ? { kind: "acknowledged", text: `${endpoint} acknowledged NOTIFY(${typeName(type)})` }
      : { kind: "rejected", text: `${endpoint} answered NOTIFY(${typeName(type)}) with ${rcodeName(reply.rcode)}` };
  }
  return { kind: "failed", text: `${displayName(host)}: ${problems.join("; ") || "it has no address"}` };
}

async function send(
  survey: Survey,
  address: string,
  port: number,
  notification: Notification,
): Promise<Message | OutboundError> {
  const { child, type, reportTo } = notification;
  const questions = [{ name: child, type, class: Class.IN }];
  const edns = reportTo && { payloadSize: UDP_PAYLOAD_SIZE, version: 0, flags: 0, options: [reportChannel(reportTo)] };
  const request = { opcode: Opcode.NOTIFY, flags: Flag.AA, questions, edns };
  const reply = await survey.send(address, port, request, { perSecond: NOTIFICATIONS_PER_SECOND });
  // An endpoint that does not know EDNS must still get the notification (RFC 6891 §7).
  const plainly = edns && !(reply instanceof OutboundError) && reply.rcode === Rcode.FORMERR;
  return plainly ? send(survey, address, port, { ...notification, reportTo: undefined }) : reply;
}
