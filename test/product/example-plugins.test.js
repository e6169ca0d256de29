import { cpSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { callServer } from "../../src/server/control.ts";
import { dig, digAll, lookup, serialOf } from "../support/dig.js";
import { untilStep } from "../support/lab/status.js";
import { unboundBasics } from "../support/lab/texts.js";
import { freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { daemon, describeWith, eventually, output, ROOT, scratch } from "../support/tools.js";
import { delv, keyOf } from "./support.js";

/** An example as it is shipped, in a directory with no node_modules and on a port of its own. */
function example(name, more = {}) {
  const directory = join(ROOT, "examples/plugins", name);
  const { listen, ...config } = parse(readFileSync(join(directory, "signalbox.yaml"), "utf8"));
  const server = new Signalbox();
  cpSync(directory, server.directory, {
    recursive: true,
    filter: (path) => !/\/(state|keys|.*\.sqlite)$/.test(path.slice(directory.length)),
  });
  server.configure({ ...config, ...more });
  return server;
}

describeWith(
  "dig",
  "delv",
  "sqlite3",
)("zones from a database", () => {
  const server = example("sqlite-zones");
  const database = server.path("zones.sqlite");
  const sql = (text) => output("sqlite3", ["-cmd", ".timeout 20000", database, text]);
  const www = () => lookup(server, "www.shop.example", "A");
  const alerts = async () => (await callServer(server.path("state"), "list", { offset: 0 })).result.alerts.join();

  beforeAll(async () => {
    await sql(`.read ${server.path("schema.sql")}`);
    await server.start();
  });

  test("are signed, and follow an update", async () => {
    await sql("UPDATE records SET data = '192.0.2.81' WHERE name = 'www'");
    await eventually(async () => expect(await www()).toEqual(["192.0.2.81"]));
    const key = await keyOf(server, "shop.example");
    expect(await delv(server, "shop.example", key, "www.shop.example", "A")).toMatch(/^; fully validated/);
  });

  test("keep their last good version after a bad update, and a bad name harms no other zone", async () => {
    await sql("INSERT INTO zones (id, name) VALUES (0, 'a..b'); UPDATE records SET data = 'none' WHERE name = 'www'");
    const { lines } = await untilStep(server, "shop.example", "loaded", { state: "blocked" });
    expect(lines.join("\n")).toMatch(/error.*none/s);
    await eventually(async () => expect(await alerts()).toMatch(/sqlite-zones: a\.\.b: /));
    expect(await www()).toEqual(["192.0.2.81"]);
  });

  test("are served after a restart without the database", async () => {
    const serial = await serialOf(server, "shop.example");
    await server.stop();
    renameSync(database, `${database}.away`);
    await server.start();
    expect(await alerts()).toMatch(/cannot read the database/);
    expect(await serialOf(server, "shop.example")).toBe(serial);
    renameSync(`${database}.away`, database);
  });

  test("stay when a reload would drop their plugin", async () => {
    const { config } = server;
    server.configure({});
    expect(await server.cli("reload")).toMatchObject({ code: 1, stderr: expect.stringMatching(/needs a restart/) });
    server.configure(config);
    expect(await www()).toEqual(["192.0.2.81"]);
  });

  test("go when their row does", async () => {
    await sql("DELETE FROM zones");
    await eventually(async () => expect((await dig(server, "shop.example", "SOA")).rcode).toBe("REFUSED"));
  });
});

/** An Unbound that makes what it can of cached denials (RFC 8198), and so notices a chain that is not true. */
async function validatorOf(server, zone) {
  const port = freshPort();
  const cwd = scratch({
    "unbound.conf": `${unboundBasics({ address: "127.0.0.1", port }, scratch())}
  aggressive-nsec: yes
  use-caps-for-id: yes
  trust-anchor-signaling: no
  trust-anchor: "${zone}. DNSKEY ${await keyOf(server, zone)}"
${[".", zone].map((name) => `stub-zone:\n  name: "${name}"\n  stub-addr: 127.0.0.1@${server.port}`).join("\n")}
`,
  });
  const unbound = { ...daemon("unbound", ["-d", "-c", "unbound.conf"], { cwd }), address: "127.0.0.1", port };
  await eventually(() => dig(unbound, zone, "SOA", "+rec"));
  return unbound;
}

describeWith("dig", "unbound")("answers made at query time", () => {
  const QUESTIONS = [
    ["192-0-2-7.ip", "AAAA", "NOERROR"],
    ["none", "A", "NXDOMAIN"],
    ["192-0-2-7.ip", "A", "NOERROR 192.0.2.7"],
    ["word.ip", "A", "NOERROR 192.0.2.1"],
    ["198-51-100-9.ip", "A", "NOERROR 198.51.100.9"],
    ["www.203-0-113-5.ip", "A", "NOERROR 203.0.113.5"],
    ["help.ip", "A", "NOERROR"],
    ["below.help.ip", "A", "NXDOMAIN"],
    ["ip", "A", "NOERROR"],
    ["*.ip", "A", "NOERROR 192.0.2.1"],
  ];

  async function expectValid(server) {
    const unbound = await validatorOf(server, "lab.example");
    const replies = await digAll(
      unbound,
      QUESTIONS.map(([name, type]) => [`${name}.lab.example`, type]),
      "+rec",
      "+adflag",
    );
    await unbound.stop();
    const told = replies.map(({ flags, rcode, answer }) => [
      flags.includes("ad"),
      [rcode, ...answer.map(({ data }) => data)].join(" "),
    ]);
    // Compact denial proves that a name has no records, and not that it is absent (RFC 9824).
    const isCompact = server.config.policies.default.denial === "compact";
    expect(told).toEqual(
      QUESTIONS.map(([, , result]) => [true, isCompact ? result.replace("NXDOMAIN", "NOERROR") : result]),
    );
  }

  test.each(["nsec", "nsec3", "compact"])("are valid to Unbound with %s", async (denial) => {
    const server = await example("address-names", { policies: { default: { denial } } }).start();
    await expectValid(server);
    if (denial !== "nsec") return;
    const synthesised = ["-r", `@${server.address}`, "-p", `${server.port}`, "+cookie", "192-0-2-7.ip.lab.example"];
    expect(await output("dig", synthesised)).toMatch(/COOKIE: \w{48} \(good\)/);
    await expectValid(await server.restart());
    server.writeZone("lab.example", zoneText('help.ip TXT "edited"'));
    await eventually(async () => expect(await lookup(server, "help.ip.lab.example", "TXT")).toEqual(['"edited"']));
    await expectValid(server);
  });
});
