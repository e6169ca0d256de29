import type { DraftCodes } from "../dnssec/drafts/code-points.ts";
import type { TrustAnchor } from "../dnssec/validation/anchors.ts";
import { type Endpoint, formatEndpoint } from "../net/address.ts";
import {
  Client,
  dnssecQuery,
  LEARNED_RATE,
  OutboundError,
  type Transport,
  type TransportSettings,
} from "../net/outbound/index.ts";
import { Flag, Rcode } from "../wire/codes.ts";
import type { Message } from "../wire/message.ts";
import type { Name } from "../wire/name.ts";
import type { Resolution, Resolver } from "./resolver/index.ts";
import type { Send } from "./resolver/nameservers.ts";

export type { Resolution };

interface OutboundSettings extends TransportSettings {
  /** Validating resolvers, or `builtin` alone, which starts from the hints and the anchors. */
  readonly resolver: readonly (Endpoint | "builtin")[];
  readonly "root-hints": readonly string[];
  readonly "trust-anchors": readonly TrustAnchor[];
}

export interface ResolveOptions {
  /** The built-in resolver starts with an empty cache, as for a signal (RFC 9615 §5.2). Others cannot be told to. */
  readonly fresh?: boolean;
}

/** The outbound client, with a resolver. */
export interface Outbound extends Transport {
  /**
   * Asks the configured resolvers in turn, with RD, DO and AD set. The AD flag of the reply says that it validated, and
   * a bogus answer comes as SERVFAIL.
   */
  resolve(name: Name, type: number, options?: ResolveOptions): Promise<Resolution>;
}

/** The arguments are called at each use, so a reload takes effect at once. */
export function createOutbound(settings: () => OutboundSettings, drafts: () => DraftCodes = () => ({})): Outbound {
  return new ResolvingClient(settings, drafts);
}

class ResolvingClient extends Client implements Outbound {
  readonly #settings: () => OutboundSettings;
  readonly #drafts: () => DraftCodes;
  /** One for each configuration, so that nothing validated under the last one is kept. */
  readonly #builtin = new WeakMap<OutboundSettings, Promise<Resolver>>();
  /** The resolver that last gave an answer, so that a dead one costs its timeout once and not at every lookup. */
  #preferred = 0;

  constructor(settings: () => OutboundSettings, drafts: () => DraftCodes) {
    super(settings);
    this.#settings = settings;
    this.#drafts = drafts;
  }

  async resolve(name: Name, type: number, { fresh = false }: ResolveOptions = {}): Promise<Resolution> {
    const settings = this.#settings();
    const others = settings.resolver.filter((entry) => entry !== "builtin");
    if (others.length === settings.resolver.length) return this.#forward(others, name, type);
    const builtin = this.#builtin.get(settings) ?? this.#loadBuiltin(settings);
    this.#builtin.set(settings, builtin);
    return (await builtin).resolve(name, type, fresh);
  }

  async #loadBuiltin(settings: OutboundSettings): Promise<Resolver> {
    const drafts = this.#drafts();
    const send: Send = async (address, name, type, timeout, configured) => {
      const options = { timeout, tries: 1, configured, perSecond: LEARNED_RATE };
      return (await this.exchange({ address, port: settings.port }, dnssecQuery(name, type), options)).message;
    };
    const { Resolver } = await import("./resolver/index.ts");
    return new Resolver(settings["root-hints"], settings["trust-anchors"], drafts, send);
  }

  async #forward(resolver: readonly Endpoint[], name: Name, type: number): Promise<Message> {
    const request = dnssecQuery(name, type, Flag.RD | Flag.AD);
    const problems: string[] = [];
    let servfail: Message | undefined;
    for (let i = 0, first = this.#preferred; i < resolver.length; i++) {
      const index = (first + i) % resolver.length;
      try {
        const { message } = await this.exchange(resolver[index], request, { configured: true });
        if (!(message.flags & Flag.RA) || message.rcode === Rcode.REFUSED) {
          problems.push(`${formatEndpoint(resolver[index])} does not resolve for this host`);
        } else if (message.rcode === Rcode.NOERROR || message.rcode === Rcode.NXDOMAIN) {
          // Another resolver may not validate, and must not turn a bogus answer into an unsigned one.
          if (servfail && !(message.flags & Flag.AD)) continue;
          this.#preferred = index;
          return message;
        } else servfail = message;
      } catch (error) {
        if (!(error instanceof OutboundError)) throw error;
        problems.push(error.message);
      }
    }
    if (servfail) return servfail;
    throw new OutboundError("failed", `no resolver: ${problems.join("; ") || "outbound.resolver is not set"}`);
  }
}
