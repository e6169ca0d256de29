import { beforeAll, expect, test, vi } from "vitest";
import { key, listKeys, until, untilCds } from "../keys/support.js";
import { lookup } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { afterMoreLooks, eventsOf, stepOf } from "../support/lab/status.js";
import { freshPort, Signalbox } from "../support/signalbox.js";
import {
  containing,
  SAFE,
  seconds,
  secureZone,
  setPolicy,
  signalsOf,
  startProvider,
  untilLate,
  untilValidated,
  watchResolvers,
} from "./support.js";

vi.setConfig({ maxConcurrency: 20 });

const LONG = 20;
const TOKEN = "a-token-of-some-length-for-the-tests";
const FOREIGN = `12345 13 2 ${"AB".repeat(32)}`;

describeWithLab("named")("a domain that moves", { concurrent: true, timeout: 300_000 }, () => {
  let lab;
  let server;
  const listen = `127.0.0.1:${freshPort()}`;
  const api = async (zone, route, method = "GET") => {
    const reply = await fetch(`http://${listen}/v1/zones/${zone}/${route}`, {
      method,
      headers: { authorization: `Bearer ${TOKEN}` },
    });
    return { status: reply.status, ...(await reply.json()) };
  };

  beforeAll(async () => {
    lab = await Lab.start(40);
    server = await lab.startOperator({ config: { api: { listen, token: TOKEN } } });
    await lab.startBind();
  });

  async function expectNoOffer(origin) {
    expect([await lookup(server, origin, "CDS"), await lookup(server, origin, "CDNSKEY")]).toEqual([[], []]);
    await until(async () => expect(await signalsOf(server, origin)).toEqual([[], []]));
    expect(await server.cli("ds", origin)).toMatchObject({ code: 1, stdout: "" });
    expect(await api(origin, "ds")).toMatchObject({ wanted: [] });
    expect(JSON.stringify(await server.status(origin))).not.toContain(" IN DS ");
  }

  async function stage(origin, provider, parentTtl, policy = SAFE) {
    await lab.delegate(origin, [provider.host], parentTtl);
    await setPolicy(server, origin, policy);
    server.writeZone(origin, labZone());
    await untilLate(server, origin, "move", {
      text: containing(provider.address),
      remedy: containing("Set our nameservers"),
    });
    await afterMoreLooks(server, origin, "secure");
  }

  test.each([
    ["the parent's NS records", "parent.test", LONG, 2],
    ["the old provider's own NS records", "apex.test", 2, LONG],
  ])("in: no DS is offered until %s have left caches, and no lookup fails", async (_, origin, parentTtl, nsTtl) => {
    const provider = await startProvider(lab, origin, { nsTtl });
    await stage(origin, provider, parentTtl);
    const watched = watchResolvers(lab, origin);
    await expectNoOffer(origin);
    expect(await eventsOf(server, origin, "ds-wanted")).toEqual([]);
    const moved = seconds();
    await lab.delegate(origin, OPERATOR_NS, parentTtl);
    await untilLate(server, origin, "cds-published", {
      text: containing("NS records to leave caches"),
      next: expect.any(Number),
    });
    await untilLate(server, origin, "move", { data: { phase: "ns-wait" }, remedy: containing("Keep the old servers") });
    await untilLate(server, origin, "move", undefined);
    expect(seconds() - moved).toBeGreaterThan(parentTtl + nsTtl);
    await provider.stop();
    await untilValidated(lab, `www.${origin}`);
    const [{ time }] = await eventsOf(server, origin, "ds-wanted");
    expect(time - moved).toBeGreaterThan(parentTtl + nsTtl);
    expect(lab.registry.received(origin)[0].time - moved).toBeGreaterThan(parentTtl + nsTtl);
    await watched();
  });

  test("in: with cds: false, status keeps the DS back just as long", async () => {
    const origin = "manual.test";
    await stage(origin, await startProvider(lab, origin), 2, { ...SAFE, cds: false });
    await expectNoOffer(origin);
    await lab.delegate(origin);
    const { data } = await untilLate(server, origin, "secure", { data: { ds: [expect.any(String)] } });
    expect((await api(origin, "ds")).wanted).toEqual(data.ds);
  });

  test("in: an old nameserver that is left in the zone file counts too", async () => {
    const origin = "unedited.test";
    const provider = await startProvider(lab, origin);
    await lab.delegate(origin);
    await setPolicy(server, origin, SAFE);
    server.writeZone(origin, labZone(undefined, [provider.host]));
    await untilLate(server, origin, "move", {
      text: containing(provider.address),
      remedy: containing("in the zone file"),
    });
    await expectNoOffer(origin);
    server.writeZone(origin, labZone());
    await untilValidated(lab, `www.${origin}`);
  });

  test("in: one that is newly registered waits for no NS record, and is announced again once it exists", async () => {
    const origin = "new.test";
    await setPolicy(server, origin, { ...SAFE, "parent-check-interval": "5s" });
    server.writeZone(origin, labZone());
    await until(async () => expect(await eventsOf(server, origin, "ds-wanted")).toHaveLength(1));
    await lab.delegate(origin, OPERATOR_NS, 86_400);
    await untilValidated(lab, `www.${origin}`);
    expect(await eventsOf(server, origin, "ds-wanted")).toHaveLength(2);
  });

  test("in: one that is seen only after its move waits for the parent's NS TTL", async () => {
    const origin = "late.test";
    await lab.delegate(origin, OPERATOR_NS, 86_400);
    await setPolicy(server, origin, SAFE);
    const began = seconds();
    server.writeZone(origin, labZone());
    const { next } = await untilLate(server, origin, "cds-published", {
      text: containing("NS records to leave caches"),
    });
    expect(next - began).toBeGreaterThan(86_400);
    expect(next - seconds()).toBeLessThan(86_402);
    await expectNoOffer(origin);
  });

  test("in: first-cds: immediate waits for nothing, wherever the zone is delegated", async () => {
    const origin = "hasty.test";
    await stage(origin, await startProvider(lab, origin), 86_400, {});
    expect(await lookup(server, origin, "CDS")).toHaveLength(1);
    await lab.delegate(origin, OPERATOR_NS, 86_400);
    await untilLate(server, origin, "secure", { state: "done" });
  });

  test("in: with no resolver, the DS comes with a warning", async () => {
    const origin = "blind.test";
    const blind = await Signalbox.start({ config: { policies: { default: SAFE } }, zones: { [origin]: labZone() } });
    const [ds] = await untilCds(blind, origin);
    const warning = containing("the delegation is not checked");
    expect(await blind.cli("ds", origin)).toMatchObject({ code: 0, stdout: containing(ds), stderr: warning });
    expect(await stepOf(blind, origin, "cds-published")).toMatchObject({ remedy: warning });
    await until(async () =>
      expect(await eventsOf(blind, origin, "ds-wanted")).toMatchObject([{ data: { ds: [ds], warning } }]),
    );
    await blind.stop();
    expect(await blind.cli("ds", origin)).toMatchObject({ stdout: containing(ds), stderr: warning });
  });

  test("in: a DS that is entered before the move does not make it secure", async () => {
    const origin = "early.test";
    const provider = await startProvider(lab, origin);
    await stage(origin, provider, 2);
    await lab.setDs(origin, [(await listKeys(server, origin))[0].ds]);
    await untilLate(server, origin, "secure", {
      state: "blocked",
      text: containing(provider.address),
      remedy: containing("remove the DS"),
    });
    await until(async () => expect(await eventsOf(server, origin, "not-secure")).toMatchObject([{ level: "warn" }]));
    await until(async () => expect((await lab.resolve(`www.${origin}`, "A")).rcode).toBe("SERVFAIL"));
    expect((await server.status(origin)).state).toBe("signed");
    expect(await eventsOf(server, origin, "secure")).toEqual([]);
  });

  test("out: with our DS left behind it is no longer secure, and no DS is handed out", async () => {
    const origin = "rude.test";
    await secureZone(lab, server, origin);
    const provider = await startProvider(lab, origin);
    await lab.delegate(origin, [provider.host]);
    await untilLate(server, origin, "secure", { state: "blocked", text: containing("not signed") });
    await until(async () =>
      expect(await eventsOf(server, origin, "not-secure")).toMatchObject([
        { level: "warn", message: containing(provider.address) },
      ]),
    );
    await untilLate(server, origin, "cds-published", { state: "waiting" });
    await until(async () => expect(await lookup(server, origin, "CDS")).toEqual([]));
    expect(await server.cli("ds", origin)).toMatchObject({ code: 1, stdout: "" });
    await lab.delegate(origin);
    await untilLate(server, origin, "secure", { state: "done" });
  });

  test("out: a DS that someone adds beside ours stays until the operator says otherwise", async () => {
    const origin = "added.test";
    await secureZone(lab, server, origin);
    const { ds } = await lab.delegation(origin);
    const notified = lab.registry.received(origin).length;
    await lab.setDs(origin, [...ds, FOREIGN]);
    await untilLate(server, origin, "ds-paused", { state: "blocked", text: containing("12345") });
    await until(async () => expect(await lookup(server, origin, "CDS")).toEqual([]));
    expect(await stepOf(server, origin, "secure")).toMatchObject({ state: "done" });
    expect(lab.registry.received(origin)).toHaveLength(notified);
    expect(await api(origin, "resume", "POST")).toMatchObject({
      status: 202,
      lines: [expect.any(String), containing("12345")],
    });
    await until(async () => expect((await lab.delegation(origin)).ds).toEqual(ds));
    expect(await api(origin, "resume", "POST")).toMatchObject({ status: 409 });
  });

  test("signals follow the parent's NS records, where the zone lists fewer", async () => {
    await secureZone(lab, server, "fewer.test", labZone(undefined, [OPERATOR_NS[0]]));
    expect(lab.registry.received("fewer.test").at(-1).outcome).toMatch(/bootstrapped|rolled/);
  });

  test("from a parent that is hosted here: the DS waits for the old NS records, with no resolver", async () => {
    const ns = [OPERATOR_NS[0]];
    const parent = (host) => labZone(`kid 8 NS ${host}`, ns);
    const zones = { "home.test": parent("ns.elsewhere.example."), "kid.home.test": labZone(undefined, ns) };
    const home = await Signalbox.start({ config: { nameservers: ns, policies: { default: SAFE } }, zones });
    await untilCds(home, "home.test");
    await untilLate(home, "kid.home.test", "move", { text: containing("ns.elsewhere.example") });
    const moved = seconds();
    home.writeZone("home.test", parent(ns[0]));
    await until(async () => expect(await lookup(home, "kid.home.test", "DS")).toHaveLength(1));
    expect(seconds() - moved).toBeGreaterThan(8);
  });

  test("out: a DS that someone removes is not asked for again, restart or not, until `key resume`", {
    concurrent: false,
  }, async () => {
    const origin = "leaving.test";
    await secureZone(lab, server, origin);
    await until(async () => expect(await signalsOf(server, origin)).toEqual([[], []]));
    const notified = lab.registry.received(origin).length;
    await lab.setDs(origin, []);
    await untilLate(server, origin, "ds-paused", { state: "blocked", remedy: containing("can now be changed") });
    await server.restart("SIGKILL");
    await untilLate(server, origin, "ds-paused", { state: "blocked" });
    await afterMoreLooks(server, "late.test", "secure");
    await expectNoOffer(origin);
    expect(await eventsOf(server, origin, "ds-paused")).toMatchObject([{ data: { cause: "removed" } }]);
    expect([lab.registry.received(origin).length, (await lab.delegation(origin)).ds]).toEqual([notified, []]);
    await key(server, "resume", origin);
    await untilValidated(lab, `www.${origin}`);
  });
});
