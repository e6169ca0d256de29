import { beforeAll, expect, test, vi } from "vitest";
import { createOutbound } from "../../src/lookout/outbound.ts";
import { coreSettings } from "../../src/plugin/contract/config.ts";
import { callServer } from "../../src/server/control.ts";
import { Flag, Type } from "../../src/wire/codes.ts";
import { decodeMessage } from "../../src/wire/message.ts";
import { parseName } from "../../src/wire/name.ts";
import { sameRecords } from "../../src/wire/record.ts";
import { PARENT, Parent } from "../agent/support.js";
import { ask, dnskeyTags, until } from "../keys/support.js";
import { repeat, verifyVersion, watchResolver } from "../keys/witnesses.js";
import { axfr, lookup, VERIFIERS } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { afterMoreLooks, eventsOf, stepOf, untilStep } from "../support/lab/status.js";
import { FAST_POLICY } from "../support/signalbox.js";
import { defer } from "../support/tools.js";
import { scriptedServer } from "../validator/support.js";
import { CODES, carried, rdatasAt } from "./support.js";

const [NS1, NS2, STRIPPER] = ["127.120.1.1", "127.120.1.2", "127.120.3.1"];
const BODY = "www A 192.0.2.1\nslow 3 A 192.0.2.2\n*.wild A 192.0.2.3";
const ALL = { "ds-glue": true, "ds-for-ns": true, "strict-mode": "ed25519" };
const [HOSTED, ADOPTED] = ["all.operator.example", `all.${PARENT}`];
const POLICIES = {
  "glue.scan": { "ds-glue": true },
  "picky.scan": { "ds-glue": true, "ds-for-ns": true },
  "unsignalled.scan": { "ds-for-ns": true },
  "vouch.test": { "ds-for-ns": true },
  "strict.test": { "strict-mode": "ed25519", "split-keys": true },
  "later.test": {},
  [HOSTED]: ALL,
  [ADOPTED]: ALL,
};

// The scenarios mostly wait, each in a zone of its own.
vi.setConfig({ maxConcurrency: 10 });

