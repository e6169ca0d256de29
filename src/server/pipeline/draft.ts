import type { Signing, Strictness } from "../../dnssec/signing.ts";
import type { Draft, ForeignCopy, Version } from "../../plugin/contract/zone.ts";
import { digestOf, type ZoneRecord } from "../../store/zone-store.ts";
import { ByteWriter } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import type { Name } from "../../wire/name.ts";
import { isWithin } from "../../wire/name.ts";
import { canonicalRRset } from "../../wire/rdata/index.ts";
import { LONGEST_TTL, type RRset } from "../../wire/record.ts";
import { decodeSoa, serialAfter } from "../../wire/soa.ts";
import type { ZoneData } from "../../zone/data.ts";

export class ZoneDraft implements Draft {
  readonly origin: Name;
  readonly now: number;
  readonly source: ZoneData;
  readonly previous: Version | undefined;
  readonly lastSerial: number | undefined;
  readonly wasSigned: boolean;
  foreignCopies: readonly ForeignCopy[] = [];
  signing: Signing | undefined;
  strict: Strictness | undefined;
  signsAnswers = false;
  /** The earliest time that a plugin asked for. */
  review = Number.POSITIVE_INFINITY;
  readonly #changes = new Map<string, RRset>();
  readonly #floors: number[] = [];

  constructor(
    origin: Name,
    now: number,
    source: ZoneData,
    previous: Version | undefined,
    record: ZoneRecord | undefined,
  ) {
    this.origin = origin;
    this.now = now;
    this.source = source;
    this.previous = previous;
    this.lastSerial = record?.serial;
    this.wasSigned = Boolean(record?.denial);
  }

  get(name: Name, type: number): RRset | undefined {
    const rrset = this.#changes.get(name + type) ?? this.source.get(name, type);
    return rrset?.rdatas.length ? rrset : undefined;
  }

  set(rrset: RRset): void {
    if (!isWithin(rrset.name, this.origin)) throw new Error("a contribution lies outside the zone");
    // A copy, since RDATA taken from another zone's image would carry all of that image to a thread.
    const { name, type, ttl, rdatas } = canonicalRRset(rrset);
    const copies = rdatas.map((rdata) => new Uint8Array(rdata));
    this.#changes.set(name + type, { name, type, ttl: ttl < 2 ** 31 ? Math.min(ttl, LONGEST_TTL) : 0, rdatas: copies });
  }

  sign(signing: Signing): void {
    this.signing = { ...signing, keys: signing.keys.map((key) => ({ ...key, dnskey: new Uint8Array(key.dnskey) })) };
  }

  signAnswers(): void {
    this.signsAnswers = true;
  }

  advancePast(serial: number): void {
    this.#floors.push(serial >>> 0);
  }

  reviewAt(time: number): void {
    this.review = Math.min(this.review, time);
  }

  get contributions(): RRset[] {
    return [...this.#changes.keys()].sort().map((key) => this.#changes.get(key) as RRset);
  }

  /** Whether a version with this serial could go on being served. */
  allows(serial: number): boolean {
    return this.#floors.every((floor) => serialAfter(serial, floor));
  }

  /** The source's serial when that is ahead, else the last one plus one. */
  nextSerial(): number {
    const { serial: given } = decodeSoa((this.get(this.origin, Type.SOA) as RRset).rdatas[0]);
    const floors = this.lastSerial === undefined ? this.#floors : [this.lastSerial, ...this.#floors];
    if (floors.length === 0) return given;
    const highest = floors.reduce((a, b) => (serialAfter(b, a) ? b : a));
    return floors.every((floor) => serialAfter(given, floor)) ? given : (highest + 1) >>> 0;
  }

  /** Equal for two drafts that make the same zone, serial and signatures apart. */
  digest(contents: string, zonemd: boolean): string {
    const out = new ByteWriter(512).octets(`${contents} ${zonemd} ${this.signing?.denial} ${this.signing?.validity} `);
    out.u16(this.signing?.keys.length ?? 0);
    for (const { dnskey, signsKeys, signsZone } of this.signing?.keys ?? []) {
      out.u8(Number(signsKeys)).u8(Number(signsZone)).u16(dnskey.length).bytes(dnskey);
    }
    for (const { name, type, ttl, rdatas } of this.contributions) {
      out.octets(name).u16(type).u32(ttl).u16(rdatas.length);
      for (const rdata of rdatas) out.u16(rdata.length).bytes(rdata);
    }
    return digestOf(out.view());
  }
}
