import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { seeded } from "../../fuzz/random.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { CLI } from "../support/signalbox.js";
import { daemon, eventually } from "../support/tools.js";
import { Hazards } from "./hazards.js";
import { QuietServer } from "./quiet-server.js";
import { ask, command, NoAnswer, report, scenario } from "./support.js";
import { Witness } from "./witness.js";

const { kills = 6, seed = 9615 } = scenario;
const LIVE_ZONES = 4;
/** A zone that arrives by transfer from the lab's Knot, and is signed here. */
const TRANSFERRED = "upstream";

/** A provider's server, the parent of its zones, and the things that happen to them. */
class World {
  random = seeded(seed);
  live = [];
  witnesses = new Map();
  edits = new Map();
  taken = 0;
  tally = { create: 0, edit: 0, roll: 0, upstream: 0, "early kills": 0, "DS changes": 0 };

  async start() {
    this.lab = await Lab.start(100, { [TRANSFERRED]: { signed: false, records: [] } });
    // The registry only listens, so that a DS changes on a NOTIFY and never otherwise.
    this.lab.registry.paused = true;
    const names = Array.from({ length: kills + 2 }, (_, index) => `z${index}.example`);
    await this.lab.update(
      "example",
      names.flatMap((zone) => OPERATOR_NS.map((host) => `add ${zone}. NS ${host}`)),
    );
    const secondary = [{ primaries: [`${this.lab.parents[0].address}:53`], zones: [TRANSFERRED] }];
    const config = { transfer: { allow: ["127.0.0.0/8"] }, secondary, ...Hazards.config };
    this.server = await this.lab.startOperator({ config });
    this.hazards = await Hazards.start(this.lab, this.server, this.random);
    this.quiet = await QuietServer.beside(this.server);
    for (const zone of [TRANSFERRED, `_signal.${OPERATOR_NS[0]}`]) this.#watch(zone);
    this.create();
    this.create();
  }

