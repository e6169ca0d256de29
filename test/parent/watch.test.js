import { beforeAll, expect, test } from "vitest";
import { lookup } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { afterMoreLooks, eventsOf, stepOf, untilStep } from "../support/lab/status.js";
import { FAST_POLICY } from "../support/signalbox.js";
import { eventually } from "../support/tools.js";

const FOREIGN = `12345 13 2 ${"AB".repeat(32)}`;
const containing = (text) => expect.stringContaining(text);

describeWithLab()("watching the parent for good", () => {
  let lab;
  let server;
  const signal = (child) => lookup(server, `_dsboot.${child}._signal.${OPERATOR_NS[0]}`, "CDS");

  beforeAll(async () => {
    lab = await Lab.start(14);
    server = await lab.startOperator({
      zones: { "shop.test": labZone(), "plain.test": labZone() },
      config: {
        zones: { "plain.test": { policy: "plain" }, "shop.test": { policy: "insistent" } },
        policies: { insistent: { "ds-removed": "ask-again" }, plain: { ...FAST_POLICY, dnssec: false } },
      },
    });
    for (const child of ["plain.test", "shop.test"]) await lab.delegate(child);
    await untilStep(server, "shop.test", "secure", { state: "done" });
  });

  test("with ds-removed: ask-again, a DS that vanishes raises an event and is asked for again", async () => {
    await eventually(async () => expect(await signal("shop.test")).toEqual([]));
    await lab.registry.settled();
    const { ds } = await lab.delegation("shop.test");
    await lab.setDs("shop.test", []);
    await eventually(async () => expect(await eventsOf(server, "shop.test", "secure")).toHaveLength(2));
    expect(await eventsOf(server, "shop.test", "unexpected-ds")).toMatchObject([{ data: { change: "vanished", ds } }]);
    await lab.registry.settled();
    expect(lab.registry.received("shop.test").filter(({ outcome }) => outcome === "bootstrapped")).toHaveLength(2);
  });

  test("a DS that appears for an unsigned zone is seen although the zone is bogus", async () => {
    await lab.setDs("plain.test", [FOREIGN]);
    await untilStep(server, "plain.test", "secure", { state: "blocked", remedy: containing("remove the DS") });
    expect(await eventsOf(server, "plain.test", "unexpected-ds")).toMatchObject([
      { data: { change: "appeared", ds: [FOREIGN] } },
    ]);
    await eventually(async () => expect((await lab.resolve("www.plain.test", "A")).rcode).toBe("SERVFAIL"));
  });

  test("a rollover and going insecure are notified, and their changes of DS raise no alarm", async () => {
    const outcomes = () => lab.registry.received("life.test").map(({ outcome }) => outcome);
    await lab.delegate("life.test");
    server.writeZone("life.test", labZone());
    await untilStep(server, "life.test", "secure", { state: "done" });
    const first = await untilStep(server, "life.test", "notified", { state: "done" });

    expect(await server.cli("key", "roll", "life.test")).toMatchObject({ code: 0 });
    await eventually(
      async () => expect(await eventsOf(server, "life.test", "rollover-finished")).toHaveLength(1),
      60_000,
    );
    expect(outcomes()).toContain("rolled");
    expect((await stepOf(server, "life.test", "notified")).since).toBeGreaterThan(first.since);

    await server.reload({ ...server.config, zones: { ...server.config.zones, "life.test": { policy: "plain" } } });
    await eventually(async () => expect(await eventsOf(server, "life.test", "not-secure")).toHaveLength(1));
    await eventually(() => expect(outcomes()).toContain("deleted"));
    expect(await eventsOf(server, "life.test", "parent-notified")).toHaveLength(3);
    expect(await eventsOf(server, "life.test", "unexpected-ds")).toEqual([]);
  });

  test("a zone is secure only once every server of the parent has the DS", async () => {
    await lab.delegate("late.test");
    await lab.lag(true);
    server.writeZone("late.test", labZone());
    const lines = expect.arrayContaining([`b.nic.example (${lab.parents[1].address}) has no DS`]);
    await untilStep(server, "late.test", "parent", { state: "waiting", lines });
    await afterMoreLooks(server, "late.test", "secure");
    expect(await stepOf(server, "late.test", "secure")).toMatchObject({
      state: "waiting",
      text: containing("only some"),
    });
    await lab.lag(false);
    await untilStep(server, "late.test", "secure", { state: "done" });
    expect(await eventsOf(server, "late.test", "unexpected-ds")).toEqual([]);
  });

  test("a dead server of the parent keeps neither the NOTIFY from going out nor the DS from counting", async () => {
    await lab.registry.settled();
    await lab.delegate("partial.test");
    await lab.lag(true);
    await lab.parents[1].stop();
    server.writeZone("partial.test", labZone());
    await eventually(async () => expect((await lab.delegation("partial.test")).ds).toHaveLength(1));
    await untilStep(server, "partial.test", "secure", { state: "done" });
    expect(await stepOf(server, "partial.test", "parent")).toMatchObject({
      text: containing("24s longer"),
      lines: [containing("b.nic.example")],
    });
    await eventually(async () => expect(await signal("partial.test")).toEqual([]));
  });
});
