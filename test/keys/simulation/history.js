// One zone's life over years, with an operator, a parent, a secondary and a machine that all do their worst.
import { Bogus, Caches, idOf } from "./caches.js";
import { Parent } from "./parent.js";
import { Random } from "./random.js";
import { DiskFull, ORIGIN, Server } from "./server.js";

const [HOUR, DAY, YEAR] = [3600, 86_400, 31_536_000];
const ALGORITHMS = ["ecdsap256sha256", "ed25519", "ecdsap384sha384", "ed448", "rsasha256", "rsasha512"];
export const YEARS = 3;

/** Each takes the history. They come in bursts, so that many land in the middle of a rollover. */
const MISHAPS = [
  (h) => h.roll({}),
  (h) => h.roll({ role: h.random.pick(["ksk", "zsk"]) }),
  (h) => h.roll({ algorithm: h.random.pick(ALGORITHMS) }),
  (h) => h.roll({ emergency: true, role: h.random.pick(["csk", "csk", "ksk", "zsk"]) }),
  (h) => h.setPolicy({ algorithm: h.random.pick(ALGORITHMS.slice(0, 3)) }),
  (h) => h.setPolicy({ "split-keys": !h.policy["split-keys"] }),
  (h) => h.setPolicy({ "dnskey-ttl": h.someTtl() }),
  (h) => h.setPolicy(h.someLifetimes()),
  (h) => h.setPolicy({ dnssec: !h.policy.dnssec }),
  (h) => h.setPolicy({ dnssec: true }),
  (h) => h.server.setZoneTtl(h.someTtl()),
  (h) => h.changeParentTtl(),
  (h) => h.rebootWithoutClock(),
  (h) => h.stop(h.random.span(1, 90 * DAY)),
  (h) => h.during(h.parent, "isDead", h.random.span(DAY, YEAR)),
  (h) => h.during(h, "isParentUnreachable", h.random.span(HOUR, 60 * DAY)),
  (h) => h.during(h.server, "isDiskFull", h.random.span(60, 7 * DAY)),
  (h) => h.setClock(h.random.pick([1, 1, -1]) * h.random.span(60, 30 * DAY)),
];

/** One history in so many uses strict mode. */
export const STRICT_EVERY = 8;
const STRICT_MISHAPS = [...MISHAPS, ...Array(3).fill((h) => h.changeStrictness())];

export class History {
  now = 1_800_000_000;
  caches = new Caches();
  secondary = { serial: 0, view: undefined };
  isParentUnreachable = false;
  isCalm = false;
  /** What happened, as `[time, kind, text]`. */
  log = [];
  #agenda = [];
  #views = [];
  #hasAskedDeletion = false;

  constructor(product, seed) {
    this.product = product;
    this.random = new Random(seed);
    this.server = new Server(product, this);
    product.outside.clockOffset = () => this.server.clockOffset;
    product.outside.generateKey = (algorithm, flags) => this.#fakeKey(algorithm, flags);
    this.policy = {
      dnssec: true,
      cds: true,
      algorithm: this.random.pick(ALGORITHMS),
      "split-keys": this.random.next() < 0.5,
      "dnskey-ttl": this.someTtl(),
      "propagation-delay": this.random.span(1, 6 * HOUR),
      "parent-check-interval": HOUR,
      "parent-patience": DAY,
      "ds-removed": "pause",
      "first-cds": "safe",
      ...this.someLifetimes(),
    };
    this.mishaps = seed % STRICT_EVERY === 0 ? STRICT_MISHAPS : MISHAPS;
    if (this.mishaps === STRICT_MISHAPS) this.changeStrictness();
    this.parentDelay = this.random.span(2, 30 * DAY);
    this.secondaryDelay = this.random.span(2, 3 * DAY);
  }

  /** Rejects with `Bogus` at the first instant at which some resolver could fail to validate. */
  async run() {
    await this.#begin();
    const end = this.now + YEARS * YEAR;
    for (let time = this.now; time < end; ) {
      time += this.random.next() < 0.2 ? this.random.span(30 * DAY, YEAR) : this.random.span(10, 7 * DAY);
      const mishap = this.random.pick(this.mishaps);
      if (time < end) this.after(time - this.now, () => mishap(this));
    }
    await this.#runUntil(end);
    this.isCalm = true;
    this.setPolicy({ "ksk-lifetime": "unlimited", "zsk-lifetime": "unlimited" });
    await this.#runUntil(Infinity);
  }

  note(kind, text) {
    this.log.push([this.now, kind, text]);
  }

