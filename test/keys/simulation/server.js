// The real keys plugin on a stand-in for the core: a virtual clock, a disk in memory, and versions with no cryptography.
import { hex, idOf, tagOf } from "./caches.js";

export const ORIGIN = "\x04shop\x04test\0";
const [SOA, DNSKEY, CDS] = [6, 48, 59];

export class DiskFull extends Error {}

export class Server {
  /** What outlives a restart. */
  ring;
  table = new Map();
  fact;
  version;
  /** How far the system clock is from true time. */
  clockOffset = 0;
  isUp = false;
  isDirty = false;
  reviewTime = Infinity;
  isDiskFull = false;

  constructor(product, world) {
    this.product = product;
    this.world = world;
  }

  now() {
    return this.world.now + this.clockOffset;
  }

  setZoneTtl(ttl) {
    const soa = { primary: ORIGIN, mailbox: ORIGIN, serial: 1, refresh: 1, retry: 1, expire: 1, minimum: 1 };
    this.zoneTtl = ttl;
    this.source = this.product.ZoneData.fromSorted([
      { name: ORIGIN, type: SOA, ttl, rdatas: [this.product.encodeSoa(soa)] },
    ]);
    this.isDirty = true;
  }

  setFact(value) {
    const text = (fact) =>
      fact && [fact.onAll.map(hex), "/", fact.onAny.map(hex), fact.ttl, fact.via, fact.stale].join();
    if (text(value) === text(this.fact?.value)) return;
    this.fact = value && { value, since: this.now() };
    this.isDirty = true;
  }

  start() {
    const { world, table } = this;
    const host = {
      config: {
        policyOf: () => world.policy,
        settings: { experimental: {}, nameservers: [], outbound: { resolver: [] } },
      },
      log: { warn() {} },
      now: () => this.now(),
      clockSkew: () => this.clock.skew(),
      keys: { generate: this.product.outside.generateKey, placeOf: () => "the key file" },
      zone: () => ({ origin: ORIGIN, version: this.version }),
      status: () => undefined,
      job() {},
      refresh: () => (this.isDirty = true),
      lagging: (_, serial) => (world.secondary.serial < serial ? ["secondary"] : []),
      fact: (_, kind) => (kind === "parentDs" ? this.fact : undefined),
      setFact: (_, kind, value) => kind === "parentDs" && this.setFact(value),
      emit: (_, event) => world.note(event.type, event.message),
      table: () => ({
        get: (key) => table.get(key),
        put: (key, value) => table.set(key, value),
        delete: (key) => table.delete(key),
      }),
    };
    const rings = {
      read: () => this.ring,
      save: (ring, _, saved) => {
        if (this.isDiskFull) throw new DiskFull();
        this.ring = { ...ring, saved };
      },
    };
    this.keeper = new this.product.Keeper(host, rings);
    this.clock = new this.product.ClockWatch((seconds) => this.keeper.clockJumped(seconds));
    this.commands = this.product.keyCommands({ host, rings, keeper: this.keeper });
    this.isUp = true;
    this.isDirty = true;
  }

  async command(name, args) {
    try {
      await this.commands[name]({ zone: "shop.test", ...args });
    } catch (error) {
      if (!(error instanceof this.product.Refusal || error instanceof DiskFull)) throw error;
    }
  }

  /** Has the plugin contribute to a draft, and returns what the world would see of it. */
  async draft() {
    const rrsets = new Map();
    let keys = [];
    this.isDirty = false;
    this.reviewTime = Infinity;
    await this.keeper.contribute({
      origin: ORIGIN,
      source: this.source,
      strict: this.world.strict,
      previous: this.version,
      foreignCopies: [],
      lastSerial: this.version?.serial,
      wasSigned: this.version?.denial !== undefined,
      set: (rrset) => rrset.rdatas.length > 0 && rrsets.set(rrset.type, rrset),
      sign: (signing) => (keys = signing.keys),
      reviewAt: (time) => (this.reviewTime = time),
    });
    const ids = (dnskeys = []) => dnskeys.map((dnskey) => idOf(ORIGIN, dnskey));
    const signers = (role) => keys.filter((key) => key[role]).map((key) => key.dnskey);
    const view = {
      dnskeys: ids(rrsets.get(DNSKEY)?.rdatas),
      flagged: ids(rrsets.get(DNSKEY)?.rdatas.filter((dnskey) => dnskey[1] > 1)),
      keySigners: ids(signers("signsKeys")),
      zoneSigners: ids(signers("signsZone")),
      cds: rrsets.get(CDS)?.rdatas.map(hex) ?? [],
      // The absence of a DNSKEY RRset is cached like any other negative answer.
      dnskeyTtl: rrsets.get(DNSKEY)?.ttl ?? this.zoneTtl,
      zoneTtl: this.zoneTtl,
    };
    const image = {
      maxTtl: Math.max(view.zoneTtl, view.dnskeyTtl),
      get: (_, type) => rrsets.get(type),
      signersOf: (type) => signers(type === SOA ? "signsZone" : "signsKeys").map((key) => (key[3] << 16) | tagOf(key)),
    };
    return { view, image, isSigned: keys.length > 0 };
  }

  /** Returns whether the draft differs from the last version. */
  publish({ view, image, isSigned }) {
    const previous = this.version;
    const text = JSON.stringify(view);
    if (text === previous?.text) return false;
    const serial = (previous?.serial ?? 0) + 1;
    this.version = { origin: ORIGIN, serial, denial: isSigned ? "nsec" : undefined, image, text };
    this.keeper.published(this.version, previous);
    return true;
  }
}
