import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { expect } from "vitest";
import { Type } from "../../src/wire/codes.ts";
import { dsync, labZone, OPERATOR_NS, REGISTRY_PORT } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { defer, eventually, save } from "../support/tools.js";
import { ask, command, transfer } from "./support.js";

/** On loopback, and outside the lab's `outbound.allow`. */
const TRAP = { host: "trap.nic.example.", address: "127.228.0.1" };
const [STALE, UNSIGNALLED] = ["stale.nic.example.", "plain.nic.example."];
const KEY_FILE = "keys/operator.example.json";
const CARELESS = "careless.example";
/** Seconds. It is past the longest back-off, which is 24 of the lab's intervals. */
const LONGEST_SILENCE = 30;

const BAD_EDITS = [
  ["$INCLUDE ../outside.inc", /outside the zones directory/],
  ["$INCLUDE link.inc", /outside the zones directory/],
  [`$INCLUDE ../${KEY_FILE}`, /outside the zones directory/],
  ["www A 192.0.2", /192\.0\.2/],
  ["mark CNAME elsewhere", /CNAME/],
];

/** A new signaling zone, one of ours, and one that would hide the signals of every zone under `example`. */
const FORGERIES = [
  "_signal.ns3.operator.example",
  "_signal.ns1.operator.example",
  "example._signal.ns2.operator.example",
];

/** Zones whose parent must never hear of them: each one's further nameserver, and the reason that the server gives. */
const HELD_BACK = {
  "stale.example": [STALE, /stale\.nic\.example.* serves no CDS/],
  "unsignalled.example": [UNSIGNALLED, /_signal\.plain\.nic\.example/],
  "lure.example": [TRAP.host, /outbound\.allow/],
  "glue.example": ["ns.glue.example.", /outbound\.allow/],
  // Its view is consistent, and its DSYNC record names the trap.
  "bait.example": [undefined, /outbound\.allow/],
};
/** Its parent acknowledges, and never acts. */
const PATIENT = "patient.example";

/** The zones of careless and hostile customers beside the others, and what must hold for them after every kill. */
export class Hazards {
  static config = { policies: { brief: { "signature-validity": "10s" } }, zones: { [CARELESS]: { policy: "brief" } } };
  badEdits = 0;
  #lab;
  #server;
  #random;
  #trapped = [];
  #mark = 0;
  /** What `status` must say of the careless zone's file. Undefined while that is good. */
  #reason;

  constructor(lab, server, random) {
    this.#lab = lab;
    this.#server = server;
    this.#random = random;
  }

  static async start(lab, server, random) {
    const hazards = new Hazards(lab, server, random);
    save(server.path("outside.inc"), "stolen TXT secret\n");
    symlinkSync("../outside.inc", server.path("zones/link.inc"));
    hazards.#writeCareless("");
    for (const zone of FORGERIES) hazards.#forge(zone);
    await hazards.#setTrap();
    await hazards.#addChildren();
    return hazards;
  }

  /** At most one edit of the careless zone between two checks, so that its last good version is known. */
  edit() {
    this.#forge(FORGERIES[this.#random(FORGERIES.length)]);
    const mends = this.#reason && this.#random(8) === 0;
    const [body, reason] = mends ? [""] : BAD_EDITS[this.badEdits++ % BAD_EDITS.length];
    this.#reason = reason;
    if (mends) this.#mark++;
    this.#writeCareless(body);
  }

