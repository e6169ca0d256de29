import { randomInt } from "node:crypto";
import { dnssecQuery, type ExchangeOptions, OutboundError } from "../../net/outbound/index.ts";
import { Flag, Rcode, rcodeName, Type } from "../../wire/codes.ts";
import type { Message } from "../../wire/message.ts";
import { ancestry, displayName, hostOf, isWithin, type Name, ROOT } from "../../wire/name.ts";
import { typeName } from "../../wire/rdata/index.ts";
import type { Outbound, Resolution, ResolveOptions } from "../outbound.ts";
import { Reachability } from "./reachability.ts";
import { ADDRESS_TYPES, addressOf, denyingZone, rdatasOf, select, ttlOf } from "./records.ts";

/** One address of a nameserver. */
export interface Server {
  readonly host: Name;
  readonly address: string;
}

/** Says what is wrong with a reply, to follow the server's name in a sentence. */
export type Objection = (message: Message) => string | undefined;

/** A zone's servers, and why the addresses of others could not be looked up. */
export interface Roster {
  readonly servers: readonly Server[];
  readonly unresolved: readonly string[];
}

export interface Failure {
  readonly server: Server;
  readonly text: string;
  /** `lame`: it answered, and not as a server of the zone. `forbidden`: the address guard refused it. */
  readonly kind: "lame" | "silent" | "forbidden";
}

/** What a set of servers said to one question. */
interface Poll {
  readonly replies: readonly { readonly server: Server; readonly message: Message }[];
  readonly failures: readonly Failure[];
  /** The servers left out because this host cannot reach their address family. */
  readonly skipped: readonly Server[];
}

/** Zone contents choose where queries go, so their number is bounded. */
export const MAX_SERVERS = 64;
const MAX_CACHED = 20_000;
const MAX_CACHE_TTL = 300;

export function describeServer({ host, address }: Server): string {
  return `${displayName(host)} (${address})`;
}

export const unlessAuthoritative: Objection = ({ rcode, flags }) => {
  if (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN) return `answers ${rcodeName(rcode)}`;
  return flags & Flag.AA ? undefined : "is not authoritative";
};

/** Looks at the public DNS, remembering what zones have in common: their parents' servers, and addresses. */
export class Survey {
  readonly outbound: Outbound;
  readonly #now: () => number;
  readonly #reachability: Reachability;
  readonly #cache = new Map<string, { readonly value: Promise<unknown>; expires: number }>();

  constructor(outbound: Outbound, now: () => number) {
    this.outbound = outbound;
    this.#now = now;
    this.#reachability = new Reachability(now);
  }

