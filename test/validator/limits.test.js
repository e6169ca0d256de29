import { expect, test } from "vitest";
import { Cache } from "../../src/lookout/resolver/cache.ts";
import { Rcode } from "../../src/wire/codes.ts";
import { describeLab } from "../support/tools.js";
import { record, resolverFor, scriptedServer } from "./support.js";

const soa = (zone) => record(zone, "SOA", "ns. host. 1 1 1 1 300");
const answer = (name, address = "192.0.2.1") => ({ answers: [record(name, "A", address)] });
const referral = (zone, host, address) => ({
  flags: 0x8000,
  authorities: [host].flat().map((name) => record(zone, "NS", name)),
  additionals: [address ?? []].flat().map((glue) => record(host, "A", glue)),
});
const tldOf = (name) => name.split(".").at(-1);

describeLab()("the built-in resolver, among scripted servers", () => {
  let subnet = 0;

  /** A root that refers every TLD to one server. Each of the two behaves as given. */
  async function world(tld, root) {
    const at = (
      (n) => (host) =>
        `127.81.${n}.${host}`
    )(subnet++);
    const refer = ({ name }) => referral(tldOf(name), `ns.${tldOf(name)}`, at(2));
    const servers = {
      root: await scriptedServer(at(1), (question) => (root ?? refer)(question, at)),
      tld: await scriptedServer(at(2), (question) => tld(question, at)),
    };
    return { ...servers, at, ...resolverFor(at(1), []) };
  }

  test("each server sees one more label than its zone has, and the type only at the end", async () => {
    const { root, tld, resolve } = await world(() => ({ authorities: [soa("test")] }));
    await resolve("a.b.C.test", "TXT");
    await resolve("x.b.c.test", "TXT");
    expect(root.asked).toEqual(["test A"]);
    expect(tld.asked).toEqual(["c.test A", "b.c.test A", "a.b.c.test TXT", "x.b.c.test TXT"]);
  });

  test("a name of a hundred labels takes a dozen queries", async () => {
    const { tld, resolve } = await world(() => ({ authorities: [soa("test")] }));
    expect((await resolve(`${"a.".repeat(100)}test`, "A")).rcode).toBe(Rcode.NOERROR);
    expect(tld.asked).toHaveLength(10);
  });

  test.each([Rcode.NXDOMAIN, Rcode.REFUSED])(
    "rcode %i for an empty non-terminal does not hide a name",
    async (rcode) => {
      const { resolve } = await world(({ name }) => (name === "a.b.test" ? answer(name) : { rcode }));
      expect((await resolve("a.b.test", "A")).answers).toHaveLength(1);
    },
  );

  test("a denial is cached, and a fresh lookup sees past it without troubling the root", async () => {
    let exists = false;
    const { root, resolve } = await world(({ name }) =>
      exists ? answer(name) : { rcode: 3, authorities: [soa("test")] },
    );
    await resolve("new.test", "A");
    exists = true;
    expect((await resolve("new.test", "A")).rcode).toBe(Rcode.NXDOMAIN);
    expect((await resolve("new.test", "A", { fresh: true })).answers).toHaveLength(1);
    expect(root.asked).toHaveLength(1);
  });

  test("nothing outlives its TTL, or that of its delegation", async () => {
    const brief = ({ name }, at) => {
      const reply = referral(tldOf(name), `ns.${tldOf(name)}`, at(2));
      return tldOf(name) === "brief" ? { ...reply, authorities: [{ ...reply.authorities[0], ttl: 0 }] } : reply;
    };
    const ttlOf = (name) => (name.startsWith("brief") ? 0 : 300);
    const { tld, resolve } = await world(
      ({ name }) => ({ answers: [{ ...answer(name).answers[0], ttl: ttlOf(name) }] }),
      brief,
    );
    for (const name of ["long.test", "brief.test", "long.brief"]) for (const _ of [1, 2]) await resolve(name, "A");
    expect(tld.asked).toEqual(["long.test A", "brief.test A", "brief.test A", "long.brief A", "long.brief A"]);
  });

  test("glue from outside the referring zone is not followed", async () => {
    const { at, resolve } = await world(({ name }, at) =>
      name === "ns.other" ? { authorities: [soa("other")] } : referral("shop.test", "ns.other", at(3)),
    );
    const lured = await scriptedServer(at(3), ({ name }) => answer(name));
    expect((await resolve("shop.test", "A")).rcode).toBe(Rcode.SERVFAIL);
    expect(lured.asked).toEqual([]);
  });

  test("an address outside outbound.allow gets nothing, unless it is a root hint", async () => {
    const inward = await scriptedServer("127.89.255.1", ({ name }) => answer(name));
    const { resolve } = await world(() => referral("shop.test", "ns.shop.test", inward.address));
    expect((await resolve("shop.test", "A")).verdict.reason).toContain("outbound.allow");
    expect(inward.asked).toEqual([]);
    expect((await resolverFor(inward.address, []).resolve("test", "A")).answers).toHaveLength(1);
  });

  test("a silent server is passed over, and then asked last", async () => {
    const { at, resolve } = await world(
      ({ name }) => answer(name),
      (_, at) => referral("test", "ns.test", [at(2), at(3)]),
    );
    const silent = await scriptedServer(at(3), () => undefined);
    for (let i = 0; i < 20; i++) expect((await resolve(`n${i}.test`, "A")).answers).toHaveLength(1);
    expect(silent.asked).toHaveLength(1);
  });

  test.each([
    [
      "referrals at every label",
      "20 referrals",
      (_, at, n) => referral(`${"a.".repeat(n)}test`, `ns.${"a.".repeat(n)}test`, at(2)),
    ],
    ["aliases without end", "aliases", ({ name }, _, n) => ({ answers: [record(name, "CNAME", `n${n}.test`)] })],
    ["referrals back up", "not authoritative", (_, at) => referral("test", "ns.test", at(2))],
    [
      "thirty nameservers without glue, each with thirty more",
      "100 queries",
      ({ name }, _, n) =>
        referral(
          name,
          Array.from({ length: 30 }, (_, i) => `ns.n${n}-${i}.test`),
        ),
    ],
  ])("%s come to an end", async (_, reason, respond) => {
    let count = 0;
    const { tld, resolve } = await world((question, at) => respond(question, at, ++count));
    const { rcode, verdict } = await resolve(`${"a.".repeat(40)}test`, "A");
    expect([rcode, verdict.security]).toEqual([Rcode.SERVFAIL, "indeterminate"]);
    expect(verdict.reason).toContain(reason);
    expect(tld.asked.length).toBeLessThanOrEqual(100);
  });
});

test("a full cache drops what has gone unused for longest", () => {
  const cache = new Cache(100_000);
  for (let i = 0; i < 1000; i++) {
    cache.set(`${i}`, { expires: 10, data: new Uint8Array(10_000) });
    cache.get("0", 0);
  }
  const kept = Array.from({ length: 1000 }, (_, i) => i).filter((i) => cache.get(`${i}`, 0));
  expect(kept).toEqual([0, 992, 993, 994, 995, 996, 997, 998, 999]);
  expect(cache.get("0", 10)).toBeUndefined();
});
