import { randomInt } from "node:crypto";
import { type Response, readResponse } from "../../dnssec/validation/response.ts";
import { describeRRset } from "../../dnssec/validation/rrsets.ts";
import { OutboundError } from "../../net/outbound/error.ts";
import { Type } from "../../wire/codes.ts";
import type { Message } from "../../wire/message.ts";
import { displayName, isWithin, type Name } from "../../wire/name.ts";
import { ADDRESS_TYPES, addressOf } from "../survey/records.ts";
import type { Cut, Memory } from "./memory.ts";

/** Sends one query to an authoritative server, and waits `timeout` seconds. `hinted` addresses are the operator's own choice. */
export type Send = (address: string, name: Name, type: number, timeout: number, hinted: boolean) => Promise<Message>;

/** Looks up the addresses of a nameserver for which there is no glue. */
type Locate = (host: Name, type: number) => Promise<string[]>;

export type Usable = Exclude<Response, { kind: "unusable" }>;

/** The lookup can come to no verdict. The message says why. */
export class Unresolved extends Error {
  /** `lame`: servers replied, but not usefully. `limit`: the lookup has used up its share, and must end. */
  readonly kind: "silent" | "lame" | "limit";

  constructor(kind: Unresolved["kind"], message: string) {
    super(message);
    this.kind = kind;
  }
}

const MAX_QUERIES = 100;
const MAX_SECONDS = 30;
const MAX_ADDRESSES = 32;
/** A referral that lists many hosts without glue must not multiply our queries (CVE-2020-12662). */
const MAX_GLUELESS_HOSTS = 5;
const SILENCE_REMEMBERED = 300;

/** Puts the questions of one lookup to the servers of a zone, and keeps count of them. */
export class Nameservers {
  readonly #send: Send;
  readonly #silent: Memory["silent"];
  readonly #now: () => number;
  readonly #deadline = performance.now() + MAX_SECONDS * 1000;
  #queries = 0;

  constructor(send: Send, silent: Memory["silent"], now: () => number) {
    this.#send = send;
    this.#silent = silent;
    this.#now = now;
  }

  /** The usable responses of one server after another. Throws `Unresolved` if there is none at all. */
  async *responses(cut: Cut, name: Name, type: number, locate: Locate): AsyncGenerator<Usable> {
    const problems: string[] = [];
    const again: string[] = [];
    let outcome: "silent" | "lame" | "answered" = "silent";
    for await (const [address, timeout] of this.#turns(cut, locate, again, problems)) {
      const reply = await this.#ask(cut, address, name, type, timeout);
      if (reply instanceof OutboundError) {
        if (reply.failure === "timeout" && timeout === 1) again.push(address);
        problems.push(reply.message);
        continue;
      }
      const response = readResponse(reply, cut.zone, name, type);
      if (outcome !== "answered") outcome = response.kind === "unusable" ? "lame" : "answered";
      if (response.kind === "unusable") problems.push(`${address} ${response.fault}`);
      else yield response;
    }
    if (outcome === "answered") return;
    const none = cut.vouched ? "no nameserver that the DS records vouch for has an address" : "none has an address";
    const why = [...new Set(problems)].slice(0, 3).join("; ") || none;
    const question = describeRRset({ name, type });
    throw new Unresolved(outcome, `no server of ${displayName(cut.zone)} answers for ${question}: ${why}`);
  }

  /** Each address with its timeout: the glue, then hosts that must be looked up, then once more those that were silent. */
  async *#turns(cut: Cut, locate: Locate, again: string[], problems: string[]): AsyncGenerator<[string, number]> {
    const tried = new Set<string>();
    const untried = (addresses: readonly string[]): [string, number][] =>
      this.#inOrder(addresses)
        .filter((address) => !tried.has(address) && tried.size < MAX_ADDRESSES && tried.add(address))
        .map((address) => [address, 1]);
    const glue = cut.glue.filter(
      ({ name, type }) => cut.hosts.includes(name) && (type === Type.A || type === Type.AAAA),
    );
    yield* untried(cut.hints ?? glue.flatMap(({ rdatas }) => rdatas.map(addressOf)));
    for (const host of shuffled(cut.hosts.filter((name) => !isWithin(name, cut.zone))).slice(0, MAX_GLUELESS_HOSTS)) {
      for (const type of ADDRESS_TYPES) {
        try {
          yield* untried(await locate(host, type));
        } catch (error) {
          if (!(error instanceof Unresolved) || error.kind === "limit") throw error;
          problems.push(`${displayName(host)} cannot be found (${error.message})`);
          break;
        }
      }
    }
    for (const address of again) yield [address, 3];
  }

  #inOrder(addresses: readonly string[]): string[] {
    const rank = (address: string): number => (this.#silent.get(address, this.#now()) ? 1 : 0);
    return shuffled(addresses).sort((a, b) => rank(a) - rank(b));
  }

  async #ask(cut: Cut, address: string, name: Name, type: number, timeout: number): Promise<Message | OutboundError> {
    if (++this.#queries > MAX_QUERIES) throw new Unresolved("limit", `it takes more than ${MAX_QUERIES} queries`);
    if (performance.now() > this.#deadline) throw new Unresolved("limit", `it takes more than ${MAX_SECONDS} seconds`);
    try {
      return await this.#send(address, name, type, timeout, cut.hints !== undefined);
    } catch (error) {
      if (!(error instanceof OutboundError)) throw error;
      this.#silent.set(address, { expires: this.#now() + SILENCE_REMEMBERED });
      return error;
    }
  }
}

function shuffled<T>(items: readonly T[]): T[] {
  return items
    .map((item) => ({ item, place: randomInt(1 << 30) }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}
