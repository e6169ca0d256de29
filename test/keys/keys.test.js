import { chmodSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { axfr, dig, lookup, VERIFIERS, verifyZone } from "../support/dig.js";
import { untilStep } from "../support/lab/status.js";
import { FAST_POLICY, Signalbox, zoneText } from "../support/signalbox.js";
import { describeWith } from "../support/tools.js";
import { cdsTags, dnskeyTags, key, listKeys, signerTags, tagOfDs, until, untilCds } from "./support.js";
import { dnssecCds, verifyVersion } from "./witnesses.js";

const ZONE = "shop.example";
const quickZone = (body = "www A 192.0.2.1") => zoneText(body, { ttl: 1 });
const configWith = (policy) => ({
  transfer: { allow: ["127.0.0.1"] },
  policies: { default: { ...FAST_POLICY, "propagation-delay": "0s", ...policy } },
});
const start = (policy, text = quickZone()) => Signalbox.start({ config: configWith(policy), zones: { [ZONE]: text } });

async function refusal(server, ...args) {
  const { code, stderr } = await server.cli("key", ...args);
  expect(code).toBe(1);
  expect(stderr).not.toMatch(/\n\s+at /);
  return stderr;
}

describeWith(...VERIFIERS, "dnssec-cds")("a zone's keys", { concurrent: true, timeout: 300_000 }, () => {
  test("a first start with many zones serves them all before it writes most key files a second time", async () => {
    const zones = Object.fromEntries(Array.from({ length: 250 }, (_, i) => [`z${i}.example`, quickZone()]));
    const server = await Signalbox.start({ config: configWith(), zones });
    const asked = "the parent should now have";
    await until(() => expect(server.log().split(asked)).toHaveLength(251));
    const [, afterLoad] = server.log().split("250 zones loaded");
    expect(afterLoad.split(asked).length).toBeGreaterThan(150);
  });

  test("the first key is private on disk, survives kill -9 and the zone's removal, and has a matching CDS", async () => {
    const server = await start();
    const cds = await untilCds(server, ZONE);
    const dnskey = await lookup(server, ZONE, "DNSKEY");
    expect(dnskey).toEqual([expect.stringMatching(/^257 3 13 /)]);
    expect(await lookup(server, ZONE, "CDNSKEY")).toEqual(dnskey);
    const text = await axfr(server, ZONE);
    await verifyZone(ZONE, text);
    expect(await dnssecCds(ZONE, text, cds, "-D")).toBe(cds[0]);
    expect((await server.step(ZONE, "cds-published")).data.ds).toEqual(cds);
    expect(statSync(server.path("keys")).mode & 0o777).toBe(0o700);
    expect(statSync(server.path("keys", `${ZONE}.json`)).mode & 0o777).toBe(0o600);

    server.writeZone("other.example", quickZone());
    await server.restart("SIGKILL");
    server.removeZone(ZONE);
    await until(async () => expect((await dig(server, ZONE, "SOA")).rcode).toBe("REFUSED"));
    await server.stop();
    rmSync(server.path("state"), { recursive: true });
    server.writeZone(ZONE, quickZone());
    await server.start();
    expect(await untilCds(server, ZONE)).toEqual(cds);
  });

  test("the first CDS waits for the largest TTL that unsigned answers had, even with first-cds: immediate", async () => {
    const server = await start({ dnssec: false }, quickZone("www 7200 A 192.0.2.1"));
    await untilStep(server, ZONE, "signed", { state: "skipped" });
    expect(readdirSync(server.path("keys"))).toEqual([]);
    const lowered = Date.now() / 1000;
    server.writeZone(ZONE, quickZone("www A 192.0.2.2"));
    await until(async () => expect(await lookup(server, `www.${ZONE}`, "A")).toEqual(["192.0.2.2"]));
    await server.restart();
    await server.reload(configWith({}));
    const step = await untilStep(server, ZONE, "cds-published", { state: "waiting", next: expect.any(Number) });
    expect(step.next).toBeGreaterThanOrEqual(Math.floor(lowered) + 7200);
    expect(await lookup(server, ZONE, "DNSKEY")).toHaveLength(1);
    expect(await lookup(server, ZONE, "CDS")).toEqual([]);
    expect(await refusal(server, "ds-seen", ZONE)).toContain("has not asked for a DS yet");

    // No DS was ever asked for, so there is none to wait for.
    await server.reload(configWith({ dnssec: false }));
    await until(async () => expect(await lookup(server, ZONE, "DNSKEY")).toEqual([]));
  });

  test("no wait starts while a secondary lacks the change", async () => {
    const config = configWith({ "first-cds": "safe" });
    const absent = await Signalbox.start();
    await absent.stop();
    config.transfer.notify = absent.listen;
    const server = await Signalbox.start({ config, zones: { [ZONE]: quickZone() } });
    const step = await untilStep(server, ZONE, "cds-published", { text: expect.stringContaining(absent.listen[0]) });
    expect(step.next).toBeUndefined();
    await server.reload(configWith({ "first-cds": "safe" }));
    await untilCds(server, ZONE);
  });

  test("cds: false publishes no CDS, and status gives the DS", async () => {
    const server = await start({ cds: false, algorithm: "ed25519" });
    const step = await untilStep(server, ZONE, "cds-published", { state: "skipped" });
    expect(step.data.ds.map(tagOfDs)).toEqual(await dnskeyTags(server, ZONE));
    expect([await lookup(server, ZONE, "CDS"), await lookup(server, ZONE, "CDNSKEY")]).toEqual([[], []]);
    await until(() => expect(server.log()).toContain("the parent should now have the DS"));
  });

  test("a parent that never acts leaves both keys in place with a warning, until ds-seen", async () => {
    const server = await start({ "parent-patience": "8s" });
    const [old] = (await untilCds(server, ZONE)).map(tagOfDs);
    await key(server, "roll", ZONE, "--algorithm", "ed25519");
    expect(await refusal(server, "roll", ZONE)).toContain("already under way");
    await server.restart("SIGKILL");
    await until(() => expect(server.log()).toContain("has not been seen to follow"));
    const step = await untilStep(server, ZONE, "rollover", { state: "blocked" });
    expect(step.remedy).toContain("key ds-seen");
    expect(step.data).toMatchObject({ phase: "parent", replacing: [old], withParent: true });
    expect(await signerTags(server, ZONE, "CDS")).toContain(old);
    await verifyVersion(ZONE, await axfr(server, ZONE));

    await key(server, "ds-seen", ZONE, "--ttl", "1s");
    await until(() => expect(server.log()).toContain("rollover finished"));
    // The policy still names ECDSA.
    await server.restart();
    expect(await listKeys(server, ZONE)).toMatchObject([{ algorithm: "ed25519", goal: "current" }]);
    expect(await key(server, "list", ZONE)).toMatch(/CSK +ed25519 +current .* published +published +wanted/);
    expect(await dnskeyTags(server, ZONE)).toEqual(await cdsTags(server, ZONE));
  });

  test("dnssec: false asks for the DS to be deleted, and signs until told that it is gone", async () => {
    const server = await start();
    await untilCds(server, ZONE);
    await server.reload(configWith({ dnssec: false }));
    await untilStep(server, ZONE, "going-insecure", { remedy: expect.stringContaining("key ds-seen") });
    await until(async () => expect(await lookup(server, ZONE, "CDS")).toEqual(["0 0 0 00"]));
    expect(await lookup(server, ZONE, "CDNSKEY")).toEqual(["0 3 0 AA=="]);
    await verifyZone(ZONE, await axfr(server, ZONE));
    expect(await refusal(server, "roll", ZONE)).toContain("dnssec: false");

    await key(server, "ds-seen", ZONE, "--none", "--ttl", "1s");
    await until(async () => expect(await axfr(server, ZONE)).not.toMatch(/RRSIG|DNSKEY|CDS/));
    await until(async () => expect(await listKeys(server, ZONE)).toEqual([]));
    expect(await key(server, "export", ZONE, server.path("out"), "--former")).toContain(".private");
  });

  test("a signed zone whose key file is damaged, stale or missing never gets a new key unasked", async () => {
    const server = await start();
    await untilCds(server, ZONE);
    const path = server.path("keys", `${ZONE}.json`);
    const stale = readFileSync(path, "utf8");
    expect(await refusal(server, "accept-loss", ZONE)).toContain("no key of shop.example is missing");
    await key(server, "roll", ZONE);
    await until(async () => expect(await dnskeyTags(server, ZONE)).toHaveLength(2));
    const tags = await dnskeyTags(server, ZONE);
    const secret = JSON.parse(stale).keys[0].privateKey.d;

    for (const [contents, fault] of [
      [stale.replace(secret, [...secret].reverse().join("")), "checksum"],
      [stale.replace(`"${secret}"`, secret), "not valid JSON"],
      [stale.replace('"version":1', '"version":99'), "newer signalbox"],
      [stale, "lacks a key that signs it"],
      [undefined, "is missing"],
    ]) {
      await server.stop();
      if (contents) writeFileSync(path, contents);
      else rmSync(path);
      await server.start();
      await until(() => expect(server.log()).toContain(fault));
      expect(await dnskeyTags(server, ZONE)).toEqual(tags);
      expect(server.log()).not.toContain(secret.slice(0, 6));
      if (contents) expect(readFileSync(path, "utf8")).toBe(contents);
    }

    expect(JSON.stringify(await server.status(ZONE))).toContain("key accept-loss");
    await key(server, "accept-loss", ZONE);
    await until(async () => expect(await dnskeyTags(server, ZONE)).toHaveLength(1));
    await verifyZone(ZONE, await axfr(server, ZONE));
  });

  test("a keys directory that others can read is warned of", async () => {
    const server = await start({ "dnskey-ttl": "1h" });
    await untilCds(server, ZONE);
    await server.stop();
    chmodSync(server.path("keys"), 0o755);
    await server.start();
    await until(() => expect(server.log()).toContain("other users have access"));
  });

  test("requests that make no sense are refused with the reason", async () => {
    const server = await start();
    await untilCds(server, ZONE);
    expect(await refusal(server, "roll", "absent.example")).toContain("there is no zone absent.example");
    expect(await refusal(server, "roll", ZONE, "--zsk")).toContain("one combined key");
    const usage = await server.cli("key", "roll", ZONE, "--algorithm", "rsasha1");
    expect(usage).toMatchObject({ code: 2, stderr: expect.stringContaining("ed25519") });
    expect(await refusal(server, "ds-seen", ZONE, "99999")).toContain("no KSK or combined key with the tag");
    expect(await refusal(server, "ds-seen", ZONE, "--ttl", "soon")).toContain("not a duration");
    expect(await refusal(server, "list", "absent.example")).toContain("has no keys");
    expect(await listKeys(server, ZONE)).toHaveLength(1);
  });
});
