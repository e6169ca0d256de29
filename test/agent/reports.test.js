import { beforeAll, expect, test } from "vitest";
import { reportChannel } from "../../src/wire/error-report.ts";
import { parseName } from "../../src/wire/name.ts";
import { axfr, dig, lookup } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { stepOf, untilStep } from "../support/lab/status.js";
import { verifyWithLdns } from "../support/peers/index.js";
import { eventually } from "../support/tools.js";
import { PARENT, Parent } from "./support.js";

const SHOP = `shop.${PARENT}`;
const AGENT = "_signal.ns1.operator.example";
const report = (zone, code, type = 59) => `_er.${type}.${zone}.${code}._er.${AGENT}`;

describeWithLab("ldns-verify-zone")("error reports", () => {
  let lab;
  let parent;
  let operator;

  const codesOf = async (zone) =>
    (await stepOf(operator, zone, "complaint"))?.data.reports.map(({ code }) => code) ?? [];

  beforeAll(async () => {
    lab = await Lab.start(93);
    const delegations = [...OPERATOR_NS.map((host) => `shop NS ${host}`), "away NS ns.away", "ns.away A 127.93.9.9"];
    // The parent may not talk to the operator's servers, and so has to turn its zones down.
    const outbound = { ...lab.outbound, allow: ["127.93.0.0/24"] };
    parent = await Parent.start(lab, [...delegations, `other NS ${OPERATOR_NS[0]}`], { config: { outbound } });
    operator = await lab.startOperator({
      config: {
        "error-reports": true,
        transfer: { allow: ["127.0.0.0/8"] },
        policies: { quiet: { cds: false } },
        zones: { [`other.${PARENT}`]: { policy: "quiet" } },
      },
      zones: Object.fromEntries(["a.test", "b.test", `away.${PARENT}`].map((zone) => [zone, labZone()])),
    });
  });

  test("the parent's complaint about our NOTIFY shows in status, until the parent follows", async () => {
    operator.writeZone(SHOP, labZone());
    await untilStep(operator, SHOP, "complaint", {
      state: "waiting",
      data: { authenticated: false, reports: [{ request: "CDS", code: 22, address: expect.stringMatching(/^127/) }] },
    });
    expect((await operator.cli("status", SHOP)).stdout).toMatch(/complaint +unauthenticated.*cannot be reached/);

    await parent.server.reload({ ...parent.server.config, outbound: lab.outbound });
    await parent.notify(SHOP);
    await untilStep(operator, SHOP, "secure", { state: "done" });
    await lab.untilSecure(`www.${SHOP}`, "A");
    expect(await codesOf(SHOP)).toEqual([]);
  });

  test("a rollover between two signalboxes then finishes with no complaint", async () => {
    const [old] = await lookup(parent.server, SHOP, "DS");
    expect(await operator.cli("key", "roll", SHOP)).toMatchObject({ code: 0 });
    await eventually(async () => {
      expect(await lookup(parent.server, SHOP, "DS")).toEqual([expect.not.stringContaining(old)]);
      expect(await lookup(operator, SHOP, "DNSKEY")).toHaveLength(1);
    }, 60_000);
    await lab.untilSecure(`www.${SHOP}`, "A");
    expect(await codesOf(SHOP)).toEqual([]);
  });

  test("the parent reports only to a name under one of the child's nameservers", async () => {
    const options = [reportChannel(parseName(AGENT))];
    await parent.notify(`away.${PARENT}`, "CDS", { options });
    await eventually(async () => expect((await parent.show(`away.${PARENT}`)).refusals).toHaveLength(1));
    // A report that is due, and that is sent after the other would have been.
    operator.writeZone(`other.${PARENT}`, labZone("@ CSYNC 0 1 NS", ["elsewhere.test."]));
    await untilStep(operator, `other.${PARENT}`, "signed", { state: "done" });
    await parent.notify(`other.${PARENT}`, "CSYNC", { options });
    await eventually(async () => expect(await codesOf(`other.${PARENT}`)).toContain(5));
    expect(await codesOf(`away.${PARENT}`)).toEqual([]);
  });

  test("the parent reports its rate limit", async () => {
    const { config } = parent.server;
    const agent = { ...config["parental-agent"], "notifications-per-minute": { child: 1 } };
    await parent.server.reload({ ...config, "parental-agent": agent });
    await eventually(async () => {
      await parent.notify(`other.${PARENT}`, "CSYNC", { options: [reportChannel(parseName(AGENT))] });
      expect(await codesOf(`other.${PARENT}`)).toContain(15);
    });
  });

  test("each report through a caching Unbound arrives and validates, and only the last few are kept", async () => {
    // Nor may a cached wildcard stand in for them.
    await lab.untilSecure(`*._er.${AGENT}`, "TXT");
    for (const code of [6, 7, 8, 9, 10, 9, 60_000]) await lab.untilSecure(report("a.test", code), "TXT");
    expect(await codesOf("a.test")).toEqual([60_000, 10, 9, 8]);
    await verifyWithLdns(AGENT, await axfr(operator, AGENT));
  });

  test("a report over UDP is sent to TCP, and what is no report on a request is answered and not kept", async () => {
    expect((await dig(operator, report("b.test", 6), "TXT", "+ignore")).flags).toContain("tc");
    // A resolver that knows our cookie discards a response without it (RFC 7873 §5.3).
    expect(await dig(operator, report("b.test", 6), "TXT", "+ignore", "+cookie", "+dnssec")).toMatchObject({
      flags: ["qr", "aa", "tc"],
      answer: [],
      text: expect.stringMatching(/COOKIE: \w+ \(good\)/),
    });
    const names = [
      report("b.test", "six"),
      report("b.test", 70_000),
      report("b.test", 6, 1),
      report("www.b.test", 6),
      `6._er.${AGENT}`,
    ];
    for (const name of names) expect((await dig(operator, name, "TXT", "+tcp")).answer, name).toHaveLength(1);
    expect(await codesOf("b.test")).toEqual([]);
    await dig(operator, report("B.Test", 6, "59-60").toUpperCase(), "TXT", "+tcp");
    expect(await codesOf("b.test")).toEqual([6]);
  });
});
