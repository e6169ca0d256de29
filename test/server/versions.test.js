import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { LmdbState } from "../../src/store/lmdb-state.ts";
import { parseName } from "../../src/wire/name.ts";
import { axfr, dig, lookup, parseRecords, serialOf, VERIFIERS, verifyZone } from "../support/dig.js";
import { FAST_POLICY, Signalbox, zoneText } from "../support/signalbox.js";
import { describeWith, eventually } from "../support/tools.js";

const ORIGIN = "shop.example";
const hosts = (count) => Array.from({ length: count }, (_, index) => `h${index} A 192.0.2.1`).join("\n");
const signatures = (text) => parseRecords(text).filter(({ type }) => type === "RRSIG");
const timeOf = (field) => Date.parse(field.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z")) / 1000;
const expiry = ({ data }) => timeOf(data.split(" ")[4]);

function start(body, policy = {}, options = {}) {
  const config = { transfer: { allow: ["127.0.0.1"] }, policies: { default: { ...FAST_POLICY, ...policy } } };
  return Signalbox.start({ config, zones: { [ORIGIN]: zoneText(body, options) } });
}

async function edit(server, address, options) {
  server.writeZone(ORIGIN, zoneText(`www A ${address}`, options));
  await eventually(async () => expect(await lookup(server, `www.${ORIGIN}`, "A")).toEqual([address]));
  return serialOf(server, ORIGIN);
}

describeWith(...VERIFIERS)("a zone's versions", () => {
  it("take the file's serial when that is ahead, else the last one plus one, also across 2^32", async () => {
    const server = await start("", {}, { serial: 2 ** 32 - 2 });
    expect(await serialOf(server, ORIGIN)).toBe(2 ** 32 - 2);
    expect(await edit(server, "192.0.2.1", { serial: 2 ** 32 - 2 })).toBe(2 ** 32 - 1);
    expect(await edit(server, "192.0.2.2", { serial: 2 ** 32 - 9 })).toBe(0);
    expect(await edit(server, "192.0.2.3", { serial: 500 })).toBe(500);
    expect(await edit(server, "192.0.2.4", { serial: 7 })).toBe(501);
    expect(await edit(server, "192.0.2.5", { serial: 501 + 2 ** 31 })).toBe(502);
  });

  it("go on with the same key and a later serial when a removed zone comes back", async () => {
    const server = await start("", {}, { serial: 40 });
    const key = await lookup(server, ORIGIN, "DNSKEY");
    server.writeZone("other.example", zoneText());
    await eventually(() => serialOf(server, "other.example"));
    server.removeZone(ORIGIN);
    await eventually(async () => expect((await dig(server, ORIGIN, "SOA")).rcode).toBe("REFUSED"));
    await server.restart();
    expect((await dig(server, ORIGIN, "SOA")).rcode).toBe("REFUSED");
    expect(await edit(server, "192.0.2.1")).toBe(41);
    expect(await lookup(server, ORIGIN, "DNSKEY")).toEqual(key);
  });

  it("sign again only what an edit changed", async () => {
    const server = await start(hosts(50));
    const before = new Set(signatures(await axfr(server, ORIGIN)).map(({ data }) => data));
    server.writeZone(ORIGIN, zoneText(`${hosts(50)}\nh7 TXT "new"`));
    await eventually(async () => expect(await serialOf(server, ORIGIN)).toBe(2));
    const after = await axfr(server, ORIGIN);
    const fresh = signatures(after).filter(({ data }) => !before.has(data));
    expect(fresh.map(({ name, data }) => `${name.split(".")[0]} ${data.split(" ")[0]}`).sort()).toEqual([
      "h7 NSEC",
      "h7 TXT",
      "shop SOA",
    ]);
    await verifyZone(ORIGIN, after);
  });

  it.each(["SIGTERM", "SIGKILL"])("are the very same bytes after %s", async (signal) => {
    const server = await start(hosts(20));
    const before = await axfr(server, ORIGIN);
    await server.restart(signal);
    expect(await axfr(server, ORIGIN)).toBe(before);
  });

  it("keep their serial and signatures through a stop in the middle of signing, and take a new serial after a crash", async () => {
    // RSA is slow enough that signing is still under way at both restarts.
    const server = await start(hosts(40_000), { algorithm: "rsasha256" });
    const ask = async () => (await dig(server, `h39999.${ORIGIN}`, "A", "+dnssec")).answer;
    const unfinished = async () =>
      expect((await server.step(ORIGIN, "loaded")).data.signaturesToMake).toBeGreaterThan(0);
    const first = await ask();
    await unfinished();
    await server.restart();
    expect([await serialOf(server, ORIGIN), await ask()]).toEqual([1, first]);
    expect((await dig(server, `h39998.${ORIGIN}`, "A", "+dnssec")).answer).toHaveLength(2);
    await unfinished();
    await server.restart("SIGKILL");
    expect([await serialOf(server, ORIGIN), await ask()]).toEqual([2, first]);
    await server.stop("SIGKILL");
  });

  it("spread their expirations, and are renewed with half the validity left, under a new serial", async () => {
    const server = await start(hosts(100), { "signature-validity": "20s" });
    const first = signatures(await axfr(server, ORIGIN));
    const expirations = first.map(expiry);
    expect(new Set(expirations).size).toBeGreaterThanOrEqual(5);
    const renewed = await eventually(async () => {
      const text = await axfr(server, ORIGIN);
      expect(text).not.toMatch(/hostmaster\S+ 1 /);
      return text;
    });
    const made = signatures(renewed).filter(({ data }) => !first.some((old) => old.data === data));
    const madeAt = Math.min(...made.map(({ data }) => timeOf(data.split(" ")[5]) + 3600));
    expect(madeAt).toBeGreaterThanOrEqual(Math.min(...expirations) - 11);
    expect(madeAt).toBeLessThan(Math.min(...expirations) - 3);
    await verifyZone(ORIGIN, renewed);
  });

  it("keep being signed from the last good contents while the file is broken, also after downtime past their expiry", async () => {
    const server = await start("www A 192.0.2.1", { "signature-validity": "6s" });
    server.writeZone(ORIGIN, zoneText("www A 192.0.2.999"));
    await eventually(() => expect(server.log()).toMatch(/shop\.example\.zone:4:7: /));
    const rrsig = async () => (await dig(server, `www.${ORIGIN}`, "A", "+dnssec")).answer[1];
    await server.stop();
    const stoppedAt = Date.now();
    await eventually(() => expect(Date.now()).toBeGreaterThan(stoppedAt + 7000));
    await server.start();
    expect(expiry(await rrsig())).toBeGreaterThan(stoppedAt / 1000 + 7);
    expect(await lookup(server, `www.${ORIGIN}`, "A")).toEqual(["192.0.2.1"]);
    await eventually(async () =>
      expect(await server.step(ORIGIN, "loaded")).toMatchObject({
        state: "blocked",
        text: expect.stringContaining("shop.example.zone:4:7"),
      }),
    );
  });

  it("stay up, with no new key, when the key file is gone, and go on once it is back", async () => {
    const server = await start("www A 192.0.2.1");
    const before = await axfr(server, ORIGIN);
    await server.stop();
    const file = server.path("keys", `${ORIGIN}.json`);
    const key = readFileSync(file);
    rmSync(file);
    server.writeZone(ORIGIN, zoneText("www A 192.0.2.2"));
    await server.start();
    await eventually(async () =>
      expect(await server.step(ORIGIN, "loaded")).toMatchObject({
        state: "blocked",
        text: expect.stringMatching(/key/),
      }),
    );
    expect(await axfr(server, ORIGIN)).toBe(before);
    writeFileSync(file, key, { mode: 0o600 });
    await eventually(async () => expect(await lookup(server, `www.${ORIGIN}`, "A")).toEqual(["192.0.2.2"]));
  });

  it.each(["image", "contents"])("are built again when the stored %s is damaged", async (kind) => {
    const server = await start("www A 192.0.2.1");
    await axfr(server, ORIGIN);
    await server.stop();
    const state = new LmdbState(server.path("state"));
    const bytes = state.readBlob(kind, parseName(ORIGIN), (stored) => stored.slice());
    bytes[Buffer.from(bytes).indexOf(Buffer.of(192, 0, 2, 1)) + 3] = 66;
    await state.writeBlob(kind, parseName(ORIGIN), bytes);
    await state.close();
    server.configure({
      ...server.config,
      policies: { default: { ...FAST_POLICY, denial: kind === "image" ? "nsec" : "nsec3" } },
    });
    await server.start();
    await eventually(async () => expect(await serialOf(server, ORIGIN)).toBe(2));
    expect(await lookup(server, `www.${ORIGIN}`, "A")).toEqual(["192.0.2.1"]);
    await verifyZone(ORIGIN, await axfr(server, ORIGIN));
  });
});