  async check() {
    await eventually(() => this.#checkCareless());
    await this.#checkForgeries();
    await this.#checkNotifications();
    this.checkLog();
  }

  checkLog() {
    this.#expectNoKeyIn(this.#server.log());
  }

  async #checkCareless() {
    expect(await ask(this.#server, `stolen.${CARELESS}`, "TXT"), "a file outside the zones was read").toEqual([]);
    expect(await ask(this.#server, `mark.${CARELESS}`, "TXT"), "not the last good version").toEqual([
      `"${this.#mark}"`,
    ]);
    const signatures = (await transfer(this.#server, CARELESS)).filter(({ type }) => type === Type.RRSIG);
    const expiry = signatures.map(({ rdata }) => Buffer.from(rdata).readUInt32BE(8)).sort()[0];
    expect(expiry, "the last good version is not signed again").toBeGreaterThan(Date.now() / 1000 + 2);
    const { steps } = await command(this.#server, "status", { zone: CARELESS });
    this.#expectNoKeyIn(JSON.stringify(steps));
    const expected = this.#reason ? { state: "blocked", text: expect.stringMatching(this.#reason) } : { state: "done" };
    expect(steps[0]).toMatchObject(expected);
  }

  async #checkForgeries() {
    for (const zone of FORGERIES) {
      const name = `_dsboot.forged.${zone}`;
      expect(await ask(this.#server, name, "CDS"), `a zone file made the signal ${name}`).toEqual([]);
    }
  }

  /** `notify` has the server look at once, so no check passes merely because it came before the server's next look. */
  async #checkNotifications() {
    const { registry } = this.#lab;
    for (const [zone, [, reason]] of Object.entries(HELD_BACK)) {
      await eventually(async () => {
        const notices = await command(this.#server, "notify", { zone });
        expect(this.#trapped, "packets went to an address outside outbound.allow").toEqual([]);
        expect(registry.received(zone).length, `the parent of ${zone} was notified`).toBe(0);
        expect(JSON.stringify(notices)).toMatch(reason);
      });
    }
    await eventually(() => {
      const silence = Date.now() / 1000 - (registry.received(PATIENT).at(-1)?.time ?? 0);
      expect(silence, "a pending notification was lost").toBeLessThan(LONGEST_SILENCE);
    });
  }

  #expectNoKeyIn(text) {
    const [{ privateKey }] = JSON.parse(readFileSync(this.#server.path(KEY_FILE))).keys;
    expect(text.includes(privateKey.d), "a private key is quoted").toBe(false);
  }

  #writeCareless(bad) {
    this.#server.writeZone(CARELESS, labZone(`mark TXT ${bad ? "unserved" : this.#mark}\n${bad}`));
  }

  #forge(zone) {
    this.#server.writeZone(zone, labZone(`_dsboot.forged CDS ${this.badEdits} 13 2 ${"ab".repeat(32)}`));
  }

  async #setTrap() {
    for (const port of [53, REGISTRY_PORT]) {
      const udp = createSocket("udp4", () => this.#trapped.push(`UDP ${port}`));
      const tcp = createServer((socket) => this.#trapped.push(`TCP ${port}`) && socket.destroy());
      defer(() => void [udp.close(), tcp.close()]);
      const sockets = [udp.bind(port, TRAP.address), tcp.listen(port, TRAP.address)];
      await Promise.all(sockets.map((socket) => once(socket, "listening")));
    }
  }

  /** The parent does not list the trap, so Unbound has no cause to go there. */
  async #addChildren() {
    const [lab, server] = [this.#lab, this.#server];
    const zones = [PATIENT, ...Object.keys(HELD_BACK)];
    const knot = lab.address(2, 1);
    await lab.update("example", [
      ...zones.flatMap((zone) => OPERATOR_NS.map((host) => `add ${zone}. NS ${host}`)),
      `add unsignalled.example. NS ${UNSIGNALLED}`,
      ...[STALE, UNSIGNALLED].map((host) => `add ${host} A ${knot}`),
      `add ${TRAP.host} A ${TRAP.address}`,
      `add ${dsync("bait._dsync.example.", "CDS", { target: TRAP.host.slice(0, -1) })}`,
    ]);
    // Unbound may still hold the wildcard's two records, which name the registry, and a proof that covers this name.
    await eventually(async () => {
      const { answer } = await lab.resolve("bait._dsync.example", "TYPE66");
      expect(answer.filter(({ type }) => type !== "RRSIG")).toHaveLength(1);
    });
    for (const zone of zones) {
      server.writeZone(zone, labZone(`ns A ${TRAP.address}`, OPERATOR_NS.concat(HELD_BACK[zone]?.[0] ?? [])));
    }
    await eventually(async () => expect(await ask(server, "unsignalled.example", "CDS")).not.toEqual([]));
    await startKnot(knot, [
      { origin: "stale.example", text: labZone() },
      { origin: "unsignalled.example", primary: server.address },
    ]);
  }
}
