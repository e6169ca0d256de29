import { type ErrorReport, type Name, type Step, Type, typeName, type Version } from "signalbox/plugin";

/** Anyone can send a report. Only its numbers are kept, in bounded memory, and nothing acts on them. */
interface Complaint {
  /** CDS or CSYNC. */
  readonly type: number;
  readonly code: number;
  readonly address: string;
  readonly time: number;
}

const MAX_ZONES = 10_000;
const MAX_PER_ZONE = 4;
const LIFETIME = 86_400;

/** The extended DNS errors (RFC 8914 §4) that a parent has reason to send, as they concern a request. */
const MEANINGS: Readonly<Record<number, string>> = {
  0: "the request breaks a rule, for example because its copies differ or a signal is missing",
  1: "the algorithm is not supported",
  2: "the digest type is not supported",
  5: "the request cannot be authenticated",
  6: "something does not validate",
  7: "a signature has expired",
  8: "a signature is not yet valid",
  9: "a DNSKEY is missing",
  10: "signatures are missing",
  12: "a proof of absence is missing",
  15: "the request is blocked, perhaps by a rate limit",
  18: "the request is prohibited",
  20: "a nameserver is not authoritative",
  21: "the request is not supported",
  22: "a nameserver is lame or cannot be reached",
  23: "a network error occurred",
};

/** The latest reports on each zone's requests to its parent. */
export class Complaints {
  readonly #byZone = new Map<Name, readonly Complaint[]>();

  add({ name, types, code }: ErrorReport, address: string, time: number): void {
    const ofKeys = types.includes(Type.CDS) || types.includes(Type.CDNSKEY);
    if (!ofKeys && !types.includes(Type.CSYNC)) return;
    const type = ofKeys ? Type.CDS : Type.CSYNC;
    const others = this.#byZone.get(name)?.filter((other) => other.type !== type || other.code !== code) ?? [];
    this.forget(name);
    this.#byZone.set(name, [{ type, code, address, time }, ...others].slice(0, MAX_PER_ZONE));
    if (this.#byZone.size > MAX_ZONES) this.forget(this.#byZone.keys().next().value as Name);
  }

  forget(origin: Name): void {
    this.#byZone.delete(origin);
  }

  /** A complaint lapses after a day, when the request is withdrawn, and for a CDS when the parent's DS changes. */
  stepsFor({ origin, image }: Version, dsChangedAt: number, now: number): Step[] {
    const isCurrent = ({ type, time }: Complaint): boolean =>
      now < time + LIFETIME && image.get(origin, type) !== undefined && (type !== Type.CDS || time >= dsChangedAt);
    const current = this.#byZone.get(origin)?.filter(isCurrent) ?? [];
    if (current.length === 0) return [];
    const [latest, ...earlier] = current.map(describe);
    const reports = current.map(({ type, ...rest }) => ({ request: typeName(type), ...rest }));
    // Never `blocked`, or a stranger could set off the operator's alarms.
    return [
      {
        name: "complaint",
        state: "waiting",
        text: `unauthenticated, and so perhaps not from the parent: ${latest}`,
        since: current[0].time,
        lines: earlier,
        data: { authenticated: false, reports },
      },
    ];
  }
}

function describe({ type, code, address }: Complaint): string {
  const meaning = MEANINGS[code] ?? "an error occurred";
  return `the ${typeName(type)} was not followed, as ${meaning} (extended error ${code}, by way of ${address})`;
}
