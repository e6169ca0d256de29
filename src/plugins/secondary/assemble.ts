import { setImmediate } from "node:timers/promises";
import {
  asBuffer,
  canonicalRdata,
  displayName,
  FormatError,
  type Name,
  type ResourceRecord,
  type RRset,
  Type,
  typeName,
  unpackRecords,
  ZoneData,
} from "signalbox/plugin";

/** Turns the records that a `TransferReader` kept into zone contents. An owner's RRSIG records make one RRset. */

interface OpenRRset {
  readonly name: Name;
  readonly type: number;
  ttl: number;
  rdatas: Uint8Array[];
}

const MAX_RRSET_RECORDS = 0xffff;

export async function assembleZone(chunks: readonly Uint8Array[]): Promise<ZoneData> {
  const rrsets = new Map<string, OpenRRset>();
  await eachRecord(chunks, ({ name, type, ttl, rdata }) => {
    const rrset = rrsets.get(name + type);
    if (!rrset) return void rrsets.set(name + type, { name, type, ttl, rdatas: [rdata] });
    // RFC 2181 §5.2.
    rrset.ttl = Math.min(rrset.ttl, ttl);
    rrset.rdatas.push(rdata);
  });
  return patched(ZoneData.EMPTY, [...rrsets.values()]);
}

/** Throws a `FormatError` if the changes were made to other contents than `base`. */
export async function applyChanges(base: ZoneData, chunks: readonly Uint8Array[]): Promise<ZoneData> {
  const touched = new Map<string, { name: Name; type: number; ttl: number; records: Map<string, Uint8Array> }>();
  const identity = (type: number, rdata: Uint8Array): string =>
    asBuffer(canonicalRdata(type, rdata)).toString("latin1");
  let adding = true;
  await eachRecord(chunks, ({ name, type, ttl, rdata }) => {
    let rrset = touched.get(name + type);
    if (!rrset) {
      const old = base.get(name, type);
      const records = new Map(old?.rdatas.map((held) => [identity(type, held), held]));
      rrset = { name, type, ttl: old?.ttl ?? ttl, records };
      touched.set(name + type, rrset);
    }
    if (type === Type.SOA) adding = !adding;
    if (adding) {
      rrset.ttl = ttl;
      rrset.records.set(identity(type, rdata), rdata);
    } else if (!rrset.records.delete(identity(type, rdata))) {
      throw new FormatError(`it removes a record that we do not have: ${displayName(name)} ${typeName(type)}`);
    }
  });
  const changes = Array.from(touched.values(), ({ records, ...rrset }) => ({
    ...rrset,
    rdatas: [...records.values()],
  }));
  return patched(base, changes);
}

async function eachRecord(chunks: readonly Uint8Array[], take: (record: ResourceRecord) => void): Promise<void> {
  for (const chunk of chunks) {
    for (const record of unpackRecords(chunk)) take(record);
    await setImmediate();
  }
}

function patched(base: ZoneData, changes: readonly RRset[]): ZoneData {
  const huge = changes.find(({ rdatas }) => rdatas.length > MAX_RRSET_RECORDS);
  if (huge) throw new FormatError(`${displayName(huge.name)} has ${huge.rdatas.length} ${typeName(huge.type)} records`);
  return base.patch(changes);
}
