import { createSocket } from "node:dgram";
import { once } from "node:events";
import {
  appendFileSync,
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.ts";
import { stateDirectoryOf } from "../../src/server/config/document.ts";
import { dig, lookup } from "../support/dig.js";
import { CLI, freshPort, Signalbox, signalbox, zoneText } from "../support/signalbox.js";
import { defer, describeLab, describeWith, eventually, output, run, save, scratch } from "../support/tools.js";
import { delv, serve } from "./support.js";

const ONE_LINE = /^signalbox: [^\n]+\n$/;

describeWith(
  "dig",
  "delv",
  "dnssec-dsfromkey",
  "named-checkzone",
)("a new user, in an empty directory", () => {
  const cwd = scratch();
  const target = { address: "127.0.0.1", port: freshPort() };
  const cli = (...args) => signalbox(args, { cwd });
  const configFile = join(cwd, "signalbox.yaml");
  let steps;
  let server;

  beforeAll(async () => {
    const nameservers = ["ns1.home.example=192.0.2.1,2001:db8::1", "ns.friend.example"];
    steps = await cli("init", "Home.Example.", ...nameservers, "--listen", `127.0.0.1:${target.port}`);
    server = await serve(process.execPath, [CLI, "serve"], { cwd });
  });

  test("gets a zone that is served, and the steps at the registrar", async () => {
    expect(steps.stdout).toMatch(/registrar.*ns1.home.example 192.0.2.1 2001:db8::1.*signalbox ds home.example/s);
    await output("named-checkzone", ["-i", "local", "home.example", join(cwd, "zones/home.example.zone")]);
    expect(await lookup(target, "ns1.home.example", "AAAA")).toEqual(["2001:db8::1"]);
    expect((await dig(target, "_signal.ns.friend.example", "SOA")).flags).toContain("aa");
  });

  test("gets a zone that a secondary drops before its signatures run out", async () => {
    const [soa] = await lookup(target, "home.example", "SOA");
    expect(Number(soa.split(" ")[5])).toBeLessThanOrEqual(7 * 86_400);
  });

  test("loses nothing by running init again", async () => {
    const before = readFileSync(configFile, "utf8");
    expect(await cli("init", "other.example", "ns.friend.example")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/exists already/),
    });
    expect(readFileSync(configFile, "utf8")).toBe(before);
    expect(existsSync(join(cwd, "zones/other.example.zone"))).toBe(false);
  });

  test("is given no DS while unsigned answers may be cached", async () => {
    expect(await cli("ds", "home.example")).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/leave caches. Ask again in 1h/),
    });
  });

  test("hears from reload why a configuration is bad, and the old one stays", async () => {
    const good = readFileSync(configFile, "utf8");
    save(configFile, `${good}identty: x\n`);
    const refusal = {
      code: 1,
      stderr: expect.stringMatching(/signalbox.yaml:\d+:1: identty: unknown key.*"identity"/),
    };
    expect(await Promise.all([cli("reload"), cli("config", "check")])).toMatchObject([refusal, refusal]);
    expect(await lookup(target, "ns1.home.example", "A")).toEqual(["192.0.2.1"]);
    save(configFile, good);
  });

  test("reloads, and hears what needs a restart", async () => {
    appendFileSync(configFile, "workers: 1\npolicies: { default: { first-cds: immediate } }\n");
    expect(await cli("config", "check")).toEqual({ code: 0, stdout: "signalbox.yaml is valid.\n", stderr: "" });
    expect(await cli("reload")).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/`workers` takes effect at the next start/),
    });
    await eventually(async () => expect(await lookup(target, "home.example", "CDS")).toHaveLength(1));
  });

  test("gets a DS through which BIND validates the zone, with or without the server", async () => {
    const [text, json, keys] = await Promise.all(
      [[], ["--json"], ["--dnskey"]].map((flags) => cli("ds", "home.example", ...flags)),
    );
    const [{ rdata, keyTag, algorithm, digestType, digest }] = JSON.parse(json.stdout).ds;
    expect(text.stdout).toBe(`home.example. IN DS ${keyTag} ${algorithm} ${digestType} ${digest}\n`);
    expect(await delv(target, "home.example", rdata, "ns1.home.example", "A")).toMatch(/^; fully validated/);
    const file = join(scratch({ "K.key": keys.stdout }), "K.key");
    expect(await output("dnssec-dsfromkey", ["-2", file])).toBe(text.stdout);

    await server.stop();
    expect(await cli("ds", "home.example")).toEqual({ ...text, stderr: expect.stringMatching(/no server is running/) });
    expect(await cli("reload")).toMatchObject({ code: 3, stderr: expect.stringMatching(ONE_LINE) });
  });
});

describe.concurrent("a mistake gets one line", () => {
  test.for([
    [["stauts"], 2, /Did you mean status/],
    [["ds"], 2, /missing required argument 'zone'. See `signalbox ds --help`/],
    [["status"], 1, /no such file.*signalbox init/],
    [["init", "a.example", "ns1"], 1, /Write ns1.a.example/],
    [["init", "https://a.example/", "ns.b.example"], 1, /not a domain name/],
    [["init", "a.example", "ns.a.example=192.0.2"], 1, /not an IP address/],
    [["init", "a.example", "ns.b.example=192.0.2.1"], 1, /outside a.example/],
  ])("%j", async ([args, code, message], { expect }) => {
    const cwd = scratch();
    const result = await signalbox(args, { cwd });
    expect(result).toEqual({ code, stdout: "", stderr: expect.stringMatching(ONE_LINE) });
    expect(result.stderr).toMatch(message);
    expect(existsSync(join(cwd, "zones"))).toBe(false);
  });

  test("a port that is taken for UDP only", async ({ expect }) => {
    const port = freshPort();
    const socket = createSocket("udp4");
    defer(() => socket.close());
    await once(socket.bind(port, "127.0.0.1"), "listening");
    const { code, stderr } = await signalbox(["serve"], {
      cwd: scratch({ "signalbox.yaml": `listen: 127.0.0.1:${port}` }),
    });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^signalbox: .*\(UDP\): another program uses that port.*\n$/),
    ]);
  });
});

