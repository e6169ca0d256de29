import { expect, test } from "vitest";
import { discover } from "../../src/lookout/survey/discovery.ts";
import { Survey } from "../../src/lookout/survey/index.ts";
import { findParent, glimpse } from "../../src/lookout/survey/parent.ts";
import { Agenda } from "../../src/plugins/parent-sync/agenda.ts";
import { checkCds } from "../../src/plugins/parent-sync/consistency.ts";
import { Scheduler } from "../../src/server/scheduler.ts";
import { Flag, Type } from "../../src/wire/codes.ts";
import { parseName } from "../../src/wire/name.ts";
import { parseRdata } from "../../src/wire/rdata/index.ts";
import { eventually } from "../support/tools.js";

const now = () => Date.now() / 1000;
const zones = (count) => Array.from({ length: count }, (_, i) => parseName(`z${i}.test`));
const NEW = parseName("new.test");

/** An agenda on the real scheduler. A look lasts until `finish` is called for it. */
function world() {
  const scheduler = new Scheduler(now);
  const started = [];
  const running = new Map();
  const job = (_, concurrency, run) => scheduler.job({ concurrency, run, onError: (_, error) => expect.fail(error) });
  const look = (origin) => {
    started.push(origin);
    return new Promise((done) => running.set(origin, done));
  };
  const finish = (origin, next) => {
    running.get(origin)(next);
    running.delete(origin);
  };
  scheduler.start();
  return { agenda: new Agenda({ job, now }, look), started, running, finish, look };
}

test("a new zone and its later looks pass a backlog of 100,000, of which few run at once", async () => {
  const { agenda, started, running, finish } = world();
  for (const origin of zones(100_000)) agenda.wake(origin, now() - 60);
  await eventually(() => expect(running.size).toBe(16));
  agenda.hurry(NEW);
  for (const _ of [1, 2, 3]) {
    await eventually(() => expect(running.has(NEW)).toBe(true));
    finish(NEW, now());
  }
  expect(started.filter((origin) => origin !== NEW)).toHaveLength(16);
});

test("a new zone passes the overdue repeats of other new zones", async () => {
  const { agenda, running, finish } = world();
  const others = zones(40);
  for (const origin of others) agenda.hurry(origin);
  const waiting = new Set(others);
  await eventually(() => {
    for (const origin of [...running.keys()]) if (waiting.delete(origin)) finish(origin, now() - 60);
    expect([waiting.size, running.size]).toEqual([0, 16]);
  });
  agenda.hurry(NEW);
  expect(agenda.next(NEW)).toBeCloseTo(now(), -1);
  finish([...running.keys()][0]);
  await eventually(() => expect(running.has(NEW)).toBe(true));
});

test("after a mass change the latest zone waits behind few, and none is forgotten", async () => {
  const all = [...zones(5000), NEW];
  const order = [];
  const scheduler = new Scheduler(now);
  const job = (_, concurrency, run) => scheduler.job({ concurrency, run });
  const agenda = new Agenda({ job, now }, async (origin) => void order.push(origin));
  for (const origin of all) agenda.hurry(origin);
  scheduler.start();
  await eventually(() => expect(new Set(order).size).toBe(all.length));
  expect(order.indexOf(NEW)).toBeLessThan(1000);
});

test("a zone is never looked at twice at once, whichever queue it is in", async () => {
  const { agenda, started, finish, look } = world();
  agenda.wake(NEW);
  await eventually(() => expect(started).toHaveLength(1));
  agenda.hurry(NEW);
  const asked = agenda.runNow(NEW, look);
  await eventually(() => expect(agenda.next(NEW)).toBeUndefined());
  for (const count of [1, 2, 3]) {
    await eventually(() => expect(started).toHaveLength(count));
    finish(NEW);
  }
  await asked;
});

test("routine looks at 5,000 zones of one parent cost one query each, and four lookups in all", async () => {
  const counts = { resolve: 0, exchange: 0 };
  const data = {
    [Type.SOA]: "ns.test. h. 1 1 1 1 300",
    [Type.NS]: "ns.test.",
    [Type.A]: "192.0.2.1",
    [Type.AAAA]: "2001:db8::1",
  };
  const entry = (name, type) => ({ name, type, ttl: 300, rdata: parseRdata(type, data[type]) });
  const denial = { rcode: 0, flags: Flag.AA, answers: [], authorities: [entry(parseName("test"), Type.SOA)] };
  const outbound = {
    resolve: async (name, type) => ++counts.resolve && { rcode: 0, answers: [entry(name, type)], authorities: [] },
    exchange: async () => ++counts.exchange && { message: denial },
  };
  const survey = new Survey(outbound, () => 0);
  await Promise.all(zones(5000).map(async (child) => glimpse(survey, await findParent(survey, child), child)));
  expect(counts).toEqual({ resolve: 4, exchange: 5000 });
});

test("zones whose parent has no DSYNC for them share the lookup of bare _dsync", async () => {
  const asked = [];
  const rdata = parseRdata(Type.SOA, "ns.test. h. 1 1 1 1 300");
  const denial = { rcode: 3, answers: [], authorities: [{ name: parseName("test"), type: Type.SOA, ttl: 300, rdata }] };
  const survey = new Survey({ resolve: async (name) => asked.push(name) && denial }, () => 0);
  for (const child of zones(50)) expect((await discover(survey, child)).trail).toHaveLength(2);
  expect(asked.filter((name) => name === parseName("_dsync.test"))).toHaveLength(1);
  expect(asked).toHaveLength(51);
});

test.each([
  ["is sound", true, [false, false]],
  ["is out of date", false, [false, true, true]],
])("a signal is looked up from an empty cache only if need be, when the cached one %s", async (_, isSound, modes) => {
  const host = parseName("ns.operator.example");
  const asked = [];
  const resolve = async (_name, _type, { fresh }) =>
    asked.push(fresh) && { rcode: 0, flags: fresh || isSound ? Flag.AD : 0, answers: [] };
  const survey = {
    resolve,
    locateNameservers: async () => ({ servers: [{ host, address: "192.0.2.1" }], unlocated: [] }),
    cached: async () => [],
    askAll: async () => ({ replies: [], failures: [], skipped: [] }),
  };
  const delegation = new Map([[host, []]]);
  const wishes = { origin: NEW, dnskey: [], cds: [], cdnskey: [], delegation };
  const { findings } = await checkCds(survey, { wishes, delegations: [delegation], ownHosts: [host] }, true);
  expect([findings, asked]).toEqual([[], modes]);
});
