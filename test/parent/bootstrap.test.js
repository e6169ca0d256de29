import { beforeAll, expect, test } from "vitest";
import { axfr, lookup, VERIFIERS, verifyZone } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { afterMoreLooks, eventsOf, untilStep } from "../support/lab/status.js";
import { FAST_POLICY } from "../support/signalbox.js";
import { eventually } from "../support/tools.js";

const signalsOf = (child) => OPERATOR_NS.map((host) => `_dsboot.${child}._signal.${host}`);

describeWithLab(...VERIFIERS)(
  "a zone file goes in and a secure delegation comes out, with the built-in resolver",
  () => {
    let lab;
    let server;

    beforeAll(async () => {
      lab = await Lab.start(12);
      server = await lab.startOperator({
        // A NOTIFY is repeated after four intervals, and a registry on a busy machine needs some seconds.
        policy: { "parent-check-interval": "5s" },
        config: {
          outbound: lab.builtin,
          transfer: { allow: ["127.0.0.0/8"] },
          zones: { "stale.test": { policy: "held" }, "slow.test": { policy: "fast" } },
          policies: { held: { ...FAST_POLICY, cds: false }, fast: FAST_POLICY },
        },
      });
    });

    test("a dropped file resolves with AD set after one NOTIFY, and its signal is withdrawn", async () => {
      await lab.delegate("shop.test");
      server.writeZone("shop.test", labZone("www A 192.0.2.1\n*.wild TXT hello"));
      expect((await lab.untilSecure("www.shop.test", "A")).answer[0].data).toBe("192.0.2.1");
      await eventually(() => expect(lab.registry.received("shop.test")).toMatchObject([{ outcome: "bootstrapped" }]));
      await lab.untilSecure("any.wild.shop.test", "TXT");
      expect(await lab.resolve("none.shop.test", "A")).toMatchObject({
        rcode: "NXDOMAIN",
        flags: expect.arrayContaining(["ad"]),
      });

      for (const name of signalsOf("shop.test")) {
        await eventually(async () => {
          expect(await lab.resolve(name, "CDS")).toMatchObject({ answer: [], flags: expect.arrayContaining(["ad"]) });
        });
      }
      const { state, steps } = await server.status("shop.test");
      expect(state).toBe("secure");
      const done = steps.filter((step) => step.state === "done").map(({ name }) => name);
      expect(done).toEqual(expect.arrayContaining(["consistent", "notified", "secure"]));
      for (const type of ["parent-notified", "secure"])
        expect(await eventsOf(server, "shop.test", type)).toHaveLength(1);
      for (const origin of ["shop.test", "operator.example", `_signal.${OPERATOR_NS[0]}`]) {
        await verifyZone(origin, await axfr(server, origin));
      }
    });

    test("with one stale nameserver no NOTIFY is sent until it catches up, restart or not", async () => {
      const address = lab.address(2, 1);
      server.writeZone("stale.test", labZone(`www A 192.0.2.1\nns3 A ${address}`, [...OPERATOR_NS, "ns3"]));
      await untilStep(server, "stale.test", "signed", { state: "done" });
      const knot = await startKnot(address, [{ origin: "stale.test", primary: server.address }]);
      await eventually(async () => expect(await lookup(knot, "stale.test", "DNSKEY")).toHaveLength(1));
      await knot.control("-b", "zone-freeze");
      await lab.delegate("stale.test", { [OPERATOR_NS[0]]: [], [OPERATOR_NS[1]]: [], "ns3.stale.test": address });
      await server.reload({ ...server.config, zones: { "slow.test": { policy: "fast" } } });

      const held = { state: "waiting", text: `ns3.stale.test (${address}) serves no CDS at stale.test` };
      const { since } = await untilStep(server, "stale.test", "consistent", held);
      await server.restart();
      await afterMoreLooks(server, "stale.test", "consistent");
      expect(await server.step("stale.test", "consistent")).toMatchObject({ ...held, since });
      expect(lab.registry.received("stale.test")).toEqual([]);

      await knot.control("-b", "zone-thaw");
      await knot.control("zone-refresh");
      await lab.untilSecure("www.stale.test", "A");
      expect(lab.registry.received("stale.test")).toMatchObject([{ outcome: "bootstrapped" }]);
    });

    test("a parent that does not act is notified again with back-off, across a kill", async () => {
      lab.registry.paused = true;
      await lab.delegate("slow.test");
      server.writeZone("slow.test", labZone());
      await eventually(async () => expect(await eventsOf(server, "slow.test", "parent-notified")).toHaveLength(1));
      const cds = await lookup(server, "slow.test", "CDS");
      await server.restart("SIGKILL");
      for (const name of signalsOf("slow.test")) expect(await lookup(server, name, "CDS")).toEqual(cds);
      await eventually(() => expect(lab.registry.received("slow.test")).toHaveLength(2));
      lab.registry.paused = false;

      await lab.untilSecure("www.slow.test", "A");
      expect((await lab.delegation("slow.test")).ds).toEqual(cds);
      const [first, second, third] = lab.registry.received("slow.test").map(({ time }) => time);
      expect(second - first).toBeGreaterThan(3.9);
      expect(third - second).toBeGreaterThan(7.9);
      expect(await eventsOf(server, "slow.test", "parent-notified")).toHaveLength(1);
      expect(await eventsOf(server, "shop.test", "secure")).toHaveLength(1);
      expect(lab.registry.received("shop.test")).toHaveLength(1);
    });
  },
);
