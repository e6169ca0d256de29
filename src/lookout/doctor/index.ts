import { usableDs } from "../../dnssec/validation/signatures.ts";
import { OutboundError } from "../../net/outbound/index.ts";
import { Flag, Type } from "../../wire/codes.ts";
import { displayName, isWithin, type Name } from "../../wire/name.ts";
import { typeName } from "../../wire/rdata/index.ts";
import { discover, notifyTargets } from "../survey/discovery.ts";
import { asResult, MAX_SERVERS, resolveOrFail, type Survey } from "../survey/index.ts";
import { type Delegation, describeDs, findParent, hostsIn, observeDelegation, observeDs } from "../survey/parent.ts";
import type { Rdatas } from "../survey/records.ts";
import { compareDs, type ParentDs, REQUEST_TYPES, wantedDs } from "../survey/request.ts";
import { type Check, hasFailed, stepOf } from "./checks.ts";
import { type Copy, compareCopies, gatherApex, gatherSignal, recordsIn } from "./copies.ts";
import { checkPresentDs, checkRequest } from "./keys.ts";

/** What a careful parent would do with a child's CDS and CDNSKEY, and why. */
export interface Diagnosis {
  /** `unknown`: the parent could not be looked at. `none`: there is nothing to do. */
  readonly action: "bootstrap" | "change" | "remove" | "none" | "refuse" | "unknown";
  readonly checks: readonly Check[];
  /** What each of the child's servers has at its apex. */
  readonly copies: readonly Copy[];
}

interface ParentSide {
  readonly checks: readonly Check[];
  readonly ds: ParentDs;
  readonly delegations: readonly Delegation[];
}

export async function diagnose(survey: Survey, child: Name, now: number): Promise<Diagnosis> {
  const parent = await lookAtParent(survey, child).catch(asResult);
  if (parent instanceof OutboundError) {
    const check = stepOf("delegation").failed(parent.message, "check the resolver, and this host's way to the parent");
    return { action: "unknown", checks: [check], copies: [] };
  }
  if (parent.checks.some(hasFailed)) return { action: "refuse", checks: parent.checks, copies: [] };
  const hosts = hostsIn(parent.delegations).slice(0, MAX_SERVERS);
  const present = parent.ds.onAny;
  const { copies, checks: apexChecks } = await gatherApex(survey, child, parent.delegations);
  const signals = await Promise.all((present.length > 0 ? [] : hosts).map((host) => gatherSignal(survey, child, host)));
  const checks = [...parent.checks, firstStep(child, hosts, present), ...apexChecks];
  if (present.length > 0)
    checks.push(stepOf("step 3").skipped("the present DS authenticates the zone, so no signal is needed"));
  checks.push(...signals.flatMap((signal) => signal.checks));
  if (copies.length === 0) return { action: "refuse", checks, copies };

  const differences = compareCopies(
    copies,
    signals.flatMap((signal) => signal.copies),
    REQUEST_TYPES,
  );
  checks.push(
    ...(differences.length > 0 ? differences : [stepOf("step 4").ok("the copies that were retrieved agree")]),
  );
  if (usableDs(present).length > 0) checks.push(...checkPresentDs(copies, present, now));
  if (differences.length > 0) return { action: "refuse", checks, copies };
  const [cds, cdnskey] = REQUEST_TYPES.map((type) => recordsIn(copies[0], type));
  const wanted = wantedDs({ origin: child, cds, cdnskey });
  const isMet = !wanted || compareDs(wanted, parent.ds) !== "differs";
  if (!isMet) checks.push(...checkRequest(child, copies, present, wanted, now));
  if (!wanted && present.length === 0) {
    checks.push(stepOf("keys").failed("the zone asks for no DS", "sign it, and publish CDS and CDNSKEY records"));
  }
  return { action: checks.some(hasFailed) ? "refuse" : isMet ? "none" : changeOf(present, wanted), checks, copies };
}

function changeOf(present: Rdatas, wanted: Rdatas): Diagnosis["action"] {
  if (present.length === 0) return "bootstrap";
  return wanted.length === 0 ? "remove" : "change";
}

async function lookAtParent(survey: Survey, child: Name): Promise<ParentSide> {
  const { ok, failed, warning } = stepOf("delegation");
  const parent = await findParent(survey, child);
  const [zone, shown] = [displayName(parent.zone), displayName(child)];
  const { ds, failures, notes } = await observeDs(survey, parent, child);
  const { delegations, hidden } = await observeDelegation(survey, parent, child, true);
  const hosts = hostsIn(delegations);
  const checks = [
    hosts.length > 0
      ? ok(`${zone} delegates ${shown} to ${hosts.map(displayName).join(", ")}`)
      : failed(`${zone} does not delegate ${shown}`, "register the name, and set its nameservers at the registrar"),
    ...[...failures, ...notes].map((text) => warning(text)),
  ];
  if (hidden)
    checks.push(warning(`the servers of ${zone} also serve the child, so these NS records are the child's own`));
  if (delegations.some(({ size }) => size < hosts.length))
    checks.push(warning(`the servers of ${zone} list different nameservers`));
  const { flags, verdict } = await resolveOrFail(survey.outbound, parent.zone, Type.SOA);
  if (!(flags & Flag.AD)) {
    const why = verdict?.reason ?? "it has no chain of trust, or the resolver does not validate";
    checks.push(warning(`${zone} is not authenticated, so a DS in it would secure nothing: ${why}`));
  }
  return { checks, ds, delegations };
}

function firstStep(child: Name, hosts: readonly Name[], present: Rdatas): Check {
  const { ok, failed, skipped } = stepOf("step 1");
  if (present.length > 0) return skipped(`the parent has ${describeDs(present)}, so changes follow RFC 7344`);
  if (hosts.some((host) => !isWithin(host, child)))
    return ok("there is no DS yet, and a nameserver is outside the child");
  const remedy = "add a nameserver outside the child, or hand the DS to the registrar";
  return failed("every nameserver is inside the child, so no signal can be authenticated", remedy);
}

/** The trail of RFC 9859 §4.1, and the endpoints at its end. A parent without one is not at fault. */
export async function traceEndpoints(survey: Survey, child: Name): Promise<Check[]> {
  const { ok, warning, skipped } = stepOf("dsync");
  const trail: Name[] = [];
  const discovery = await discover(survey, child, trail).catch(asResult);
  const passed = (names: readonly Name[]): Check[] => names.map((name) => skipped(`no DSYNC at ${displayName(name)}`));
  if (discovery instanceof OutboundError) return [...passed(trail.slice(0, -1)), warning(discovery.message)];
  const remedy = "wait for the parent to scan, or hand the DS to the registrar";
  if (discovery.records.length === 0) return [...passed(trail), warning("the parent takes no notifications", remedy)];
  const found = `${displayName(trail[trail.length - 1])} (${discovery.secure ? "authenticated" : "unsigned"})`;
  const endpoints = [Type.CDS, Type.CSYNC].map((type) => {
    const targets = notifyTargets(discovery.records, type).map(({ host, port }) => `${displayName(host)} port ${port}`);
    if (targets.length > 0) return ok(`${found} sends NOTIFY(${typeName(type)}) to ${targets.join(", ")}`);
    const text = `${found} has no endpoint for NOTIFY(${typeName(type)})`;
    return type === Type.CDS ? warning(text, remedy) : skipped(text);
  });
  return [...passed(trail.slice(0, -1)), ...endpoints];
}
