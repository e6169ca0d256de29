import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bindKey, dnskeyTags, key, signerTags, until, untilCds } from "../keys/support.js";
import { axfr, dig, lookup, serialOf, VERIFIERS, verifyZone } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { eventsOf } from "../support/lab/status.js";
import { FAST_POLICY, Signalbox } from "../support/signalbox.js";
import { save, scratch } from "../support/tools.js";
import { containing, setPolicy, untilLate, untilValidated, watchResolvers } from "./support.js";

const ZONES = ["shop.test", "other.test", "plain.test"];
const HELD = {
  state: "blocked",
  text: containing("has a valid copy that is signed with key"),
  remedy: containing("Restore"),
};

describeWithLab(...VERIFIERS, "dnssec-keygen", "dnssec-dsfromkey")(
  "a signer that has lost something",
  { concurrent: true, timeout: 300_000 },
  () => {
    let labs = 50;

    /** The signer and Knot serve `ZONES`, of which plain.test has no DS. */
    async function fleet({ policy, config = (lab) => ({ outbound: lab.outbound }), isListed = true } = {}) {
      const lab = await Lab.start(labs++);
      const [own, other] = [await lab.newHost(), await lab.newHost()];
      const ns = [own.host, other.host];
      const server = await Signalbox.start({
        config: {
          listen: [`${own.address}:53`],
          nameservers: [own.host],
          policies: { default: { ...FAST_POLICY, ...policy } },
          transfer: { allow: ["127.0.0.0/8"], notify: isListed ? [`${other.address}:53`] : [] },
          ...config(lab),
        },
        zones: Object.fromEntries(ZONES.map((origin) => [origin, labZone(undefined, ns)])),
      });
      const knot = await startKnot(
        other.address,
        ZONES.map((origin) => ({ origin, primary: own.address })),
      );
      for (const origin of ZONES) {
        await until(async () => expect(await serialOf(knot, origin)).toBe(await serialOf(server, origin)));
        lab.registry.paused = true;
        await lab.delegate(origin, ns);
        if (origin !== "plain.test") await lab.enterDs(origin, server);
      }
      await untilValidated(lab, "www.shop.test");
      const keyFile = (origin) => server.path("keys", `${origin}.json`);
      return { lab, server, knot, ns, keyFile };
    }

    async function foreignKeyFile(origin) {
      const stranger = await Signalbox.start({ zones: { [origin]: labZone() } });
      await stranger.stop();
      return readFileSync(stranger.path("keys", `${origin}.json`));
    }

    async function expectHeld({ server, knot, ns }, serial) {
      await untilLate(server, "shop.test", "loaded", HELD);
      expect((await dig(server, "www.shop.test", "A")).rcode).toMatch(/REFUSED|SERVFAIL/);
      await expect(axfr(server, "shop.test")).rejects.toThrow();
      server.writeZone("other.test", labZone("www A 192.0.2.9", ns).replace("hostmaster 1 ", "hostmaster 1000 "));
      await until(async () => {
        await knot.control("zone-refresh");
        expect(await lookup(knot, "www.other.test", "A")).toEqual(["192.0.2.9"]);
      });
      expect(await serialOf(knot, "shop.test")).toBe(serial);
    }

    const untilInStep = ({ server, knot }, origin) =>
      until(async () => {
        await knot.control("zone-refresh");
        expect(await serialOf(knot, origin)).toBe(await serialOf(server, origin));
      });

    test.each([
      ["a missing key file", {}],
      ["another's key file", { isForeign: true }],
      ["a missing key file and no resolver", { config: () => ({}) }],
      ["a missing key file, and a secondary that only the parent tells of", { isListed: false }],
    ])(
      "with no state and %s, holds that zone back, goes on with the others, and takes the right file",
      async (_, options) => {
        const setup = await fleet(options);
        const { lab, server, knot, keyFile } = setup;
        const watched = watchResolvers(lab, "shop.test");
        const [right, tags, plain] = [
          readFileSync(keyFile("shop.test")),
          await dnskeyTags(knot, "shop.test"),
          await dnskeyTags(knot, "plain.test"),
        ];
        await server.stop();
        const serial = await serialOf(knot, "shop.test");
        rmSync(server.path("state"), { recursive: true });
        for (const origin of ["shop.test", "plain.test"]) rmSync(keyFile(origin));
        if (options.isForeign) writeFileSync(keyFile("shop.test"), await foreignKeyFile("shop.test"), { mode: 0o600 });
        await server.start();
        await expectHeld(setup, serial);
        expect(existsSync(keyFile("shop.test"))).toBe(options.isForeign ?? false);
        // With no resolver, nothing tells that this one has no DS.
        if (options.config) {
          await untilLate(server, "plain.test", "loaded", HELD);
          await key(server, "accept-loss", "plain.test");
        }
        await until(async () => expect(await dnskeyTags(server, "plain.test")).toEqual([expect.not.toBeOneOf(plain)]));

        writeFileSync(keyFile("shop.test"), right, { mode: 0o600 });
        await server.reload(server.config);
        await until(async () => expect(await dnskeyTags(server, "shop.test")).toEqual(tags));
        await untilInStep(setup, "shop.test");
        await watched();
      },
    );

    test.each([
      ["before", true],
      ["in the middle of", false],
    ])("from a backup made %s a ZSK rollover, does not bring the old ZSK back", async (_, isEarly) => {
      const setup = await fleet({ policy: { "split-keys": true, "dnskey-ttl": "4s" } });
      const { lab, server, knot, keyFile } = setup;
      const [backup, watched] = [join(scratch(), "backup"), watchResolvers(lab, "shop.test")];
      const backUp = async () => expect(await server.cli("backup", backup)).toMatchObject({ code: 0 });
      if (isEarly) await backUp();
      else await knot.control("-b", "zone-freeze");
      await key(server, "roll", "shop.test", "--zsk");
      await untilLate(server, "shop.test", "rollover", { data: { phase: "dnskey" } });
      if (!isEarly) await backUp().then(() => knot.control("-b", "zone-thaw"));
      await until(async () => expect(await eventsOf(server, "shop.test", "rollover-finished")).toHaveLength(1));
      await untilInStep(setup, "shop.test");
      const [newest, signers, serial] = [
        readFileSync(keyFile("shop.test")),
        await signerTags(knot, "shop.test", "SOA"),
        await serialOf(knot, "shop.test"),
      ];
      await server.stop("SIGKILL");
      for (const part of ["keys", "state"]) {
        rmSync(server.path(part), { recursive: true });
        cpSync(join(backup, part), server.path(part), { recursive: true });
      }
      await server.start();
      if (isEarly) {
        await expectHeld(setup, serial);
        writeFileSync(keyFile("shop.test"), newest);
        await server.reload(server.config);
      }
      await until(async () => expect(await serialOf(knot, "shop.test")).toBeGreaterThan(serial));
      expect(await signerTags(knot, "shop.test", "SOA")).toEqual(signers);
      await untilLate(server, "shop.test", "rollover", undefined);
      await watched();
    });

    test("after a start without the key file, takes the one that the parent's DS points to", async () => {
      const lab = await Lab.start(labs++);
      const server = await lab.startOperator({ zones: { "shop.test": labZone() } });
      await lab.delegate("shop.test");
      await untilValidated(lab, "www.shop.test");
      const [file, tags] = [server.path("keys/shop.test.json"), await dnskeyTags(server, "shop.test")];
      await server.stop();
      const right = readFileSync(file);
      rmSync(file);
      rmSync(server.path("state"), { recursive: true });
      await server.start();
      await untilLate(server, "shop.test", "ds-mismatch", { state: "blocked" });
      await server.stop();
      writeFileSync(file, right);
      await server.start();
      await until(async () => expect(await dnskeyTags(server, "shop.test")).toEqual(tags));
      await untilValidated(lab, "www.shop.test");
      await untilLate(server, "shop.test", "secure", { state: "done" });
    });

    /** A server whose clock is off by the number of days in a file. */
    function withClock(days) {
      const directory = scratch({
        "clock.cjs": `const [real, fs] = [Date.now, require("fs")];
        Date.now = () => real() + 86_400_000 * Number(fs.readFileSync(__dirname + "/days", "utf8"));`,
      });
      const setClock = (value) => save(join(directory, "days"), String(value));
      setClock(days);
      const env = { NODE_OPTIONS: `--require ${join(directory, "clock.cjs")}` };
      return {
        setClock,
        server: new Signalbox({ env, config: { transfer: { allow: "127.0.0.1" } }, zones: { "shop.test": labZone() } }),
      };
    }

    const verify = async (server) => verifyZone("shop.test", await axfr(server, "shop.test"));

    test.each([
      [2, "while it runs"],
      [2, "while it is stopped"],
      [400, "while it runs"],
    ])("signs again when a clock that was %i days ahead is corrected %s", async (days, when) => {
      const { server, setClock } = withClock(days);
      await server.start();
      await expect(verify(server)).rejects.toThrow(/dnssec-verify/);
      if (when.endsWith("stopped")) await server.stop();
      setClock(0);
      if (when.endsWith("stopped")) await server.start();
      await until(() => verify(server));
      expect(server.log()).toContain("the clock has gone back");
    });

    test("keeps its signatures valid when it starts with a clock that is years behind", async () => {
      const { server, setClock } = withClock(0);
      await server.start();
      await server.stop();
      setClock(-5000);
      await server.start();
      await until(() => expect(server.log()).toContain("the clock has gone back"));
      await verify(server);
    });

    test("says so when postdated signatures cannot be replaced", async () => {
      const { server, setClock } = withClock(2);
      await server.start();
      await axfr(server, "shop.test");
      await server.stop();
      rmSync(server.path("keys/shop.test.json"));
      setClock(0);
      await server.start();
      await untilLate(server, "shop.test", "signatures", { state: "blocked", text: containing("dated in the future") });
    });

    test("never brings back a dead DS from the file of a parent that is hosted here", async () => {
      const [child, ns] = ["kid.home.test", [OPERATOR_NS[0]]];
      const { stem, ds } = await bindKey(child, "ECDSAP256SHA256");
      const server = new Signalbox({
        config: { nameservers: ns, policies: { default: { ...FAST_POLICY, "first-cds": "safe" } } },
        zones: { "home.test": labZone(`kid NS ${ns[0]}\nkid DS ${ds}`, ns), [child]: labZone(undefined, ns) },
      });
      await key(server, "import", child, stem);
      await server.start();
      expect(await untilCds(server, child)).toEqual([ds]);
      const switchOff = async () => {
        await setPolicy(server, child, { dnssec: false });
        await until(async () => expect(await lookup(server, child, "DNSKEY")).toEqual([]));
      };
      const expectNoDs = async () =>
        expect(await lookup(server, "home.test", "SOA").then(() => lookup(server, child, "DS"))).toEqual([]);
      await switchOff();
      await untilLate(server, child, "dead-ds", { remedy: containing("delete it from home.test") });

      await setPolicy(server, child, {});
      await until(async () => {
        const present = await lookup(server, child, "DS");
        if (present.includes(ds)) return;
        expect(present).toHaveLength(1);
      });
      expect(await lookup(server, child, "DS")).not.toContain(ds);
      await switchOff();

      server.removeZone(child);
      await until(async () => expect((await dig(server, child, "SOA")).flags).not.toContain("aa"));
      await server.restart();
      await expectNoDs();
      server.writeZone(child, labZone(undefined, ns));
      await untilLate(server, child, "loaded", { state: "done" });
      await expectNoDs();

      await server.stop();
      rmSync(server.path("state"), { recursive: true });
      await server.start();
      await expectNoDs();
      await untilLate(server, child, "dead-ds", { state: "done" });
      await expectNoDs();
    });
  },
);
