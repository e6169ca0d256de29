// The servers that a zone may be on, its parent's, and what resolvers can hold of them all. It shares no code with the product.
import { Bogus, Caches, hex, idOf, tagOf } from "../../keys/simulation/caches.js";

export const nameOf = (text) =>
  `${text
    .split(".")
    .map((label) => String.fromCharCode(label.length) + label)
    .join("")}\0`;
export const [ORIGIN, TLD] = [nameOf("shop.test"), nameOf("test")];
const OPERATOR = nameOf("operator.example");
export const [A, NS, SOA, DS, RRSIG, DNSKEY, CDS, CDNSKEY, DSYNC] = [1, 2, 6, 43, 46, 48, 59, 60, 66];
export const UNSIGNED = { dnskey: [], keySigners: [], zoneSigners: [], cds: [], cdnskey: [] };
export const idsOf = (keys) => keys.map((key) => idOf(ORIGIN, key));
export const DELETE = "0000000000";

/**
 * A nameserver of the zone. Its `copy` is `{ dnskey, keySigners, zoneSigners, cds, cdnskey }` as RDATA, with `serial`,
 * the hosts `ns`, and `nsTtl`, `dnskeyTtl`, `soaTtl` and `zoneTtl`. With none it is lame.
 */
export class Nameserver {
  copy;
  isDown = false;
  hasTcp = true;
  /** Until when some resolver may ask it. */
  askedUntil = -Infinity;
  /** What it is giving to caches, if anything. */
  exposure;

  constructor(host, address) {
    Object.assign(this, { host: nameOf(host), address });
  }
}

export class Internet {
  caches = new Caches();
  nameservers = [];
  /** While a person has broken the zone, what is bogus is not our doing. */
  isExcused = false;

  /** The parent has three servers. The second and the third trail the first, and the third may be out of our reach. */
  constructor(world, ttls) {
    this.world = world;
    this.ttls = ttls;
    const view = { hosts: [], ds: [] };
    this.parents = [1, 2, 3].map((n) => ({
      host: nameOf(`${n}.nic.test`),
      address: `192.0.2.${n}`,
      view,
      isDead: false,
    }));
    for (const parent of this.parents) parent.exposure = this.#expose("parent", { ds: [], ttl: ttls.negative });
  }

  /** What the registry's database has. */
  get delegation() {
    return this.parents[0].view;
  }

  add(host) {
    const server = new Nameserver(host, `198.51.100.${this.nameservers.length + 1}`);
    this.nameservers.push(server);
    return server;
  }

  named({ hosts } = this.delegation) {
    return this.nameservers.filter(({ host }) => hosts.includes(host));
  }