  after(delay, action) {
    const time = this.now + delay;
    this.#agenda.splice(this.#agenda.findLastIndex((entry) => entry.time > time) + 1, 0, { time, action });
  }

  someTtl() {
    return this.random.span(60, 7 * DAY);
  }

  someLifetimes() {
    const some = (least) => (this.random.next() < 0.3 ? "unlimited" : this.random.span(least, 2 * YEAR));
    return { "ksk-lifetime": some(120 * DAY), "zsk-lifetime": some(60 * DAY) };
  }

  /** Copies that nobody can ask, such as anycast nodes, trail by up to the propagation delay. */
  unseenDelay() {
    return this.policy["propagation-delay"] * this.random.pick([0, 0.5, 0.999]);
  }

  setPolicy(change) {
    this.note("policy", JSON.stringify(change));
    this.policy = { ...this.policy, ...change };
    this.server.isDirty = true;
  }

  changeStrictness() {
    const algorithms = ALGORITHMS.slice(0, 3).filter(() => this.random.next() < 0.4);
    this.strict = algorithms.length > 0 ? { algorithms, flag: this.random.pick([4, 4, 4, 8]) } : undefined;
    this.note("strict", JSON.stringify(this.strict));
    this.server.isDirty = true;
  }

  roll(args) {
    return this.server.isUp ? this.server.command("key-roll", args) : undefined;
  }

  stop(seconds) {
    if (!this.server.isUp) return;
    this.note("down", `${seconds} s`);
    this.server.isUp = false;
    this.after(seconds, () => {
      this.server.start();
      this.lookSoon();
    });
  }

  during(subject, flag, seconds) {
    if (subject[flag]) return;
    this.note(flag, `${seconds} s`);
    subject[flag] = true;
    this.after(seconds, () => {
      subject[flag] = false;
      this.server.isDirty = true;
      this.lookSoon();
      this.scanSoon();
    });
  }

  /** Only a running server can know of a jump, and it must be able to write down what it knows. */
  setClock(seconds) {
    const { server } = this;
    if (!server.isUp || server.isDiskFull) return;
    this.note("clock", `${seconds} s`);
    server.clockOffset += seconds;
    server.clock.skew();
  }

  /** The machine boots with its clock years behind, and has it corrected a little later. */
  rebootWithoutClock() {
    const { server } = this;
    if (!server.isUp || server.isDiskFull || server.now() < 50 * YEAR) return;
    const offset = server.clockOffset;
    this.note("reboot", "with no clock");
    server.clockOffset -= 50 * YEAR;
    server.start();
    this.after(1, () => this.setClock(offset - server.clockOffset));
  }

  /** A TTL that came and went unobserved could not be allowed for, so both are seen. */
  changeParentTtl() {
    if (!this.server.isUp || this.server.isDiskFull || this.isParentUnreachable) return;
    this.parent.changeTtl(this.someTtl());
    this.#look();
  }

  lookSoon() {
    this.after(this.random.span(1, HOUR), () => this.#look());
  }

  scanSoon() {
    this.after(this.random.span(1, this.parentDelay), () => this.parent.scan(this.random.span(1, this.parentDelay)));
  }

  #look() {
    if (this.server.isUp && !this.isParentUnreachable) this.server.setFact(this.parent.observe());
  }

