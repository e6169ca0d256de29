import { beforeAll, expect, test } from "vitest";
import { createOutbound } from "../../src/lookout/outbound.ts";
import { discover } from "../../src/lookout/survey/discovery.ts";
import { Survey } from "../../src/lookout/survey/index.ts";
import { notifyParent } from "../../src/lookout/survey/notify.ts";
import { parseRange } from "../../src/net/address.ts";
import { Type } from "../../src/wire/codes.ts";
import { displayName, parseName } from "../../src/wire/name.ts";
import { describeWithLab, dsync, Lab, labZone } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { Registry } from "../support/lab/registry.js";
import { defer } from "../support/tools.js";

const REGISTRAR_PORT = 5360;

describeWithLab()("finding where to notify (RFC 9859 §4.1)", () => {
  let lab;
  let registrar;
  let outbound;

  beforeAll(async () => {
    const ignored = [{ scheme: 0 }, { scheme: 200 }, { port: 0 }].map((fields) => ({
      port: REGISTRAR_PORT,
      ...fields,
    }));
    lab = await Lab.start(11, {
      test: {
        records: [
          dsync("*._dsync", "CDS"),
          dsync("special._dsync", "CDS", { port: REGISTRAR_PORT }),
          dsync("a.b.deep._dsync", "CDS", { port: REGISTRAR_PORT }),
          ...ignored.flatMap((fields) => [
            dsync("mixed._dsync", "CDS", fields),
            dsync("useless._dsync", "CDS", fields),
          ]),
          dsync("mixed._dsync", "CSYNC", { port: REGISTRAR_PORT }),
          dsync("mixed._dsync", "CDS"),
          dsync("inward._dsync", "CDS", { target: "inward.test" }),
          "inward A 127.11.9.9",
        ],
      },
      bare: { records: [dsync("_dsync", "CDS")] },
      quiet: { records: [] },
      unsigned: { signed: false },
      delegated: { records: ["_dsync NS ns.delegated.", "ns A 127.11.2.1"] },
      broken: { records: ["_dsync NS ns.delegated.", `_dsync DS 1 13 2 ${"AB".repeat(32)}`] },
    });
    const zone = (origin, body) => ({ origin, signed: true, text: labZone(body, ["ns.delegated."]) });
    await startKnot(lab.address(2, 1), [
      zone("_dsync.delegated", dsync("@", "CDS")),
      zone("_dsync.broken", `${dsync("*", "CDS")}\n${dsync("@", "CDS")}`),
    ]);
    registrar = await Registry.start(lab, lab.registry.address, REGISTRAR_PORT);
    lab.registry.paused = registrar.paused = true;
    const settings = { resolver: [lab.resolver], allow: [parseRange("127.11.0.0/24")], port: 53 };
    outbound = createOutbound(() => settings);
    defer(() => outbound.close());
  });

  /** The outcome, and how many notifications the registry and the registrar got. */
  async function notify(child, options) {
    const notification = { child: parseName(child), type: Type.CDS, stillWanted: () => true, ...options };
    const outcome = await notifyParent(new Survey(outbound, () => Date.now() / 1000), notification);
    return { ...outcome, got: [lab.registry, registrar].map((receiver) => receiver.received(child).length) };
  }

  test.each([
    ["a wildcard", "shop.test", ["shop._dsync.test"], [1, 0]],
    ["a child-specific record", "special.test", ["special._dsync.test"], [0, 1]],
    ["a parent several labels up", "a.b.deep.test", ["a._dsync.b.deep.test", "a.b.deep._dsync.test"], [0, 1]],
    ["a wildcard several labels up", "shop.co.test", ["shop._dsync.co.test", "shop.co._dsync.test"], [1, 0]],
    ["bare _dsync", "shop.bare", ["shop._dsync.bare", "_dsync.bare"], [1, 0]],
    ["bare _dsync further up", "a.co.bare", ["a._dsync.co.bare", "a.co._dsync.bare", "_dsync.bare"], [1, 0]],
    ["a _dsync zone of its own", "shop.delegated", ["shop._dsync.delegated", "_dsync.delegated"], [1, 0]],
    ["one usable record among others", "mixed.test", ["mixed._dsync.test"], [1, 0]],
    ["an unsigned record", "shop.unsigned", ["shop._dsync.unsigned"], [1, 0]],
    ["only null schemes, unknown schemes and port 0", "useless.test", ["useless._dsync.test"], [0, 0]],
    ["no record", "shop.quiet", ["shop._dsync.quiet", "_dsync.quiet"], [0, 0]],
    ["a child too long for a lookup name", `${`${"x".repeat(60)}.`.repeat(4)}bare`, ["_dsync.bare"], [1, 0]],
  ])("%s", async (_, child, trail, got) => {
    const found = (await discover(new Survey(outbound, () => 0), parseName(child))).trail.map(displayName);
    expect(child.length > 200 ? found.slice(-1) : found).toEqual(trail);
    expect(await notify(child)).toMatchObject({ kind: got.includes(1) ? "acknowledged" : "no-endpoint", got });
  });

  test("a bogus answer is not used", async () => {
    expect(await notify("shop.broken")).toEqual({
      kind: "failed",
      text: expect.stringContaining("SERVFAIL"),
      got: [0, 0],
    });
  });

  test("unsigned records can be ignored", async () => {
    expect(await notify("strict.unsigned", { signedOnly: true })).toMatchObject({ kind: "no-endpoint", got: [0, 0] });
    expect(await notify("strict.test", { signedOnly: true })).toMatchObject({ kind: "acknowledged", got: [1, 0] });
  });

  test("many children get one NOTIFY each, paced", async () => {
    const children = Array.from({ length: 30 }, (_, i) => `many${i}.test`);
    const started = Date.now() / 1000;
    for (const { got } of await Promise.all(children.map((child) => notify(child)))) expect(got).toEqual([1, 0]);
    expect(lab.registry.notifications.at(-1).time - started).toBeGreaterThan(1.2);
  });

  test("a target outside outbound.allow gets nothing", async () => {
    expect(await notify("inward.test")).toMatchObject({
      kind: "failed",
      text: expect.stringContaining("outbound.allow"),
    });
  });
});
