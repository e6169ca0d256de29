import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { builtinPlugins } from "../../src/plugins/index.ts";
import { loadConfig } from "../../src/server/config/load.ts";
import { LmdbState } from "../../src/store/lmdb-state.ts";
import { parseName } from "../../src/wire/name.ts";
import { dig, lookup } from "../support/dig.js";
import { FAST_POLICY, Signalbox, signalbox, zoneText } from "../support/signalbox.js";
import { defer, describeWith, eventually, scratch } from "../support/tools.js";

const load = (contents) => loadConfig(join(scratch({ "c.yaml": contents }), "c.yaml"), builtinPlugins);
const zones = { "shop.example": zoneText("www A 192.0.2.1") };

describe("the configuration", () => {
  it("has the documented defaults when it is empty", () => {
    const config = load("# nothing\n");
    expect(config.settings).toMatchObject({
      listen: [{ address: "127.0.0.1", port: 5300 }],
      workers: "auto",
      nameservers: [],
      outbound: { resolver: [], allow: [], port: 53 },
      transfer: { allow: [], notify: [] },
      "rate-limit": { "responses-per-second": 200 },
      directories: {
        zones: join(config.base, "zones"),
        keys: join(config.base, "keys"),
        state: join(config.base, "state"),
      },
    });
    expect(config.policyOf(parseName("any.example"))).toMatchObject({
      dnssec: true,
      algorithm: "ecdsap256sha256",
      denial: "nsec",
      "dnskey-ttl": 3600,
      "propagation-delay": 300,
      "signature-validity": 14 * 86_400,
      "parent-check-interval": 3600,
      "first-cds": "safe",
    });
  });

  it("starts each policy from the default one", () => {
    const config = load(
      "policies:\n  default: { dnskey-ttl: 90 }\n  ed: { algorithm: ed25519 }\n  same:\nzones:\n  Bücher.Example.: { policy: ed }\ntransfer:\n",
    );
    expect(config.policyOf(parseName("xn--bcher-kva.example"))).toMatchObject({
      algorithm: "ed25519",
      "dnskey-ttl": 90,
    });
    expect(config.policies.get("same")).toEqual(config.policies.get("default"));
  });

  const TEXT = "# café\npolicies:\n  default:\n    dnskey-ttl: 2m\n";
  it.each([
    ["a byte-order mark and CRLF", Buffer.from(`\ufeff${TEXT.replaceAll("\n", "\r\n")}`)],
    ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
    ["a legacy code page in a comment", Buffer.from(TEXT, "latin1")],
    ["no-break spaces and no final newline", Buffer.from(TEXT.replaceAll(" ", "\u00a0").trimEnd())],
  ])("is read with %s", (_, bytes) => {
    expect(load(bytes).policies.get("default")["dnskey-ttl"]).toBe(120);
  });

  it.each([
    ["workers: 1\nlisen: []", /c\.yaml:2:1: lisen: unknown key; the nearest known key is "listen"$/],
    [
      "policies:\n  default:\n    dnskey_ttl: 1h\n  other: {}",
      /^[^\n]*:3:5: policies\.default\.dnskey_ttl: .*"dnskey-ttl"$/,
    ],
    ["algorithm: ed25519", /:1:1: .*"algorithm" belongs under policies\.NAME/],
    ["transfer:\n  alow: []", /:2:3: .*"allow"/],
    ["zones:\n  a.example: { fiel: x }", /:2:16: .*"file"/],
    ["rate-limit: { per-second: 5 }", /:1:15: .*"responses-per-second"/],
    ["rate-limit: sometimes", /:1:1: rate-limit: expected `off`/],
    ['listen:\n  - "127.0.0.1:53"\n  - "localhost:53"', /:3:5: listen\.1: "localhost:53" is not an IP address/],
    ["policies:\n  default:\n    algorithm: dsa", /:3:5: .*expected one of ecdsap256sha256, ed25519/],
    ["policies:\n  default:\n    dnskey-ttl: 1 hour", /:3:5: .*not a duration/],
    ["policies:\n  default:\n    dnssec: maybe", /:3:5: .*true or false/],
    ["zones:\n  a.example: { policy: fast }", /:2:16: .*no policy "fast"/],
    ["zones:\n  a.example: {}\n  A.example.: {}", /:3:3: .*listed twice/],
    ["listen: [\nworkers: 1", /:2:\d+: this is not valid YAML/],
    ["- a list", /:1:1: the file: expected keys and values/],
    [Buffer.from("directories: { zones: données }", "latin1"), /:1:23: .*legacy code page/],
  ])("refuses %j", (text, message) => {
    expect(() => load(text)).toThrow(message);
  });
});

