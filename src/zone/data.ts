import { ByteWriter, readU16, readU32, writeU32 } from "../wire/bytes.ts";
import { compareNameAt, type Name, nameAt, nameLengthAt, sortKey } from "../wire/name.ts";
import { canonicalRRset } from "../wire/rdata/index.ts";
import { LONGEST_TTL, type RRset } from "../wire/record.ts";

/** The RRsets from `index` up to `next` give way to the packed octets from `start` up to `end`. */
interface Edit {
  readonly index: number;
  readonly next: number;
  readonly start: number;
  readonly end: number;
}

/**
 * The unsigned contents of a zone, packed into one buffer so that they are cheap to keep, store and hand to a thread.
 *
 * Layout: the RRsets in canonical order of owner, then by type; then the offset of each, then their count (32 bits
 * each). An RRset is its owner, type (16), TTL (32) and record count (16), then RDLENGTH (16) and RDATA for each record.
 */
export class ZoneData {
  static readonly EMPTY: ZoneData = new ZoneData(new Uint8Array(4));

  readonly bytes: Uint8Array;
  /** The number of RRsets. */
  readonly size: number;
  readonly #index: number;
  #largestTtl: number | undefined;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    this.size = readU32(bytes, bytes.length - 4);
    this.#index = bytes.length - 4 - this.size * 4;
  }

  /** Packs RRsets that come in any order. Of two with the same owner and type, the later wins. */
  static from(rrsets: Iterable<RRset>): ZoneData {
    return ZoneData.EMPTY.patch(rrsets);
  }

  /** Packs RRsets that are already in order, each with its records in canonical order and no duplicates. */
  static fromSorted(rrsets: Iterable<RRset>): ZoneData {
    const writer = new ByteWriter(1024);
    const offsets: number[] = [];
    for (const rrset of rrsets) {
      offsets.push(writer.length);
      packRRset(writer, rrset);
    }
    for (const offset of offsets) writer.u32(offset);
    return new ZoneData(writer.u32(offsets.length).finish());
  }

  /** Where RRset number `index` starts. For `size`, where the last one ends. */
  offsetOf(index: number): number {
    return index < this.size ? readU32(this.bytes, this.#index + index * 4) : this.#index;
  }

  at(index: number): RRset {
    const { bytes } = this;
    const name = nameAt(bytes, this.offsetOf(index));
    const fields = this.offsetOf(index) + name.length;
    const rdatas: Uint8Array[] = [];
    for (let at = fields + 8, end = this.offsetOf(index + 1); at < end; at += 2 + readU16(bytes, at)) {
      rdatas.push(bytes.subarray(at + 2, at + 2 + readU16(bytes, at)));
    }
    return { name, type: readU16(bytes, fields), ttl: readU32(bytes, fields + 2), rdatas };
  }

  get(name: Name, type: number): RRset | undefined {
    const index = this.#lowerBound(name, type, 0);
    return this.#isAt(index, name, type) ? this.at(index) : undefined;
  }

  /** The number of the first RRset at `name` or, if it has none, after it. */
  indexOf(name: Name): number {
    return this.#lowerBound(name, 0, 0);
  }

  /** The number of the first RRset whose owner comes after that of RRset number `index`. */
  endOfOwner(index: number): number {
    const { bytes } = this;
    const owner = this.offsetOf(index);
    const length = nameLengthAt(bytes, owner);
    for (let end = index + 1; end < this.size; end++) {
      const at = this.offsetOf(end);
      for (let i = 0; i < length; i++) if (bytes[at + i] !== bytes[owner + i]) return end;
    }
    return this.size;
  }

  /** The RRsets in order, starting with those at `name` or, if it has none, after it. */
  *from(name: Name): Generator<RRset> {
    for (let index = this.indexOf(name); index < this.size; index++) yield this.at(index);
  }

  *ofType(type: number): Generator<RRset> {
    for (let index = 0; index < this.size; index++) {
      if (readU16(this.bytes, this.#ttlOffset(index) - 2) === type) yield this.at(index);
    }
  }

  *[Symbol.iterator](): Generator<RRset> {
    for (let index = 0; index < this.size; index++) yield this.at(index);
  }

  /** The largest TTL of any RRset. One with its top bit set counts as zero (RFC 2181 §8). */
  get largestTtl(): number {
    if (this.#largestTtl === undefined) {
      let largest = 0;
      for (let index = 0; index < this.size; index++) {
        largest = Math.max(largest, readU32(this.bytes, this.#ttlOffset(index)) | 0);
      }
      this.#largestTtl = largest;
    }
    return this.#largestTtl;
  }

  /** The same contents with no TTL above `LONGEST_TTL`. */
  capped(): ZoneData {
    if (this.largestTtl <= LONGEST_TTL) return this;
    const bytes = new Uint8Array(this.bytes);
    for (let index = 0; index < this.size; index++) {
      const at = this.#ttlOffset(index);
      if ((readU32(bytes, at) | 0) > LONGEST_TTL) writeU32(bytes, at, LONGEST_TTL);
    }
    return new ZoneData(bytes);
  }

  /** A copy in which each of `changes` replaces the RRset of its owner and type. One with no records removes it. */
  patch(changes: Iterable<RRset>): ZoneData {
    const byKey = new Map<string, RRset>();
    for (const change of changes) byKey.set(orderKey(change.name, change.type), change);
    if (byKey.size === 0) return this;

    // Finding each change's place first lets the copy be made once, at its exact size.
    const added = new ByteWriter(byKey.size * 160);
    const edits: Edit[] = [];
    let size = this.size;
    let length = this.#index;
    for (const key of [...byKey.keys()].sort()) {
      const change = byKey.get(key) as RRset;
      const index = this.#lowerBound(change.name, change.type, edits.at(-1)?.next ?? 0);
      const next = this.#isAt(index, change.name, change.type) ? index + 1 : index;
      const start = added.length;
      if (change.rdatas.length > 0) packRRset(added, canonicalRRset(change));
      edits.push({ index, next, start, end: added.length });
      size += Math.sign(change.rdatas.length) - (next - index);
      length += added.length - start - (this.offsetOf(next) - this.offsetOf(index));
    }
    edits.push({ index: this.size, next: this.size, start: 0, end: 0 });
    return this.#edited(edits, added.buffer, size, length);
  }

  #edited(edits: readonly Edit[], added: Uint8Array, size: number, length: number): ZoneData {
    const out = new ByteWriter(length + size * 4 + 4);
    const bytes = out.buffer;
    let entry = length;
    let kept = 0;
    for (const { index, next, start, end } of edits) {
      const shift = out.length - this.offsetOf(kept);
      out.bytes(this.bytes, this.offsetOf(kept), this.offsetOf(index));
      for (; kept < index; kept++, entry += 4) writeU32(bytes, entry, this.offsetOf(kept) + shift);
      kept = next;
      if (end === start) continue;
      writeU32(bytes, entry, out.length);
      entry += 4;
      out.bytes(added, start, end);
    }
    writeU32(bytes, entry, size);
    return new ZoneData(bytes);
  }

  #ttlOffset(index: number): number {
    const at = this.offsetOf(index);
    return at + nameLengthAt(this.bytes, at) + 2;
  }

  #isAt(index: number, name: Name, type: number): boolean {
    return index < this.size && this.#compare(index, name, type) === 0;
  }

  #compare(index: number, name: Name, type: number): number {
    const at = this.offsetOf(index);
    return compareNameAt(this.bytes, at, name) || readU16(this.bytes, at + name.length) - type;
  }

  #lowerBound(name: Name, type: number, start: number): number {
    let low = start;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#compare(middle, name, type) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** No label starts with octet 0 in a sort key, so a name's own RRsets come before its descendants'. */
function orderKey(name: Name, type: number): string {
  return sortKey(name) + String.fromCharCode(0, type >> 8, type & 0xff);
}

function packRRset(writer: ByteWriter, { name, type, ttl, rdatas }: RRset): void {
  writer.octets(name).u16(type).u32(ttl).u16(rdatas.length);
  for (const rdata of rdatas) writer.u16(rdata.length).bytes(rdata);
}
