import { signatureLength } from "../../dnssec/algorithms.ts";
import {
  CLOCK_SKEW,
  isKeyType,
  keyId,
  keyIdOfRrsig,
  RRSIG_EXPIRATION,
  RRSIG_INCEPTION,
  rrsigTime,
  writeRrsigFields,
} from "../../dnssec/rrsig.ts";
import type { Signing, SigningKey } from "../../dnssec/signing.ts";
import { equalBytes, writeU16 } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import type { Name } from "../../wire/name.ts";
import type { ZoneImage } from "../image.ts";
import {
  APEX,
  HEADER_EMPTY_SLOTS,
  HEADER_SIGNERS,
  HEADER_VALIDITY,
  hashBytes,
  NODE_END,
  RRSET_END,
  RRSET_INFO,
  RRSET_RECORDS,
  RRSET_SLOTS,
  RRSET_TTL,
  SLOT_EMPTY,
  SLOT_FILLED,
  SLOT_RECORD,
  SLOT_STATE,
} from "../layout.ts";
import { findRRset, firstRRset, nameOffset, nextSlot, rrsetType, slotRdata } from "../nodes.ts";
import { extraLife, leadOf, lifeToKeep, renewalOf, signatureLifetime } from "../renewal.ts";
import type { ImageWriter } from "./image-writer.ts";

interface SlotKey {
  readonly id: number;
  readonly signatureLength: number;
  /** It signed the previous version too. Key tags alone cannot tell, since they collide. */
  readonly continues: boolean;
}

/** Gives each RRset a slot for each key that signs it, filled from the previous version where that is still good. */
export class SlotWriter {
  readonly #out: ImageWriter;
  readonly #origin: Name;
  readonly #signing: Signing;
  readonly #previous: ZoneImage | undefined;
  readonly #now: number;
  readonly #keySigners: readonly SlotKey[];
  readonly #zoneSigners: readonly SlotKey[];
  readonly #isUnfinished: boolean;
  readonly #lifeToKeep: number;
  readonly #extraLife: number;