describeLab("setpriv")("without privileges", () => {
  const serveIn = (cwd) =>
    run("setpriv", ["--bounding-set=-all", "--inh-caps=-all", process.execPath, CLI, "serve"], { cwd });

  test.concurrent("port 53 gets one line", async ({ expect }) => {
    const { code, stderr } = await serveIn(scratch({ "signalbox.yaml": "listen: 127.53.0.1:53" }));
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^signalbox: .*CAP_NET_BIND_SERVICE\n$/)]);
  });

  test.concurrent("a directory that cannot be written gets one line", async ({ expect }) => {
    const cwd = scratch({ "signalbox.yaml": "directories: { state: locked/state }", "locked/.keep": "" });
    chmodSync(join(cwd, "locked"), 0o500);
    const { code, stderr } = await serveIn(cwd);
    chmodSync(join(cwd, "locked"), 0o700);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^signalbox: cannot keep state in .*permissions.\n$/)]);
  });
});

test("a backup holds every zone, and nothing else that links among them lead to", async () => {
  const files = { "away/b.zone": zoneText(), "away/private": "secret", "zones/v1/c.example.zone": zoneText() };
  const server = new Signalbox({ files, zones: { "a.example": zoneText() } });
  const links = {
    "b.example.zone": "../away/b.zone",
    "c.example.zone": server.path("zones/v1/c.example.zone"),
    "v1/up": "..",
    loop: "loop",
    away: "../away",
    notes: "../away/private",
    "key.example.zone": "../keys/a.example.json",
  };
  for (const [path, target] of Object.entries(links)) symlinkSync(target, server.path("zones", path));
  await output("mkfifo", [server.path("zones/pipe")]);
  await server.start();
  const copy = join(scratch(), "copy");
  const { code, stderr } = await server.cli("backup", copy);
  await server.stop();
  rmSync(server.directory, { recursive: true });

  expect([code, stderr.match(/(?<=zones\/)[\w.]+/g).sort()]).toEqual([
    0,
    ["away", "key.example.zone", "loop", "notes", "pipe"],
  ]);
  expect(readdirSync(join(copy, "zones")).sort()).toEqual([
    ".keep",
    "a.example.zone",
    "b.example.zone",
    "c.example.zone",
    "v1",
  ]);
  for (const zone of "abc") expect(readFileSync(join(copy, `zones/${zone}.example.zone`), "utf8")).toBe(zoneText());
  expect(statSync(join(copy, "keys/a.example.json")).mode & 0o777).toBe(0o600);
});

test("a backup names the zone files that it lacks because they lie elsewhere", async () => {
  const files = { "away/db.far": zoneText(), "zones/near": zoneText() };
  const config = { zones: { "far.example": { file: "away/db.far" }, "near.example": { file: "near" } } };
  const server = await Signalbox.start({ files, config });
  expect(await server.cli("backup", join(scratch(), "copy"))).toMatchObject({
    code: 0,
    stderr: `warning: left out ${server.path("away/db.far")}: it lies outside the zones directory\n`,
  });
});

test("commands find a server whose state directory is given by a YAML alias", () => {
  const cwd = scratch({ "c.yaml": "directories: { keys: &private secrets, state: *private }\n" });
  expect(stateDirectoryOf(join(cwd, "c.yaml"))).toBe(join(cwd, "secrets"));
});

test("config check finds that the API's token file is missing", async () => {
  const cwd = scratch({ "signalbox.yaml": "api: { token-file: absent }\n" });
  expect(await signalbox(["config", "check"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/cannot read the API's token from .*absent/),
  });
});

test("init keeps a zone file that is there, and marks an address that it was not given", async () => {
  const cwd = scratch({ "a/zones/a.example.zone": zoneText() });
  const [kept, guessed] = await Promise.all(
    ["a", "b"].map((name) => signalbox(["init", `${name}.example`, "ns.b.example", "-c", `${name}/c.yaml`], { cwd })),
  );
  expect(kept.stdout).toMatch(/kept your.*signalbox serve -c a\/c.yaml/s);
  expect(readFileSync(join(cwd, "a/zones/a.example.zone"), "utf8")).toBe(zoneText());
  expect(guessed.stdout).toMatch(/replace 192.0.2.1 with the real address of ns.b.example/);
});

test("every command has a description and an example, and every example is a valid command line", async () => {
  const leaves = (command) => (command.commands.length === 0 ? [command] : command.commands.flatMap(leaves));
  const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name());
  const shown = new Set();
  let commands;
  for (const example of (await createProgram("0")).examples) {
    const program = await createProgram("0");
    commands = leaves(program);
    for (const command of commands) command.action(() => void shown.add(pathOf(command)));
    await program.parseAsync(example.split(" ").slice(1), { from: "user" });
  }
  expect(commands.filter((command) => !command.description() || !shown.has(pathOf(command))).map(pathOf)).toEqual([]);
  expect((await signalbox(["key", "roll", "--help"])).stdout).toMatch(/Examples:\n {2}signalbox key roll/);
});
