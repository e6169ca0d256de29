import { expect, test } from "vitest";
import { advance } from "../../src/plugins/keys/lifecycle/machine.ts";
import { emptyRing, newKey } from "../../src/plugins/keys/lifecycle/ring.ts";
import { parseName } from "../../src/wire/name.ts";
import { axfr, dig, parseRecords, VERIFIERS, verifyZone } from "../support/dig.js";
import { untilStep } from "../support/lab/status.js";
import { Signalbox, signalbox, zoneText } from "../support/signalbox.js";
import { describeWith } from "../support/tools.js";
import { containing, seconds } from "./support.js";

const [DAY, WEEK, YEAR] = [86_400, 604_800, 31_536_000];

describeWith(...VERIFIERS)("a TTL of a year", () => {
  test("is served as a week, waited for as a week, and warned of once", async () => {
    const config = { transfer: { allow: "127.0.0.1" }, policies: { default: { "dnskey-ttl": "30d" } } };
    const server = await Signalbox.start({
      config,
      zones: { "shop.test": zoneText(`a ${YEAR} A 192.0.2.1\nb ${YEAR} A 192.0.2.2`) },
    });
    expect((await dig(server, "a.shop.test", "A", "+dnssec")).answer).toMatchObject([
      { ttl: WEEK },
      { ttl: WEEK, data: containing(` ${WEEK} `) },
    ]);
    const text = await axfr(server, "shop.test");
    expect(Math.max(...parseRecords(text).map(({ ttl }) => ttl))).toBe(WEEK);
    await verifyZone("shop.test", text);
    const { next } = await untilStep(server, "shop.test", "cds-published", { next: expect.any(Number) });
    expect(next - seconds()).toBeCloseTo(WEEK + 300, -2);
    expect((await server.step("shop.test", "warnings")).lines).toEqual([
      containing("served as 7 days (RFC 8767 §4), here and in 1 more record"),
    ]);
  });
});

test("a wait of a year in an earlier release's key file ends within a week", () => {
  const policy = { dnssec: true, algorithm: "ed25519", split: false, propagationDelay: 0, patience: DAY };
  const waiting = { state: "rumoured", clear: YEAR };
  const key = {
    ...newKey({ dnskey: Uint8Array.of(1, 1, 3, 15, 1), privateKey: {}, role: "csk" }, 0),
    record: { state: "omnipresent" },
    signatures: waiting,
  };
  const empty = emptyRing(parseName("shop.test"), policy);
  const ring = {
    ...empty,
    keys: [key],
    coverage: { 15: waiting },
    ttls: { ...empty.ttls, zone: { ttl: YEAR, horizon: 0 } },
  };
  const seen = { served: true, dnskeyTtl: 60, zoneTtl: WEEK, foreign: { dnskey: [], cds: [], cdnskey: [] } };
  const first = advance(ring, policy, seen, DAY);
  expect([first.next, first.ring.ttls.zone.ttl]).toEqual([DAY + WEEK, WEEK]);
  expect(advance(first.ring, policy, seen, first.next).ring.request).toMatchObject({ kind: "ds" });
});

const expiring = (days) => zoneText().replace(" 86400 ", ` ${days * DAY} `);
const COPIED = { transfer: { allow: "127.0.0.1" } };

test.concurrent.each([
  [7, COPIED, false],
  [10, COPIED, true],
  [14, COPIED, true],
  [28, { ...COPIED, policies: { default: { "signature-validity": "90d" } } }, false],
  [46, { ...COPIED, policies: { default: { "signature-validity": "90d" } } }, true],
  [28, { ...COPIED, policies: { default: { dnssec: false } } }, false],
  [28, {}, false],
])("an SOA expire of %i days under %j: check warns, %s", async (days, config, warns) => {
  const server = new Signalbox({ config, zones: { "shop.test": expiring(days) } });
  const { code, stderr } = await server.cli("check", server.path("zones/shop.test.zone"));
  expect([code, stderr.includes("SOA expire")]).toEqual([0, warns]);
  // The configuration in the working directory counts as well.
  expect((await signalbox(["check", "zones/shop.test.zone"], { cwd: server.directory })).stderr).toBe(
    stderr.replaceAll(`${server.directory}/`, ""),
  );
});

test("the server warns once for all zones whose SOA expire outlasts their signatures, and only while that is so", async () => {
  const zones = Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`zone${i}.test`, expiring(i < 50 ? 14 : 7)]));
  const server = await Signalbox.start({ config: COPIED, zones });
  expect(server.log().match(/SOA expire/g)).toHaveLength(1);
  expect((await server.status()).alerts).toEqual([
    expect.stringMatching(/and 49 more zones, the SOA expire \(14d\) .* \(7d\).* to 28d/),
  ]);
  expect([await server.step("zone0.test", "soa-expire"), await server.step("zone59.test", "soa-expire")]).toEqual([
    expect.anything(),
    undefined,
  ]);
  await server.reload({ ...COPIED, policies: { default: { "signature-validity": "28d" } } });
  expect((await server.status()).alerts).toEqual([]);
});
