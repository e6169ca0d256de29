import { type Apex, apexIn } from "../../dnssec/copy.ts";
import { OutboundError } from "../../net/outbound/index.ts";
import { Type } from "../../wire/codes.ts";
import { displayName, isWithin, type Name } from "../../wire/name.ts";
import { asResult, describeServer, type Failure, MAX_SERVERS, type Server, type Survey } from "./index.ts";
import { type Delegation, glueIn, hostsIn } from "./parent.ts";
import { ttlOf } from "./records.ts";

/** Finding a zone's own nameservers, and reading what each has at the apex. */

/** A nameserver with no address. `lame`: it has none. `silent`: the lookup failed. */
export interface Unlocated {
  readonly host: Name;
  readonly text: string;
  readonly kind: "lame" | "silent";
}

/** Every address of every host that any of `delegations` lists. Undefined if there are too many. */
export async function locateNameservers(
  survey: Survey,
  origin: Name,
  delegations: readonly Delegation[],
): Promise<{ servers: Server[]; unlocated: Unlocated[] } | undefined> {
  const hosts = hostsIn(delegations);
  if (hosts.length > MAX_SERVERS) return undefined;
  const locate = async (host: Name): Promise<string[] | OutboundError> =>
    isWithin(host, origin) ? glueIn(delegations, host) : survey.addressesOf(host).catch(asResult);
  const servers: Server[] = [];
  const unlocated: Unlocated[] = [];
  for (const [i, addresses] of (await Promise.all(hosts.map(locate))).entries()) {
    const host = hosts[i];
    if (addresses instanceof OutboundError) unlocated.push({ host, text: addresses.message, kind: "silent" });
    else if (addresses.length === 0)
      unlocated.push({ host, text: `${displayName(host)} has no address`, kind: "lame" });
    else servers.push(...addresses.map((address) => ({ host, address })));
  }
  return servers.length > MAX_SERVERS ? undefined : { servers, unlocated };
}

export interface Reading {
  readonly server: Server;
  readonly apex?: Apex;
  /** The longer of the TTLs of its SOA, and of its DNSKEY RRset or the absence of one. */
  readonly ttl?: number;
  /** Absent, as `apex` is, if this host cannot reach the server's address family. */
  readonly failure?: Failure;
}

/** One for each of `servers`, in order. */
export async function readApexes(survey: Survey, servers: readonly Server[], origin: Name): Promise<Reading[]> {
  const first = await survey.askAll(servers, origin, Type.SOA);
  const polls = [
    first,
    await survey.askAll(
      first.replies.map(({ server }) => server),
      origin,
      Type.DNSKEY,
    ),
  ];
  return servers.map((server): Reading => {
    const failure = polls.flatMap(({ failures }) => failures).find((each) => each.server === server);
    const messages = polls.flatMap(({ replies }) => replies.find((reply) => reply.server === server)?.message ?? []);
    if (messages.length < polls.length) return { server, failure };
    const apex = apexIn(
      origin,
      messages.flatMap(({ answers }) => answers),
    );
    if (apex) return { server, apex, ttl: Math.max(...messages.map(ttlOf)) };
    return { server, failure: { server, kind: "lame", text: `${describeServer(server)} has no SOA for the zone` } };
  });
}