  /** The zone comes from another operator, unsigned or signed, and we may serve it unsigned at first. */
  async #begin() {
    const { server, random } = this;
    const start = random.pick(["unsigned", "unsigned here", "signed"]);
    const algorithm = random.pick(ALGORITHMS);
    const roles = start === "signed" ? random.pick([["csk"], ["ksk", "zsk"]]) : [];
    const keys = roles.map((role) => ({ ...this.#fakeKey(algorithm, role === "zsk" ? 256 : 257), role }));
    const ids = keys.map(({ dnskey }) => idOf(ORIGIN, dnskey));
    const ttl = this.someTtl();
    const view = {
      dnskeys: ids,
      flagged: [],
      keySigners: ids.slice(0, 1),
      zoneSigners: ids.slice(-1),
      cds: [],
      dnskeyTtl: ttl,
      zoneTtl: ttl,
    };
    this.#views.push(this.caches.add("zone", view, this.now));
    this.parent = new Parent(this, view.keySigners, this.someTtl());
    this.policy.dnssec = start !== "unsigned here";
    server.setZoneTtl(ttl);
    server.start();
    const encoded = keys.map((key) => ({ ...key, dnskey: Buffer.from(key.dnskey).toString("base64") }));
    if (keys.length > 0) await server.command("key-import", { keys: encoded });
    this.#look();
    if (keys.length > 0 && random.next() < 0.5) this.after(random.span(1, DAY), () => this.roll({}));
    if (this.policy.dnssec) return;
    this.after(7 * DAY, () => server.setZoneTtl(this.someTtl()));
    this.after(7 * DAY + random.span(1, ttl), () => this.setPolicy({ dnssec: true }));
  }

  async #runUntil(end) {
    const { server } = this;
    for (let steps = 0; steps < 100_000; steps++) {
      if (server.isUp && server.isDirty) {
        await this.#draft();
        continue;
      }
      const review = server.isUp ? Math.max(this.now, server.reviewTime - server.clockOffset + 0.001) : Infinity;
      const next = Math.min(review, this.#agenda.at(-1)?.time ?? Infinity);
      if (next >= end) {
        if (end < Infinity) this.now = end;
        return;
      }
      this.now = next;
      if (next === review) server.isDirty = true;
      else await this.#agenda.pop().action();
    }
    throw new Error("the zone never comes to rest");
  }

  async #draft() {
    const { server } = this;
    const wasStale = server.fact?.value.stale;
    const draft = await server.draft().catch((error) => {
      if (!(error instanceof DiskFull)) throw error;
    });
    if (!wasStale && server.fact?.value.stale) this.lookSoon();
    if (!draft) return;
    if (server.ring?.pause) await this.#resume();
    if (!this.isCalm && this.random.next() < 0.02) this.stop(this.random.span(1, 7 * DAY));
    else if (server.publish(draft)) this.#serve(draft.view);
  }

  /** A parent that acts late on a deletion that was taken back looks like a person who has removed the DS. */
  #resume() {
    if (!this.#hasAskedDeletion) throw new Error("the zone is paused, and nobody has touched its DS");
    return this.server.command("key-resume", {});
  }

  #serve(view) {
    const tags = (ids) => ids.map((id) => Number.parseInt(id.slice(0, 4), 16));
    const { dnskeys, zoneSigners, cds, dnskeyTtl, zoneTtl } = view;
    this.note(
      "served",
      `DNSKEY ${tags(dnskeys)} (${dnskeyTtl} s), RRSIG ${tags(zoneSigners)} (${zoneTtl} s), CDS ${tags(cds)}`,
    );
    if (this.policy.dnssec && cds.includes("0000000000")) throw new Bogus("a secure zone asks to go insecure");
    this.#hasAskedDeletion ||= cds.includes("0000000000");
    const served = this.caches.add("zone", view, this.now);
    const { serial } = this.server.version;
    const isFirstCds = cds.length > 0 && this.#views.at(-1).cds.length === 0;
    if (isFirstCds && !this.isCalm && this.random.next() < 0.3) this.#haveSecondThoughts(dnskeyTtl);
    const losesFlags = view.flagged.length === 0 && this.#views.at(-1).flagged.length > 0;
    if (losesFlags && !this.isCalm) this.after(this.random.span(1, 2 * dnskeyTtl), () => this.changeStrictness());
    this.#views.push(served);
    this.after(this.random.span(1, this.secondaryDelay), () => this.#transfer(served, serial));
    this.scanSoon();
  }

  /** The operator takes a CDS back, and the parent wakes up in time to find it in a cache, unobserved. */
  #haveSecondThoughts(ttl) {
    const parentWakes = 1 + ttl * (0.5 + this.random.next() / 2);
    this.during(this.parent, "isDead", parentWakes);
    this.after(1, () => this.setPolicy({ dnssec: false }));
    this.after(parentWakes + 1, () => {
      this.during(this, "isParentUnreachable", 30 * DAY);
      this.parent.scan(1);
    });
  }

  #transfer(view, serial) {
    if (serial <= this.secondary.serial) return;
    const replaced = this.#views.splice(0, this.#views.indexOf(view));
    for (const old of replaced) old.until = this.now + this.unseenDelay();
    this.secondary = { serial, view };
    this.server.isDirty = true;
    // The parent comes back once caches can only show it the newest CDS.
    const settled = Math.max(...replaced.map(({ until, dnskeyTtl }) => until + dnskeyTtl));
    this.after(settled - this.now, () => this.scanSoon());
  }

  #fakeKey(algorithm, flags) {
    const material = Array.from({ length: 6 }, () => Math.floor(this.random.next() * 256));
    const dnskey = Uint8Array.of(flags >> 8, flags & 255, 3, this.product.findAlgorithm(algorithm).number, ...material);
    return { dnskey, privateKey: {} };
  }
}