  create() {
    const zone = `z${this.tally.create++}.example`;
    this.live.push(this.#watch(zone));
    this.#write(zone);
    if (this.live.length > LIVE_ZONES) this.server.removeZone(this.live.shift().zone);
  }

  edit() {
    this.tally.edit++;
    this.#write(this.#anyZone());
  }

  /** It may be refused, as when one is under way, or be cut short. */
  async roll() {
    const args = { zone: this.#anyZone(), algorithm: ["ecdsap256sha256", "ed25519", undefined][this.random(3)] };
    await command(this.server, "key-roll", args).then(
      () => this.tally.roll++,
      (error) => expect(error.message).not.toMatch(/no command|failed/),
    );
  }

  upstream() {
    return this.lab.update(TRANSFERRED, [`add h${this.tally.upstream++}.${TRANSFERRED}. A 192.0.2.1`]);
  }

  /** Sets things going, and kills the server in the middle of them while its zones are being transferred. */
  async crash() {
    const { registry } = this.lab;
    registry.silent = this.random(3) === 0;
    const moment = this.random(2) === 0 ? this.random(60) : this.random(600);
    const actions = ["edit", "edit", "edit", "edit", "roll", "roll", "upstream", "create"];
    const work = [0, 1].map(() => this[actions[this.random(actions.length)]]());
    this.hazards.edit();
    let alive = true;
    const follow = async (witness) => {
      for (; alive; await sleep(40)) await unlessUnanswered(witness.look());
    };
    const kill = async () => {
      await sleep(moment);
      alive = false;
      await Promise.all(
        [this.server, this.quiet].map(async (server) =>
          expect(await server.stop("SIGKILL"), server.log()).toBe("SIGKILL"),
        ),
      );
    };
    await Promise.all([...work, ...this.#served().map(follow), kill()]);
    if (registry.silent) this.#takeNotifications();
    this.hazards.checkLog();
    for (const witness of this.witnesses.values()) await witness.checkKeyFile();
  }

  /** A further kill, while the server recovers from the last. */
  async crashEarly() {
    this.tally["early kills"]++;
    const starting = daemon(process.execPath, [CLI, "serve", "-c", this.server.configFile]);
    await sleep(this.startup * (0.6 + this.random(40) / 100));
    expect(await starting.stop("SIGKILL"), starting.log()).toBe("SIGKILL");
  }

  async recover() {
    const began = performance.now();
    await this.server.start();
    this.startup = performance.now() - began;
    await Promise.all([this.check(), this.quiet.start()]);
    this.quiet.checkSilence();
    await this.followNotifications();
  }

  async check() {
    for (const { zone } of this.live) {
      await eventually(async () =>
        expect(await ask(this.server, `edit.${zone}`, "TXT")).toEqual([this.edits.get(zone)]),
      );
    }
    await eventually(() => ask(this.server, TRANSFERRED, "SOA"));
    for (const witness of this.#served()) {
      const ds = this.live.includes(witness) ? await this.#dsOf(witness.zone) : [];
      await witness.look();
      witness.checkChain(ds);
      await witness.verify();
    }
    for (const { zone } of this.live) await eventually(() => this.#checkSignals(zone));
    await this.#checkValidator();
    await this.hazards.check();
    expect(this.server.log()).not.toMatch(/cannot publish|unexpected failure|plugin \S+ failed/);
  }

  async followNotifications() {
    const notified = new Set(this.#takeNotifications().map(({ child }) => child));
    for (const { zone } of this.live.filter((witness) => notified.has(witness.zone))) {
      const cds = await ask(this.server, zone, "CDS");
      if (String(cds) === String(await this.#dsOf(zone))) continue;
      await this.lab.setDs(zone, cds);
      this.tally["DS changes"]++;
    }
  }

  /** Whatever was pending at a kill must still reach the parent, and each rollover must end. */
  async settle() {
    this.lab.registry.silent = false;
    await eventually(async () => {
      await this.followNotifications();
      for (const { zone } of this.live) {
        const status = await command(this.server, "status", { zone });
        expect(status.state, JSON.stringify(status, null, 1)).toBe("secure");
        expect(await ask(this.server, zone, "DNSKEY"), JSON.stringify(status, null, 1)).toHaveLength(1);
        expect(await this.#dsOf(zone)).toEqual(await ask(this.server, zone, "CDS"));
      }
    }, 100_000);
    for (const { zone } of this.live) await this.lab.untilSecure(`edit.${zone}`, "TXT");
  }

  /** Unbound keeps its cache through the kills. It also logs a failure when it got no answer, which is no fault. */
  async #checkValidator() {
    await Promise.all(this.live.map(({ zone }) => this.lab.resolve(`edit.${zone}`, "TXT")));
    expect(this.lab.resolver.log()).not.toMatch(/validation failure <edit\.z.*(signature|no keys have a DS|DS hash)/);
  }

  /** Those since the last call. */
  #takeNotifications() {
    const from = this.taken;
    this.taken = this.lab.registry.notifications.length;
    return this.lab.registry.notifications.slice(from);
  }

  /** A signal may be absent, as it is once the zone is secure. It may not differ. */
  async #checkSignals(zone) {
    for (const type of ["CDS", "CDNSKEY"]) {
      const apex = await ask(this.server, zone, type);
      const needed = (await this.#dsOf(zone)).length === 0;
      for (const host of OPERATOR_NS) {
        const signal = await ask(this.server, `_dsboot.${zone}._signal.${host}`, type);
        if (needed || signal.length > 0) expect(signal, `${type} of ${zone} under ${host}`).toEqual(apex);
      }
    }
  }

  #dsOf(zone) {
    return ask(this.lab.parents[0], zone, "DS");
  }

  #served() {
    return [...[...this.witnesses.values()].slice(0, 2), ...this.live];
  }

  #anyZone() {
    return this.live[this.random(this.live.length)].zone;
  }

  #watch(zone) {
    this.witnesses.set(zone, new Witness(this.server, zone));
    return this.witnesses.get(zone);
  }

  #write(zone) {
    this.edits.set(zone, `"${this.tally.edit}"`);
    const hosts = Array.from({ length: 20 }, (_, index) => `h${index} A 192.0.2.${index}`);
    this.server.writeZone(zone, labZone([`edit TXT ${this.edits.get(zone)}`, ...hosts].join("\n")));
  }
}

function unlessUnanswered(work) {
  return work.catch((error) => {
    if (!(error instanceof NoAnswer)) throw error;
  });
}

describeWithLab(
  "ldns-verify-zone",
  "unshare",
  "nsenter",
)("a server that is killed again and again", () => {
  test(`keeps its keys, serials and promises through ${kills} kills`, {
    timeout: 200_000 + kills * 20_000,
  }, async () => {
    const world = new World();
    await world.start();
    await world.check();
    for (let kill = 1; kill <= kills; kill++) {
      await world.crash();
      if (world.startup && world.random(8) === 0) await world.crashEarly();
      await world.recover().catch((error) => {
        report(`after kill ${kill} of seed ${seed}:\n${world.server.log()}`);
        throw error;
      });
      if (kill % 20 === 0) report(`${kill} kills`);
    }
    await world.settle();
    world.quiet.checkSilence();
    const sum = (field) => [...world.witnesses.values()].reduce((total, witness) => total + witness[field], 0);
    expect(sum("versions")).toBeGreaterThan(kills);
    if (scenario.kills)
      report(
        JSON.stringify({
          kills,
          ...world.tally,
          "bad edits": world.hazards.badEdits,
          versions: sum("versions"),
          ixfrs: sum("increments"),
        }),
      );
  });
});