  constructor(out: ImageWriter, origin: Name, signing: Signing, previous: ZoneImage | undefined, now: number) {
    this.#out = out;
    this.#origin = origin;
    this.#signing = signing;
    this.#previous = previous;
    this.#now = now;
    this.#isUnfinished = previous !== undefined && previous.emptySlots > 0;
    this.#lifeToKeep = previous ? lifeToKeep(previous, signing.validity, now) : 0;
    this.#extraLife = previous ? extraLife(previous, signing.validity, now) : 0;
    const signers = previous?.words[HEADER_SIGNERS];
    const earlier = signers ? previous.rrsetAt(origin, signers).rdatas : [];
    const describe = ({ dnskey }: SigningKey): SlotKey => ({
      id: keyId(dnskey),
      signatureLength: signatureLength(dnskey),
      continues: earlier.some((other) => equalBytes(other, dnskey)),
    });
    this.#keySigners = signing.keys.filter((key) => key.signsKeys).map(describe);
    this.#zoneSigners = signing.keys.filter((key) => key.signsZone).map(describe);
    if (this.#keySigners.length === 0 && this.#zoneSigners.length === 0) throw new Error("no key signs the zone");
  }

  /** Appends the slots of the RRset just written. `oldNode` has the same name in the previous version, or is 0. */
  add(name: Name, node: number, rrset: number, oldNode: number): void {
    const out = this.#out;
    const type = rrsetType(out.words, rrset);
    const unchanged = oldNode && this.#unchanged(rrset, oldNode);
    for (const key of node === APEX && isKeyType(type) ? this.#keySigners : this.#zoneSigners) {
      const kept = unchanged && key.continues ? this.#keepable(unchanged, key) : 0;
      out.beginSlot(kept ? SLOT_FILLED : SLOT_EMPTY);
      if (kept) this.#copy(kept);
      else this.#prepare(name, node, rrset, key);
      out.endSlot(rrset);
    }
  }

  /** Whether every slot of the previous version could stay as it is, judging by its header and its apex. */
  keepsAll(): boolean {
    const previous = this.#previous as ZoneImage;
    const { words } = previous;
    const signed = (type: number, keys: readonly SlotKey[]): boolean =>
      keys.every((key) => key.continues) && String(previous.signersOf(type)) === String(keys.map((key) => key.id));
    if (this.#zoneSigners.length === 0 || words[HEADER_VALIDITY] !== this.#signing.validity) return false;
    if (!signed(Type.SOA, this.#zoneSigners) || !signed(Type.DNSKEY, this.#keySigners)) return false;
    return leadOf(previous, this.#now) === 0 && this.#now < renewalOf(previous, this.#now);
  }

  /** Takes over the slots of nodes that were copied from `shift` words earlier, while threads may be filling them. */
  adopt(start: number, end: number, shift: number): void {
    if (!this.#isUnfinished) return;
    const { buffer, words } = this.#out;
    const { words: oldWords } = this.#previous as ZoneImage;
    for (let node = start; node < end; node = words[node + NODE_END]) {
      for (let rrset = firstRRset(words, node); rrset < words[node + NODE_END]; rrset = words[rrset + RRSET_END]) {
        for (let slot = words[rrset + RRSET_SLOTS]; slot < words[rrset + RRSET_END]; slot = nextSlot(buffer, slot)) {
          // Only a signature that is read after its state is sure to be whole.
          const isFilled = Atomics.load(oldWords, slot - shift + SLOT_STATE) === SLOT_FILLED;
          words[slot + SLOT_STATE] = isFilled ? SLOT_FILLED : SLOT_EMPTY;
          if (isFilled) for (let at = nextSlot(buffer, slot) - 1; at > slot; at--) words[at] = oldWords[at - shift];
          else words[HEADER_EMPTY_SLOTS]++;
        }
      }
    }
  }

  /** Appends the list of signers, and completes the header. */
  finish(): void {
    const out = this.#out;
    const { keys, validity } = this.#signing;
    const signers = out.beginRRset(Type.DNSKEY, 0, keys.length);
    for (const { dnskey } of keys) out.u16(dnskey.length).bytes(dnskey);
    out.endRecords(signers);
    out.words[HEADER_SIGNERS] = signers;
    out.words[HEADER_VALIDITY] = validity;
  }

  /** The previous version's RRset, if it equals the one just written. */
  #unchanged(rrset: number, oldNode: number): number {
    const { words } = this.#out;
    const { words: oldWords } = this.#previous as ZoneImage;
    const old = findRRset(oldWords, oldNode, rrsetType(words, rrset));
    const size = words[rrset + RRSET_SLOTS] - rrset;
    if (old === 0 || oldWords[old + RRSET_SLOTS] - old !== size) return 0;
    if (oldWords[old + RRSET_INFO] !== words[rrset + RRSET_INFO]) return 0;
    if (oldWords[old + RRSET_TTL] !== words[rrset + RRSET_TTL]) return 0;
    for (let i = RRSET_RECORDS; i < size; i++) if (oldWords[old + i] !== words[rrset + i]) return 0;
    return old;
  }

  #keepable(oldRRset: number, key: SlotKey): number {
    const { bytes, words } = this.#previous as ZoneImage;
    for (let slot = words[oldRRset + RRSET_SLOTS]; slot < words[oldRRset + RRSET_END]; slot = nextSlot(bytes, slot)) {
      const isFilled = Atomics.load(words, slot + SLOT_STATE) === SLOT_FILLED;
      if (!isFilled || keyIdOfRrsig(bytes, slotRdata(slot)) !== key.id) continue;
      const madeAt = rrsigTime(bytes, slotRdata(slot) + RRSIG_INCEPTION, this.#now) + CLOCK_SKEW;
      const life = rrsigTime(bytes, slotRdata(slot) + RRSIG_EXPIRATION, this.#now) - this.#now;
      // One from a clock that ran ahead, or from a longer policy, is replaced.
      if (madeAt <= this.#now && life > this.#lifeToKeep && life <= this.#signing.validity + 1) return slot;
    }
    return 0;
  }

  #copy(oldSlot: number): void {
    const { bytes, words: oldWords } = this.#previous as ZoneImage;
    const start = oldSlot + SLOT_RECORD;
    const count = nextSlot(bytes, oldSlot) - start;
    const at = this.#out.allocate(count);
    const { words } = this.#out;
    for (let i = 0; i < count; i++) words[at + i] = oldWords[start + i];
  }

  #prepare(name: Name, node: number, rrset: number, key: SlotKey): void {
    const out = this.#out;
    const type = rrsetType(out.words, rrset);
    const spread = hashBytes(out.buffer, nameOffset(node), nameOffset(node) + name.length, type);
    const lifetime = signatureLifetime(this.#signing.validity, spread) + this.#extraLife;
    const covered = { name, type, ttl: out.words[rrset + RRSET_TTL] };
    const lengthAt = out.reserve(2);
    writeRrsigFields(out, covered, this.#origin, key.id, this.#now, lifetime);
    out.reserve(key.signatureLength);
    writeU16(out.buffer, lengthAt, out.length - lengthAt - 2);
    out.words[HEADER_EMPTY_SLOTS]++;
  }
}
