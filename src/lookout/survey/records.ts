import { isWellFormed } from "../../dnssec/validation/rrsets.ts";
import { compareBytes, equalBytes } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import type { Message, MessageRecord } from "../../wire/message.ts";
import { lowerName, type Name } from "../../wire/name.ts";
import { formatIpv4, formatIpv6 } from "../../wire/rdata/addresses.ts";
import { canonicalRdata } from "../../wire/rdata/index.ts";
import { sameRecords } from "../../wire/record.ts";
import { decodeSoa } from "../../wire/soa.ts";

/** Reading other servers' replies, in which any record may be malformed. */

export type Rdatas = readonly Uint8Array[];

export const ADDRESS_TYPES = [Type.A, Type.AAAA] as const;

/** The well-formed records of a type, and of one owner if `name` is given. */
export function select(records: readonly MessageRecord[], type: number, name?: Name): MessageRecord[] {
  return records.filter(
    (record) => record.type === type && (!name || lowerName(record.name) === name) && isWellFormed(record),
  );
}

export function rdatasOf(records: readonly MessageRecord[], type: number, name?: Name): Rdatas {
  return asSet(select(records, type, name).map(({ rdata }) => canonicalRdata(type, rdata)));
}

/** Sorted and without duplicates, as every `Rdatas` here is. */
export function asSet(rdatas: Rdatas): Rdatas {
  return rdatas.toSorted(compareBytes).filter((rdata, i, sorted) => i === 0 || !equalBytes(rdata, sorted[i - 1]));
}

export function distinctSets(sets: readonly Rdatas[]): Rdatas[] {
  return sets.filter((set, i) => sets.findIndex((other) => sameRecords(set, other)) === i);
}

export function addressOf(rdata: Uint8Array): string {
  return rdata.length === 4 ? formatIpv4(rdata) : formatIpv6(rdata);
}

/** The zone that a negative answer comes from. After an alias its SOA would be the target's, so then there is none. */
export function denyingZone({ answers, authorities }: Message): Name | undefined {
  const [soa] = select(authorities, Type.SOA);
  return soa && answers.length === 0 ? lowerName(soa.name) : undefined;
}

/** How long the answer may be cached, or the lack of one (RFC 2308 §5). */
export function ttlOf({ answers, authorities }: Message): number {
  const negative = select(authorities, Type.SOA).map(({ ttl, rdata }) => Math.min(ttl, decodeSoa(rdata).minimum));
  const ttls = [...answers.map(({ ttl }) => ttl), ...negative];
  return ttls.length > 0 ? Math.min(...ttls) : 0;
}
