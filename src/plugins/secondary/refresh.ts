import {
  FormatError,
  formatEndpoint,
  type Name,
  OutboundError,
  Refusal,
  serialAfter,
  type ZoneData,
} from "signalbox/plugin";
import { type Fetched, Primary } from "./primary.ts";
import type { SecondaryHost, Source } from "./settings.ts";

export interface Failure {
  readonly text: string;
  readonly remedy?: string;
  readonly lines?: readonly string[];
}

export type Outcome =
  | { readonly kind: "current" }
  | { readonly kind: "new"; readonly primary: string; readonly serial: number; readonly via: string; data: ZoneData }
  | { readonly kind: "failed"; readonly failure: Failure };

/** What we have of a zone. */
interface Have {
  readonly serial: number;
  contents(): ZoneData | undefined;
}

/** For this long after a timeout a primary is not asked, so that its zones do not keep those of others waiting. */
const REST = 5;
const REMEDY = "Check that the primary runs, has the zone, and allows transfers to this host and key.";

/** Asks a zone's primaries for anything newer than what we have (RFC 1034 §4.3.5). */
export class Refresher {
  readonly #host: SecondaryHost;
  readonly #silent = new Map<string, { readonly at: number; readonly error: OutboundError }>();

  constructor(host: SecondaryHost) {
    this.#host = host;
  }

  /** A NOTIFY shows that the primaries are worth trying again. */
  heardFrom(source: Source): void {
    for (const endpoint of source.primaries) this.#silent.delete(formatEndpoint(endpoint));
  }

  async refresh(origin: Name, source: Source, have: Have | undefined): Promise<Outcome> {
    const primaries = source.primaries.map((endpoint) => new Primary(this.#host, source, endpoint));
    primaries.sort((a, b) => Number(this.#silent.has(a.name)) - Number(this.#silent.has(b.name)));
    const problems: string[] = [];
    let remedy = REMEDY;
    let current = false;
    for (const primary of primaries) {
      try {
        const { serial, data, via = "" } = await this.#ask(primary, origin, have);
        if (data) return { kind: "new", primary: primary.name, serial, via, data };
        if (serial !== have?.serial) {
          const advice = `Raise the serial on the primary above ${have?.serial}.`;
          throw new Refusal(`its serial ${serial} is behind the ${have?.serial} that we hold`, advice);
        }
        current = true;
      } catch (error) {
        if (!(error instanceof OutboundError || error instanceof FormatError || error instanceof Refusal)) throw error;
        problems.push(error instanceof OutboundError ? error.message : `${primary.name}: ${error.message}`);
        if (error instanceof Refusal) remedy = error.remedy ?? remedy;
      }
    }
    return current ? { kind: "current" } : { kind: "failed", failure: { text: problems.join("; "), remedy } };
  }

  async #ask(primary: Primary, origin: Name, have: Have | undefined): Promise<Fetched> {
    const silent = this.#silent.get(primary.name);
    if (silent && Math.abs(this.#host.now() - silent.at) < REST) throw silent.error;
    try {
      const serial = have && (await primary.serial(origin));
      this.#silent.delete(primary.name);
      if (have && serial !== undefined && !serialAfter(serial, have.serial)) return { serial };
      return await primary.fetch(origin, have?.contents());
    } catch (error) {
      const timedOut = error instanceof OutboundError && error.failure === "timeout";
      if (timedOut) this.#silent.set(primary.name, { at: this.#host.now(), error });
      throw error;
    }
  }
}