  /** Changes `hosts`, `ds` (in hex), or both. */
  change(changes) {
    const { world } = this;
    const view = { ...this.delegation, ...changes, number: (this.delegation.number ?? 0) + 1 };
    world.note(
      "parent",
      `NS ${this.named(view).map(({ address }) => address)}, DS ${view.ds.map((id) => Number.parseInt(id.slice(0, 4), 16))}`,
    );
    const [first, ...others] = this.parents;
    this.#show(first, view);
    for (const parent of others) world.after(world.random.span(1, parent.longestLag), () => this.#show(parent, view));
  }

  #show(parent, view) {
    if (view.number < parent.view.number) return;
    const { now } = this.world;
    // A resolver may use the parent's NS records to their last second, and then the old server's own for their TTL.
    for (const server of this.named(parent.view))
      this.#keepAsking(server, now + this.ttls.ns + (server.copy?.nsTtl ?? 0));
    parent.view = view;
    parent.exposure.until = now;
    parent.exposure = this.#expose("parent", {
      ds: view.ds,
      ttl: view.ds.length > 0 ? this.ttls.ds : this.ttls.negative,
    });
    this.review();
  }

  #keepAsking(server, until) {
    server.askedUntil = Math.max(server.askedUntil, until);
    this.world.after(until - this.world.now, () => this.review());
  }

  /** Call it after any change to a server. Throws `Bogus` if some resolver could now fail to validate. */
  review() {
    const { now } = this.world;
    const changed = [];
    for (const server of this.nameservers) {
      const isAsked = now < server.askedUntil || this.parents.some(({ view }) => view.hosts.includes(server.host));
      const copy = isAsked && !server.isDown ? server.copy : undefined;
      if (copy === server.exposure?.copy) continue;
      if (server.exposure) server.exposure.entry.until = now;
      server.exposure = undefined;
      if (copy) changed.push(server);
    }
    for (const server of changed) {
      const { copy } = server;
      const [dnskeys, keySigners, zoneSigners] = [copy.dnskey, copy.keySigners, copy.zoneSigners].map(idsOf);
      const dnskeyTtl = dnskeys.length > 0 ? copy.dnskeyTtl : copy.soaTtl;
      const view = { dnskeys, keySigners, zoneSigners, flagged: [], cds: [], dnskeyTtl, zoneTtl: copy.zoneTtl };
      server.exposure = { copy, entry: this.#expose("zone", view) };
    }
  }

  #expose(side, view) {
    try {
      return this.caches.add(side, view, this.world.now);
    } catch (error) {
      if (!(error instanceof Bogus && this.isExcused)) throw error;
      return this.caches[side].at(-1);
    }
  }

  /** Whether a validator with an empty cache that gets `view` from the parent finds the zone secure wherever it asks. */
  validates(view) {
    const copies = this.named(view).flatMap(({ copy }) => copy ?? []);
    return copies.length > 0 && copies.every((copy) => idsOf(copy.keySigners).some((id) => view.ds.includes(id)));
  }

  /** The reply of the server at `address`, or undefined for silence. */
  exchange(address, { name, type }, tcp) {
    const parent = this.parents.find((each) => each.address === address);
    if (parent) return parent.isDead || this.isParentUnreachable ? undefined : this.#referral(parent.view, type);
    const server = this.nameservers.find((each) => each.address === address);
    if (server.isDown || (tcp && !server.hasTcp)) return undefined;
    if (name !== ORIGIN) return reply(recordsOf(name, type, 60, this.world.signer.signal(name, type)));
    return server.copy ? reply(answer(server.copy, type, this.world.now)) : { ...reply([]), rcode: 5, flags: 0 };
  }

  #referral({ hosts, ds }, type) {
    const records = recordsOf(
      ORIGIN,
      DS,
      this.ttls.ds,
      ds.map((id) => Buffer.from(id, "hex")),
    );
    const denial = { ...reply([]), rcode: hosts.length > 0 ? 0 : 3, authorities: [soa(TLD, this.ttls.negative, 1)] };
    if (hosts.length === 0) return denial;
    if (type === DS) return records.length > 0 ? reply(records) : denial;
    return {
      ...reply([]),
      flags: 0,
      authorities: [...recordsOf(ORIGIN, NS, this.ttls.ns, hosts.map(octets)), ...records],
    };
  }

  /** The reply of a validating resolver with an empty cache. */
  resolve(name, type) {
    const found = (rdatas) => ({ ...reply(recordsOf(name, type, 3600, rdatas)), flags: 0x20 });
    const server = [...this.parents, ...this.nameservers].find(({ host }) => host === name);
    const isOperators = name.endsWith(OPERATOR);
    if (type === SOA) return { ...found([]), authorities: [soa(isOperators ? OPERATOR : TLD, 3600, 1)] };
    if (type === NS) return found((isOperators ? this.world.ours : this.parents).map(({ host }) => octets(host)));
    if (type === DS) return { ...this.#referral(this.delegation, DS), flags: 0x20 };
    if (server?.isUnresolvable) return { ...found([]), rcode: 2 };
    if (type === A && server) return found([Uint8Array.from(server.address.split("."))]);
    if (type === DSYNC && this.world.registry.kind === "notified") {
      return found([Uint8Array.of(0, CDS, 1, 0x14, 0xef, ...octets(this.parents[0].host))]);
    }
    return found(type === CDS || type === CDNSKEY ? this.world.signer.signal(name, type) : []);
  }
}

export const octets = (name) => Buffer.from(name, "latin1");
const reply = (answers) => ({ rcode: 0, flags: 0x400, answers, authorities: [], additionals: [] });
const recordsOf = (name, type, ttl, rdatas) => rdatas.map((rdata) => ({ name, type, ttl, rdata }));

export function soa(name, ttl, serial) {
  const rdata = Buffer.alloc(22);
  for (const [i, field] of [serial, 3600, 600, 1_209_600, ttl].entries()) rdata.writeUInt32BE(field, 2 + 4 * i);
  return { name, type: SOA, ttl, rdata };
}

/** It is valid for years either way, so that only its key matters. */
function rrsig(type, ttl, key, now) {
  const fields = Buffer.alloc(18);
  fields.writeUInt16BE(type);
  fields.set([key[3], 2], 2);
  for (const [i, field] of [ttl, now + 1e8, now - 1e8].entries()) fields.writeUInt32BE(Math.floor(field), 4 + 4 * i);
  fields.writeUInt16BE(tagOf(key), 16);
  return { name: ORIGIN, type: RRSIG, ttl, rdata: Buffer.concat([fields, octets(ORIGIN), Buffer.of(1)]) };
}

const answers = new WeakMap();

function answer(copy, type, now) {
  if (!answers.has(copy)) {
    const signed = (records, keys) => [
      ...records,
      ...keys.map((key) => rrsig(records[0].type, records[0].ttl, key, now)),
    ];
    answers.set(copy, {
      [SOA]: signed([soa(ORIGIN, copy.soaTtl, copy.serial)], copy.zoneSigners),
      [DNSKEY]: signed(recordsOf(ORIGIN, DNSKEY, copy.dnskeyTtl, copy.dnskey), copy.keySigners),
      [NS]: recordsOf(ORIGIN, NS, copy.nsTtl, copy.ns.map(octets)),
      [CDS]: recordsOf(ORIGIN, CDS, copy.dnskeyTtl, copy.cds),
      [CDNSKEY]: recordsOf(ORIGIN, CDNSKEY, copy.dnskeyTtl, copy.cdnskey),
    });
  }
  return answers.get(copy)[type];
}

export const cdsOf = (copy) => copy.cds.map(hex).sort();
