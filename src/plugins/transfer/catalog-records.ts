import { createHash } from "node:crypto";
import { encodeSoa, type Name, nameBytes, parseName, parseRdata, type RRset, Type } from "signalbox/plugin";

/** The records of a catalog zone (RFC 9432). */

const INVALID = parseName("invalid");

/** The SOA, NS and version records (§4). The catalog never expires, since that would only stop it being followed. */
export function catalogApex(catalog: Name, serial: number): RRset[] {
  const timers = { refresh: 600, retry: 60, expire: 2 ** 31 - 2, minimum: 0 };
  const soa = encodeSoa({ primary: INVALID, mailbox: INVALID, serial, ...timers });
  return [
    { name: catalog, type: Type.SOA, ttl: 0, rdatas: [soa] },
    { name: catalog, type: Type.NS, ttl: 0, rdatas: [nameBytes(INVALID)] },
    { name: parseName("version", catalog), type: Type.TXT, ttl: 0, rdatas: [parseRdata(Type.TXT, "2")] },
  ];
}

/** A new label tells consumers to start the zone afresh (§5.4), so it depends on nothing but the member's name. */
export function catalogMember(catalog: Name, member: Name): RRset {
  const label = createHash("sha256").update(member, "latin1").digest("hex").slice(0, 32);
  return { name: parseName(`${label}.zones`, catalog), type: Type.PTR, ttl: 0, rdatas: [nameBytes(member)] };
}
