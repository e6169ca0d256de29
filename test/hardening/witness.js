import { join } from "node:path";
import { expect } from "vitest";
import { keyTag } from "../../src/dnssec/algorithms.ts";
import { dsMatches } from "../../src/dnssec/ds.ts";
import { Rings } from "../../src/plugins/keys/rings.ts";
import { KeyFiles } from "../../src/store/key-files.ts";
import { readU16 } from "../../src/wire/bytes.ts";
import { Type } from "../../src/wire/codes.ts";
import { lowerName, parseName } from "../../src/wire/name.ts";
import { formatRecord, parseRdata } from "../../src/wire/rdata/index.ts";
import { output, save, scratch } from "../support/tools.js";
import { serialIn, transfer } from "./support.js";

const lineOf = (record) => formatRecord({ ...record, name: lowerName(record.name) });
const textOf = (lines) => `${[...lines].sort().join("\n")}\n`;
const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** Follows one zone by AXFR and IXFR across a server's lives, and throws when what it sees breaks a rule. */
export class Witness {
  versions = 0;
  increments = 0;
  #server;
  #origin;
  #records;
  #unverified = [];
  #file = join(scratch(), "zone");

  constructor(server, zone) {
    this.#server = server;
    this.#origin = parseName(zone);
    this.zone = zone;
  }

  async look() {
    const before = this.#records;
    const changes = before && (await transfer(this.#server, this.zone, before[0]));
    const records = await transfer(this.#server, this.zone);
    const [serial, text] = [serialIn(records[0]), textOf(records.map(lineOf))];
    this.#records = records;
    if (before) expect(serial, `${this.zone}: the serial went back`).toBeGreaterThanOrEqual(serialIn(before[0]));
    if (before && serial === serialIn(before[0])) {
      expect(text, `${this.zone}: serial ${serial} names two contents`).toBe(textOf(before.map(lineOf)));
      return;
    }
    this.versions++;
    this.#unverified.push(text);
    if (!before) return;
    const kept = this.#keysIn(before).filter((key) => this.#keysIn(records).includes(key));
    expect(kept, `${this.zone}: every key was replaced at once`).not.toEqual([]);
    if (changes[1]?.type !== Type.SOA || serialIn(changes[0]) !== serial) return;
    this.increments++;
    expect(applied(before, changes), `${this.zone}: the IXFR to ${serial} differs from the AXFR`).toBe(text);
  }

  /** Has ldns verify each version seen since the last call. */
  async verify() {
    for (const text of this.#unverified.splice(0)) {
      save(this.#file, text);
      await output("ldns-verify-zone", [this.#file]);
    }
  }

  /** Every key last seen in the zone is on disk, with its private half. */
  async checkKeyFile() {
    const ring = await new Rings(new KeyFiles(this.#server.path("keys"))).read(this.#origin);
    const stored = [...(ring?.keys ?? []), ...(ring?.former ?? [])].filter(({ privateKey }) => privateKey.d);
    expect(
      stored.map(({ dnskey }) => hex(dnskey)),
      `${this.zone}: a served key is not on disk`,
    ).toEqual(expect.arrayContaining(this.#keysIn(this.#records ?? [])));
  }

  /** The key records last seen are signed by a key that `ds`, the parent's DS RRset as text, points to. */
  checkChain(ds) {
    const points = (records, key) => records.some((record) => dsMatches(this.#origin, record, key));
    const [dnskeys, cds, cdnskeys] = [Type.DNSKEY, Type.CDS, Type.CDNSKEY].map((type) => this.#apex(type));
    expect(cdnskeys.filter((key) => points(cds, key)).length, `${this.zone}: CDS and CDNSKEY differ`).toBe(cds.length);
    if (ds.length === 0) return;
    const parents = ds.map((text) => parseRdata(Type.DS, text));
    const trusted = dnskeys.filter((key) => points(parents, key)).map(keyTag);
    for (const type of cds.length > 0 ? [Type.DNSKEY, Type.CDS, Type.CDNSKEY] : [Type.DNSKEY]) {
      const signed = this.#apex(Type.RRSIG).some(
        (sig) => readU16(sig, 0) === type && trusted.includes(readU16(sig, 16)),
      );
      expect(signed, `${this.zone}: type ${type} is not signed by a key of the parent's DS`).toBe(true);
    }
  }

  #apex(type, records = this.#records) {
    return records.filter((record) => record.type === type && record.name === this.#origin).map(({ rdata }) => rdata);
  }

  #keysIn(records) {
    return this.#apex(Type.DNSKEY, records).map(hex);
  }
}

function applied(records, changes) {
  const lines = new Set(records.map(lineOf));
  let adding = true;
  for (const record of changes.slice(1)) {
    if (record.type === Type.SOA) adding = !adding;
    if (adding) lines.add(lineOf(record));
    else expect(lines.delete(lineOf(record)), `an IXFR removes what was never sent: ${lineOf(record)}`).toBe(true);
  }
  return textOf(lines);
}