describeWithLab(...VERIFIERS)("with the drafts on", { concurrent: true, timeout: 600_000 }, () => {
  let lab;
  let server;
  let agent;
  let plain;
  let enforcing;

  function builtin(codes) {
    const settings = coreSettings.outbound.parse(lab.builtin);
    const outbound = createOutbound(
      () => settings,
      () => codes,
    );
    defer(() => outbound.close());
    return outbound;
  }

  beforeAll(async () => {
    lab = await Lab.start(120, { scan: { records: [] } });
    const entries = Object.entries(POLICIES);
    const config = {
      experimental: CODES,
      transfer: { allow: ["127.0.0.0/8"] },
      policies: Object.fromEntries(entries.map(([origin, policy]) => [origin, { ...FAST_POLICY, ...policy }])),
      zones: Object.fromEntries(entries.map(([origin]) => [origin, { policy: origin }])),
    };
    const hosts = [`ns1 A ${NS1}`, `ns2 A ${NS2}`, `alias A ${NS1}`, `stripper A ${STRIPPER}`];
    const cut = OPERATOR_NS.map((host) => `all NS ${host}`);
    server = await lab.startOperator({ config, zones: { "operator.example": labZone([...hosts, ...cut].join("\n")) } });
    const limits = { "notifications-per-minute": { child: 1000 }, "scan-interval": "3000w" };
    agent = await Parent.start(lab, cut, {
      config: { experimental: CODES, "parental-agent": { zones: [PARENT], target: `ns.${PARENT}`, ...limits } },
    });
    [plain, enforcing] = [builtin({}), builtin(CODES)];
  }, 120_000);

  const command = (name, zone) => callServer(server.path("state"), name, { zone });
  const verdict = async (resolver, origin) =>
    (await resolver.resolve(parseName(`www.${origin}`), Type.A, { fresh: true })).verdict.security;
  const untilVerdicts = (origin, expected) =>
    until(async () => expect([await verdict(plain, origin), await verdict(enforcing, origin)]).toEqual(expected));
  const keysOf = async (origin) =>
    (await rdatasAt(server, origin, "DNSKEY")).map((key) => `${key[0] * 256 + key[1]} ${key[3]}`).sort();
  const untilKeys = (origin, keys) => until(async () => expect(await keysOf(origin)).toEqual(keys));

  async function untilSecure(origin, parent) {
    await until(async () => expect(await rdatasAt(parent, origin, "DS"), server.log()).not.toEqual([]));
    await until(async () => {
      const { flags, answers } = decodeMessage(await ask(lab.resolver, `www.${origin}`, "A"));
      expect([flags & Flag.AD, answers.length > 0]).toEqual([Flag.AD, true]);
    });
  }

  /** The registry takes the first CDS only if every signal has the very same records. */
  async function bootstrap(origin, text = labZone(BODY)) {
    server.writeZone(origin, text);
    await untilStep(server, origin, "signed", { state: "done" });
    await lab.delegate(origin);
    await untilSecure(origin, lab.parents[1]);
  }

  async function untilAtRest(origin, parent) {
    await until(async () => {
      expect(await stepOf(server, origin, "rollover")).toBeUndefined();
      expect(await rdatasAt(parent, origin, "DS")).toEqual(await rdatasAt(server, origin, "CDS"));
    });
  }

  async function rollEveryKey(origin, parent) {
    await untilAtRest(origin, parent);
    const old = await dnskeyTags(server, origin);
    await command("key-roll", origin);
    await until(async () => expect((await dnskeyTags(server, origin)).filter((tag) => old.includes(tag))).toEqual([]));
    await untilAtRest(origin, parent);
  }

  async function staysSecure(origin, scenario) {
    const verdicts = watchResolver(lab, origin);
    await scenario();
    expect(await verdicts(), lab.resolver.log()).toEqual(["secure"]);
    expect(await eventsOf(server, origin, "ds-mismatch")).toEqual([]);
    await untilVerdicts(origin, ["secure", "secure"]);
  }

  const untilCarried = (origin, parent, expected) =>
    until(async () => expect(carried(origin, await rdatasAt(parent, origin, "DS"))).toEqual(expected));

  test("DS glue reaches a parent, follows an edit, outlasts a rollover and leads past a false referral", async () => {
    const [origin, parent] = ["glue.scan", lab.parents[1]];
    const text = (address) => labZone(`${BODY}\nns A ${address}`, [...OPERATOR_NS, `ns.${origin}.`]);
    const glue = (address) => [
      `${origin} NS ns.${origin}. ${OPERATOR_NS.join(" ")}`,
      `ns.${origin} A ${address}`,
      `ns.${origin} AAAA`,
    ];
    // The lab's registry hands every CDS to delv as a trust anchor, and delv aborts on a digest as long as these.
    const stopCopying = repeat(400, async () => {
      const [cds, ds] = [await rdatasAt(server, origin, "CDS"), await rdatasAt(lab.parents[0], origin, "DS")];
      const isConsistent = (await stepOf(server, origin, "consistent").catch(() => {}))?.state === "done";
      if (isConsistent && !sameRecords(cds, ds)) await lab.enterDs(origin, server);
    });
    await bootstrap(origin, text(NS1));
    await untilCarried(origin, parent, glue(NS1));
    expect(await lookup(server, origin, "CDNSKEY")).toEqual([]);
    await staysSecure(origin, async () => {
      server.writeZone(origin, text(NS2));
      await untilCarried(origin, parent, glue(NS2));
      await rollEveryKey(origin, parent);
    });
    await untilCarried(origin, parent, glue(NS2));
    await stopCopying();
    // The root's server knows nothing of the zone.
    await lab.delegate(origin, { [`false.${origin}`]: lab.root.address });
    await untilVerdicts(origin, ["indeterminate", "secure"]);
  });

  test("the drafts' DS alone is no mismatch, and a parent that drops them holds nothing up for good", async () => {
    const origin = "picky.scan";
    const enter = async (ofKeys) => {
      const cds = await lookup(server, origin, "CDS");
      await lab.setDs(
        origin,
        cds.filter((ds) => (ds.split(" ")[1] === "13") === ofKeys),
      );
    };
    server.writeZone(origin, labZone(BODY));
    await untilStep(server, origin, "cds-published", { state: "done" });
    await lab.delegate(origin);
    await enter(false);
    await afterMoreLooks(server, origin, "secure");
    await enter(true);
    await untilSecure(origin, lab.parents[1]);
    await staysSecure(origin, async () => {
      await command("key-roll", origin);
      const [old] = await lookup(lab.parents[0], origin, "DS");
      await until(async () => expect(await lookup(server, origin, "CDS")).not.toContain(old));
      await enter(true);
      await until(async () => expect(await eventsOf(server, origin, "rollover-finished")).toHaveLength(1));
    });
    await untilStep(server, origin, "ds-change", { state: "skipped", text: expect.stringContaining("left out") });
    const { steps } = (await command("status", origin)).result;
    expect(steps.filter(({ state }) => state === "waiting" || state === "blocked")).toEqual([]);
  });

  test("with only the drafts' DS at the parent, a notification still waits for the signals", async () => {
    const [origin, hosts] = ["unsignalled.scan", ["alias.operator.example."]];
    server.writeZone(origin, labZone(BODY, hosts));
    await untilStep(server, origin, "cds-published", { state: "done" });
    await lab.delegate(origin, hosts);
    const vouchers = (await lookup(server, origin, "CDS")).filter((ds) => ds.split(" ")[1] === "102");
    await lab.setDs(origin, vouchers);
    await afterMoreLooks(server, origin, "secure");
    await untilStep(server, origin, "consistent", { state: "blocked", text: expect.stringContaining("_dsboot") });
  });

  test("a DS for each NS reaches a registry, outlasts a rollover and shuts out another nameserver", async () => {
    const origin = "vouch.test";
    await bootstrap(origin);
    await staysSecure(origin, () => rollEveryKey(origin, lab.parents[1]));
    const algorithms = (await rdatasAt(lab.parents[1], origin, "DS")).map((ds) => ds[2]);
    expect(algorithms.sort((a, b) => a - b)).toEqual([13, 102, 102]);
    await lab.delegate(origin, ["alias.operator.example."]);
    await untilVerdicts(origin, ["secure", "indeterminate"]);
  });

  test("split keys get the strict flag, and an answer without that algorithm's signature is then bogus", async () => {
    const origin = "strict.test";
    await bootstrap(origin);
    await staysSecure(origin, async () => {
      await untilKeys(origin, ["256 13", "257 13", "260 15", "261 15"]);
      await untilAtRest(origin, lab.parents[1]);
    });
    await verifyVersion(origin, await axfr(server, origin));
    await scriptedServer(STRIPPER, async (_, { questions, edns }) => {
      const { message } = await plain.exchange({ address: NS1, port: 53 }, { questions, edns });
      const isStripped = ({ type, rdata }) => type === Type.RRSIG && rdata[1] === Type.A && rdata[2] === 15;
      return { ...message, answers: message.answers.filter((record) => !isStripped(record)) };
    });
    await lab.delegate(origin, ["stripper.operator.example."]);
    await untilVerdicts(origin, ["secure", "bogus"]);
  });

  test("strict mode is turned on for a secure zone, flag last, and off again", async () => {
    const origin = "later.test";
    const setPolicy = (policy) =>
      server.reload({
        ...server.config,
        policies: { ...server.config.policies, [origin]: { ...FAST_POLICY, ...policy } },
      });
    await bootstrap(origin);
    await staysSecure(origin, async () => {
      await setPolicy({ "strict-mode": "ed25519" });
      await untilKeys(origin, ["257 13", "261 15"]);
      expect(await stepOf(server, origin, "strict-mode")).toMatchObject({ state: "done" });
      await setPolicy({});
      await untilKeys(origin, ["257 13"]);
      await untilAtRest(origin, lab.parents[1]);
    });
    const created = (await eventsOf(server, origin, "key-created")).map(({ message }) => /\((.*)\)/.exec(message)[1]);
    expect(created).toEqual(["ecdsap256sha256", "ed25519", "ed25519", "ecdsap256sha256"]);
  });

  test.each([
    ["a hosted parent", HOSTED, () => server],
    ["our parental agent", ADOPTED, () => agent.server],
  ])("all three together get through a rollover and an edit under %s", async (_, origin, parentOf) => {
    const parent = parentOf();
    server.writeZone(origin, labZone(BODY));
    await untilSecure(origin, parent);
    await staysSecure(origin, async () => {
      await untilKeys(origin, ["257 13", "261 15"]);
      await rollEveryKey(origin, parent);
      server.writeZone(origin, labZone(BODY, [OPERATOR_NS[0]]));
      await untilCarried(origin, parent, [`${origin} NS ${OPERATOR_NS[0]}`]);
    });
    expect(await keysOf(origin)).toEqual(["257 13", "261 15"]);
    // A hosted parent vouches for the second nameserver for as long as its own file lists it.
    const vouchers = (await rdatasAt(parent, origin, "DS")).filter((ds) => ds[2] === 102);
    expect(vouchers).toHaveLength(origin === HOSTED ? 2 : 1);
  });
});
