import { OutboundError } from "../../net/outbound/index.ts";
import { readU16 } from "../../wire/bytes.ts";
import { Rcode, Type } from "../../wire/codes.ts";
import type { Message } from "../../wire/message.ts";
import { displayName, hostOf, isWithin, type Name, parentOf } from "../../wire/name.ts";
import { hasRecord } from "../../wire/record.ts";
import { describeServer, type Objection, type Roster, type Server, type Survey, unlessAuthoritative } from "./index.ts";
import {
  ADDRESS_TYPES,
  addressOf,
  asSet,
  denyingZone,
  distinctSets,
  type Rdatas,
  rdatasOf,
  select,
  ttlOf,
} from "./records.ts";
import type { ParentDs } from "./request.ts";

/** The parent's side of a delegation. Nothing here needs the child to resolve, for it may be bogus or lame. */

export interface Parent extends Roster {
  readonly zone: Name;
}

/** Each nameserver with its glue: the A and AAAA RDATA of a host inside the child, and nothing for one outside. */
export type Delegation = ReadonlyMap<Name, Rdatas>;

interface SeenDs extends ParentDs {
  /** Each RRset that some server has, where they differ. */
  readonly sets?: readonly Rdatas[];
  readonly ttl: number;
}

export interface DsView {
  /** What the servers that answered have. */
  readonly ds: SeenDs;
  readonly answered: readonly Server[];
  /** Why others did not. */
  readonly failures: readonly string[];
  /** The addresses of those that were silent. */
  readonly silent: readonly string[];
  /** Differences among the servers, and servers out of this host's reach. */
  readonly notes: readonly string[];
}

export interface Referrals {
  /** One for each server that was asked and answered. An empty one means that the child is not delegated. */
  readonly delegations: readonly Delegation[];
  /** The longest TTL of their NS records. */
  readonly ttl: number;
  /** No server that was asked failed to answer. */
  readonly complete: boolean;
  /** The servers also have the child, and answered from its side of the cut. */
  readonly hidden: boolean;
}

/** A name that does not resolve may take seconds to fail, so it is not tried again for every child. */
const UNRESOLVED_TTL = 60;

export async function findParent(survey: Survey, child: Name): Promise<Parent> {
  const zone = await survey.zoneOf(parentOf(child));
  return survey.cached(`parent ${zone}`, async () => {
    const roster = await survey.serversOf(zone);
    return { value: { zone, ...roster }, ttl: roster.unresolved.length > 0 ? UNRESOLVED_TTL : 0 };
  });
}

/** Asks all of the parent's servers for the DS. */
export async function observeDs(survey: Survey, parent: Parent, child: Name): Promise<DsView> {
  const objection: Objection = (message) =>
    unlessAuthoritative(message) ??
    (message.answers.length > 0 || denyingZone(message) === parent.zone
      ? undefined
      : `does not answer for ${displayName(parent.zone)}`);
  const { replies, failures, skipped } = await survey.askAll(parent.servers, child, Type.DS, objection);
  if (replies.length === 0) throw new OutboundError("failed", failures[0].text);
  const sets = replies.map(({ message }) => rdatasOf(message.answers, Type.DS, child));
  const onAny = asSet(sets.flat());
  const onAll = onAny.filter((ds) => sets.every((set) => hasRecord(set, ds)));
  const ttl = Math.max(...replies.map(({ message }) => ttlOf(message)));
  const differ = onAll.length < onAny.length;
  const holdings = differ ? replies.map(({ server }, i) => `${describeServer(server)} has ${describeDs(sets[i])}`) : [];
  return {
    ds: { onAll, onAny, ttl, ...(differ && { sets: distinctSets(sets) }) },
    answered: replies.map(({ server }) => server),
    failures: [...failures.map(({ text }) => text), ...parent.unresolved],
    silent: failures.flatMap(({ server, kind }) => (kind === "silent" ? server.address : [])),
    notes: [...holdings, ...describeSkipped(skipped)],
  };
}

/** Asks one of the parent's servers, or `everywhere`, for its referral to the child. */
export async function observeDelegation(
  survey: Survey,
  parent: Parent,
  child: Name,
  everywhere: boolean,
): Promise<Referrals> {
  if (!everywhere) return (await glimpse(survey, parent, child)).view;
  const { replies, failures } = await survey.askAll(parent.servers, child, Type.NS, unlessReferral(child));
  if (replies.length === 0) throw new OutboundError("failed", failures[0].text);
  return referralsIn(
    child,
    replies.map(({ message }) => message),
    failures.length === 0,
  );
}

/** The NS and the DS records for the price of one query, since a signed parent's referral has both (RFC 4035 §3.1.4). */
export async function glimpse(
  survey: Survey,
  parent: Parent,
  child: Name,
): Promise<{ view: Referrals; ds: Rdatas; dsTtl: number | undefined }> {
  const message = await survey.askAny(parent.servers, child, Type.NS, unlessReferral(child));
  const dsTtl = select(message.authorities, Type.DS, child).at(0)?.ttl;
  return { view: referralsIn(child, [message], true), ds: rdatasOf(message.authorities, Type.DS, child), dsTtl };
}

function referralsIn(child: Name, messages: readonly Message[], complete: boolean): Referrals {
  const parentSide = messages.filter(({ answers }) => select(answers, Type.NS, child).length === 0);
  const hidden = parentSide.length === 0;
  const used = hidden ? messages : parentSide;
  const ns = used.flatMap(({ answers, authorities }) => select([...answers, ...authorities], Type.NS, child));
  const ttl = Math.max(0, ...ns.map((record) => record.ttl));
  return { delegations: used.map((message) => readDelegation(child, message)), ttl, complete, hidden };
}

/** Lets pass a referral to `cut`, and any authoritative answer. */
export function unlessReferral(cut: Name): Objection {
  return (message) =>
    message.rcode === Rcode.NOERROR && select(message.authorities, Type.NS, cut).length > 0
      ? undefined
      : unlessAuthoritative(message);
}

export function readDelegation(child: Name, { answers, authorities, additionals }: Message): Delegation {
  const ns = rdatasOf([...answers, ...authorities], Type.NS, child);
  return delegationOf(child, ns, (type, host) => rdatasOf(additionals, type, host));
}

export function delegationOf(child: Name, ns: Rdatas, get: (type: number, host: Name) => Rdatas): Delegation {
  const glueOf = (host: Name): Rdatas =>
    isWithin(host, child) ? asSet(ADDRESS_TYPES.flatMap((type) => get(type, host))) : [];
  const hosts = ns.map(hostOf).sort();
  return new Map(hosts.map((host) => [host, glueOf(host)]));
}

/** Every nameserver that any of them lists. */
export function hostsIn(delegations: readonly Delegation[]): Name[] {
  return [...new Set(delegations.flatMap((delegation) => [...delegation.keys()]))];
}

/** Every address that any of them has for `host`. */
export function glueIn(delegations: readonly Delegation[], host: Name): string[] {
  return asSet(delegations.flatMap((delegation) => delegation.get(host) ?? [])).map(addressOf);
}

export function describeSkipped(servers: readonly Server[]): string[] {
  return [...new Set(servers.map(({ address }) => (address.includes(":") ? "IPv6" : "IPv4")))].map(
    (family) => `this host cannot reach ${family}, so not checked: ${servers.map(describeServer).join(", ")}`,
  );
}

export function describeDs(set: Rdatas): string {
  return set.length === 0 ? "no DS" : `the DS of key ${set.map((ds) => readU16(ds, 0)).join(" and ")}`;
}
