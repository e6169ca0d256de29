import { keyTag } from "../../dnssec/algorithms.ts";
import { isDeleteCdnskey, isDeleteCds } from "../../dnssec/ds.ts";
import { signalingDomain, signalingName } from "../../dnssec/signaling.ts";
import { findRRset, type SignedRRset, signedRRsets } from "../../dnssec/validation/rrsets.ts";
import { OutboundError } from "../../net/outbound/index.ts";
import { readU16 } from "../../wire/bytes.ts";
import { Flag, Type } from "../../wire/codes.ts";
import { displayName, isWithin, type Name } from "../../wire/name.ts";
import { typeName } from "../../wire/rdata/index.ts";
import { sameRecords } from "../../wire/record.ts";
import { asResult, describeServer, MAX_SERVERS, resolveOrFail, type Server, type Survey } from "../survey/index.ts";
import { type Delegation, describeSkipped, glueIn, hostsIn } from "../survey/parent.ts";
import { type Rdatas, rdatasOf } from "../survey/records.ts";
import { REQUEST_TYPES } from "../survey/request.ts";
import { type Check, stepOf } from "./checks.ts";

/** Steps 2 to 4 of RFC 9615 §4.2: fetching every copy of a child's request, and comparing them. */

/** The child's records as one server or one signaling name has them. */
export interface Copy {
  readonly where: string;
  readonly rrsets: ReadonlyMap<number, SignedRRset | undefined>;
}

interface Gathered {
  readonly checks: readonly Check[];
  readonly copies: readonly Copy[];
}

const APEX_TYPES = [...REQUEST_TYPES, Type.DNSKEY, Type.CSYNC] as const;

export function recordsIn({ rrsets }: Copy, type: number): Rdatas {
  return rrsets.get(type)?.rdatas ?? [];
}

/** Step 2: asks every address of every nameserver that the parent lists. */
export async function gatherApex(survey: Survey, child: Name, delegations: readonly Delegation[]): Promise<Gathered> {
  const { ok, failed, skipped } = stepOf("step 2");
  const checks: Check[] = [];
  let servers: Server[] = [];
  for (const host of hostsIn(delegations).slice(0, MAX_SERVERS)) {
    const glue = glueIn(delegations, host);
    const addresses = glue.length > 0 ? glue : await survey.addressesOf(host).catch(asResult);
    if (addresses instanceof OutboundError || addresses.length === 0) {
      const why = addresses instanceof OutboundError ? `: ${addresses.message}` : "";
      checks.push(failed(`${displayName(host)} has no address${why}`, "give it one, or take it out of the delegation"));
    } else servers.push(...addresses.map((address) => ({ host, address })));
  }
  if (servers.length > MAX_SERVERS) {
    return { checks: [failed(`the nameservers have more than ${MAX_SERVERS} addresses`, "list fewer")], copies: [] };
  }
  const held = new Map(servers.map((server) => [server, new Map<number, SignedRRset | undefined>()]));
  for (const type of APEX_TYPES) {
    // Registries scan over TCP. That comes last, so that a server which is down altogether is called that.
    const tcp = type === APEX_TYPES.at(-1);
    const poll = await survey.askAll(servers, child, type, undefined, tcp);
    for (const { text, kind } of poll.failures) {
      const mend = tcp ? "open TCP port 53 on it" : "have it serve the zone, or take it out of the delegation";
      checks.push(failed(text, kind === "forbidden" ? "correct the address, or add it to outbound.allow" : mend));
    }
    checks.push(...describeSkipped(poll.skipped).map((text) => skipped(text)));
    for (const { server, message } of poll.replies) {
      held.get(server)?.set(type, findRRset(signedRRsets(message.answers), child, type));
    }
    servers = poll.replies.map(({ server }) => server);
  }
  const copies = servers.map((server) => ({ where: describeServer(server), rrsets: held.get(server) ?? new Map() }));
  return { checks: [...copies.map((copy) => ok(`${copy.where} has ${describeRequest(copy)}`)), ...checks], copies };
}

/** Step 3, for one nameserver. */
export async function gatherSignal(survey: Survey, child: Name, host: Name): Promise<Gathered> {
  const { ok, failed, skipped } = stepOf("step 3");
  const only = (check: Check): Gathered => ({ checks: [check], copies: [] });
  if (isWithin(host, child))
    return only(skipped(`${displayName(host)} is inside the child, so its signal does not count`));
  const [name, domain] = [signalingName(child, host), signalingDomain(host)];
  if (!name || !domain) {
    const text = `the signaling name under ${displayName(host)} would be longer than 255 octets`;
    return only(failed(text, "use nameservers with shorter names, or hand the DS to the registrar"));
  }
  const where = displayName(name);
  const remedy = `have the operator of ${displayName(host)} sign ${displayName(domain)} and give it a chain of trust`;
  const rrsets = new Map<number, SignedRRset>();
  for (const type of REQUEST_TYPES) {
    const reply = await resolveOrFail(survey.outbound, name, type, { fresh: true }).catch(asResult);
    if (reply instanceof OutboundError) return only(failed(reply.message, remedy));
    if (!(reply.flags & Flag.AD)) {
      const why = reply.verdict?.reason ?? "it has no chain of trust, or the resolver does not validate";
      return only(failed(`${where} is not authenticated: ${why}`, remedy));
    }
    rrsets.set(type, { name, type, ttl: 0, rdatas: rdatasOf(reply.answers, type), signatures: [] });
  }
  const copy = { where, rrsets };
  return { checks: [ok(`${where} is authenticated, and has ${describeRequest(copy)}`)], copies: [copy] };
}

/** Step 4, type by type. The contents that most of the child's own servers have are taken as meant. */
export function compareCopies(apex: readonly Copy[], signals: readonly Copy[], types: readonly number[]): Check[] {
  const { failed } = stepOf("step 4");
  return [...apex, ...signals].flatMap((copy) => {
    for (const type of types) {
      const agree = (a: Copy, b: Copy): boolean => sameRecords(recordsIn(a, type), recordsIn(b, type));
      const support = (one: Copy): number => apex.filter((other) => agree(one, other)).length;
      const [model] = apex.toSorted((a, b) => support(b) - support(a));
      if (agree(copy, model)) continue;
      const [own, theirs] = [describeSet(copy, type), describeSet(model, type)];
      const remedy = apex.includes(copy)
        ? "bring every nameserver up to date"
        : "have that nameserver's operator publish the zone's CDS and CDNSKEY there (RFC 9615 §4.1)";
      return failed(`${copy.where} has ${own}, and ${model.where} has ${own === theirs ? "another" : theirs}`, remedy);
    }
    return [];
  });
}

function describeRequest(copy: Copy): string {
  return REQUEST_TYPES.map((type) => describeSet(copy, type)).join(" and ");
}

function describeSet(copy: Copy, type: number): string {
  const rdatas = recordsIn(copy, type);
  if (rdatas.length === 0) return `no ${typeName(type)}`;
  if (type === Type.CSYNC) return "a CSYNC";
  const removes = rdatas.some(type === Type.CDS ? isDeleteCds : isDeleteCdnskey);
  const tags = new Set(rdatas.map((rdata) => (type === Type.CDS ? readU16(rdata, 0) : keyTag(rdata))));
  return removes ? `the delete ${typeName(type)}` : `${typeName(type)} ${[...tags].join(", ")}`;
}