  /** Shares one `load` among its callers, for as long as the TTL that it gives. A failure is kept for a second. */
  cached<T>(key: string, load: () => Promise<{ value: T; ttl: number }>): Promise<T> {
    const known = this.#cache.get(key);
    if (known && known.expires > this.#now()) return known.value as Promise<T>;
    const loading = load();
    const entry = { value: loading.then(({ value }) => value), expires: Number.POSITIVE_INFINITY };
    const keep = (ttl: number): void => {
      entry.expires = this.#now() + Math.min(ttl, MAX_CACHE_TTL);
    };
    loading.then(
      ({ ttl }) => keep(ttl),
      () => keep(1),
    );
    this.#cache.delete(key);
    if (this.#cache.size >= MAX_CACHED) this.#cache.clear();
    this.#cache.set(key, entry);
    return entry.value;
  }

  /** The zone that `name` lies in. */
  async zoneOf(name: Name): Promise<Name> {
    for (const candidate of ancestry(name)) {
      const zone = await this.lookup(candidate, Type.SOA, (message) =>
        select(message.answers, Type.SOA, candidate).length > 0 ? candidate : denyingZone(message),
      );
      if (zone && isWithin(candidate, zone)) return zone;
    }
    return ROOT;
  }

  async addressesOf(host: Name): Promise<string[]> {
    return (await Promise.all(ADDRESS_TYPES.map((type) => this.#addresses(host, type)))).flat();
  }

  async serversOf(zone: Name): Promise<Roster> {
    const hosts = await this.lookup(zone, Type.NS, ({ answers }) => rdatasOf(answers, Type.NS, zone).map(hostOf));
    return this.serversAt(zone, hosts);
  }

  /** Every address of `hosts`, which serve `zone`, as far as they can be looked up. */
  async serversAt(zone: Name, hosts: readonly Name[]): Promise<Roster> {
    const servers: Server[] = [];
    const unresolved: string[] = [];
    const lookups = hosts.slice(0, MAX_SERVERS).flatMap((host) => ADDRESS_TYPES.map((type) => ({ host, type })));
    const results = await Promise.all(lookups.map(({ host, type }) => this.#addresses(host, type).catch(asResult)));
    for (const [i, result] of results.entries()) {
      if (result instanceof OutboundError) unresolved.push(result.message);
      else servers.push(...result.map((address) => ({ host: lookups[i].host, address })));
    }
    if (servers.length === 0) {
      throw new OutboundError("failed", unresolved[0] ?? `no nameserver of ${displayName(zone)} has an address`);
    }
    if (Math.max(hosts.length, servers.length) > MAX_SERVERS) {
      throw new OutboundError("failed", `${displayName(zone)} has more than ${MAX_SERVERS} nameserver addresses`);
    }
    return { servers, unresolved };
  }

  /** Asks every one of `servers`, without recursion. */
  async askAll(
    servers: readonly Server[],
    name: Name,
    type: number,
    objection = unlessAuthoritative,
    tcp = false,
  ): Promise<Poll> {
    const ask = ({ address }: Server): Promise<Message | OutboundError> =>
      this.send(address, this.outbound.port, dnssecQuery(name, type), { tcp });
    const results = await Promise.all(servers.map(ask));
    const replies = [];
    const failures: Failure[] = [];
    const skipped = [];
    const anyAnswered = results.some((result) => !(result instanceof OutboundError));
    for (const [i, result] of results.entries()) {
      const server = servers[i];
      if (!(result instanceof OutboundError)) {
        const fault = objection(result);
        if (fault) failures.push({ server, text: `${describeServer(server)} ${fault}`, kind: "lame" });
        else replies.push({ server, message: result });
      } else if (anyAnswered && this.#reachability.lacksFamily(server.address, result)) skipped.push(server);
      else {
        const text = `${displayName(server.host)}${tcp ? " over TCP" : ""}: ${result.message}`;
        failures.push({ server, text, kind: result.failure === "forbidden" ? "forbidden" : "silent" });
      }
    }
    return { replies, failures, skipped };
  }

  /** Asks `servers` in turn, from a random one on and with the failing ones last, until one gives a usable reply. */
  async askAny(servers: readonly Server[], name: Name, type: number, objection: Objection): Promise<Message> {
    const first = randomInt(servers.length);
    const inTurn = [...servers.slice(first), ...servers.slice(0, first)];
    const rank = (server: Server): number => Number(this.isFailing(server.address) ?? false);
    let problem = "";
    for (const server of inTurn.sort((a, b) => rank(a) - rank(b))) {
      const { replies, failures } = await this.askAll([server], name, type, objection);
      if (replies.length > 0) return replies[0].message;
      problem = failures[0].text;
    }
    throw new OutboundError("failed", problem);
  }

  /** Whether the last query to a nameserver, for any zone, went unanswered. Undefined if there was none. */
  isFailing(address: string): boolean | undefined {
    return this.#reachability.isFailing({ address, port: this.outbound.port });
  }

  /** Like `Outbound.exchange`, but a failure is the result, and a server that just fell silent is not waited for. */
  send(
    address: string,
    port: number,
    request: Partial<Message>,
    options?: ExchangeOptions,
  ): Promise<Message | OutboundError> {
    const endpoint = { address, port };
    return this.#reachability.attempt(
      endpoint,
      async () => (await this.outbound.exchange(endpoint, request, options)).message,
      options?.tcp,
    );
  }

  /** `read` must depend on nothing but the name and the type, since its result is shared. */
  lookup<T>(name: Name, type: number, read: (message: Message) => T): Promise<T> {
    return this.cached(`${type} ${name}`, async () => {
      const message = await resolveOrFail(this.outbound, name, type);
      return { value: read(message), ttl: ttlOf(message) };
    });
  }

  #addresses(host: Name, type: number): Promise<string[]> {
    return this.lookup(host, type, ({ answers }) => rdatasOf(answers, type).map(addressOf));
  }
}

/** The resolver's answer, positive or negative. Anything else, which a bogus answer is, gives an `OutboundError`. */
export async function resolveOrFail(
  outbound: Outbound,
  name: Name,
  type: number,
  options?: ResolveOptions,
): Promise<Resolution> {
  const message = await outbound.resolve(name, type, options);
  if (message.rcode === Rcode.NOERROR || message.rcode === Rcode.NXDOMAIN) return message;
  const question = `${displayName(name)} ${typeName(type)}`;
  const why = message.verdict ? `${message.verdict.security}: ${message.verdict.reason}` : "bogus or unreachable";
  throw new OutboundError("failed", `the resolver answers ${rcodeName(message.rcode)} for ${question}: ${why}`);
}

/** Turns the failure of a look at the DNS into its result. Any other error is a fault, and is thrown on. */
export function asResult(error: unknown): OutboundError {
  if (error instanceof OutboundError) return error;
  throw error;
}