describeWith("dig")("the server", () => {
  const refusal = async (server) => {
    const { code, stderr } = await server.cli("serve");
    expect(code).toBe(1);
    return stderr;
  };

  it("stops cleanly on SIGTERM, after which commands say how to start it", async () => {
    const server = await Signalbox.start({ zones });
    expect(await server.stop()).toBe(0);
    expect(await server.cli("status")).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/no server is running.*signalbox serve/),
    });
  });

  it("takes a new configuration on SIGHUP, and keeps the old one if the new is bad", async () => {
    const server = await Signalbox.start({ config: { identity: "first" }, zones });
    const nsid = async () => /NSID.*"(\w+)"/.exec((await dig(server, "shop.example", "SOA", "+nsid")).text)[1];
    await server.reload({ identity: "second", workers: 3, nameservers: ["ns1.operator.example"] });
    expect(await nsid()).toBe("second");
    expect(server.log()).toContain("the change to `workers` takes effect at the next start");
    await eventually(async () => expect(await lookup(server, "_signal.ns1.operator.example", "NS")).toHaveLength(1));
    await server.reload({ identity: "third", nameserver: [] });
    expect(server.log()).toMatch(/not reloaded[\s\S]*nameserver: unknown key/);
    expect(await nsid()).toBe("second");
    expect((await server.status("shop.example")).serial).toBe(1);
  });

  it("says in one line that its port is taken", async () => {
    const server = new Signalbox({ zones });
    const other = createServer().listen(server.port, server.address);
    defer(() => other.close());
    await once(other, "listening");
    expect(await refusal(server)).toMatch(
      /^signalbox: cannot listen on 127\.0\.0\.1:\d+ \(TCP\): another program.*\n$/,
    );
  });

  it("says in one line that another server has its state, and leaves that one alone", async () => {
    const server = await Signalbox.start({ zones, config: { directories: { state: `${"long/".repeat(30)}state` } } });
    expect(await refusal(server)).toMatch(/^signalbox: another signalbox is already running.*\n$/);
    expect((await server.status("shop.example")).serial).toBe(1);
  });

  it("refuses state that a later release wrote", async () => {
    const server = new Signalbox({ zones });
    const state = new LmdbState(server.path("state"));
    await state.table("zones", { version: 99 }).put("later", true);
    await state.close();
    expect(await refusal(server)).toMatch(/written by a later signalbox \(zones format 99/);
  });

  it("tells each zone's story, for people and for programs", async () => {
    const config = { nameservers: ["ns1.operator.example"], policies: { default: FAST_POLICY } };
    const server = await Signalbox.start({ config, zones: { ...zones, "bad.example": "@ SOA broken" } });
    await eventually(async () =>
      expect(await server.status("Shop.Example.")).toMatchObject({
        zone: "shop.example",
        state: "signalled",
        serial: 1,
      }),
    );
    const [ds] = await lookup(server, "shop.example", "CDS");
    const { stdout } = await server.cli("status", "shop.example");
    expect(stdout).toMatch(
      /loaded[\s\S]+signed[\s\S]+cds-published[\s\S]+signalled[\s\S]+consistent[\s\S]+notified[\s\S]+secure/,
    );
    expect(stdout).toContain(`shop.example. IN DS ${ds}`);
    expect((await server.cli("status")).stdout).toMatch(
      /bad\.example: not-loaded\n +blocked +loaded .*bad\.example\.zone:1:/,
    );
    expect((await server.status()).zones.map(({ zone }) => zone)).toEqual([
      "_signal.ns1.operator.example",
      "bad.example",
      "shop.example",
    ]);
    expect(await server.cli("status", "absent.example")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no zone absent.example"),
    });
  });

  it("logs JSON when asked to", async () => {
    const server = await Signalbox.start({ config: { "log-format": "json" }, zones });
    const lines = server
      .log()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(lines).toContainEqual(
      expect.objectContaining({ level: "info", zone: "shop.example", event: "key-created" }),
    );
  });

  it("names a configuration file that is not there", async () => {
    expect(await signalbox(["serve", "-c", "absent.yaml"])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/absent\.yaml: there is no such file/),
    });
  });
});
