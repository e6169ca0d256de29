import {
  chmodSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { builtinPlugins, parseName, parseRdata, parseType, startServer } from "../../dist/index.js";
import { axfr, lookup, VERIFIERS, verifyZone } from "../support/dig.js";
import { FAST_POLICY, freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { defer, describeWith, eventually, output, save, scratch } from "../support/tools.js";

const BODY = "www A 192.0.2.1 ; the web server\nalias CNAME www\nold.d A 192.0.2.7";
const LARGE = Array.from({ length: 5000 }, (_, i) => `host${i} A 192.0.2.1`).join("\n");

describeWith(...VERIFIERS, "named-checkzone")("changing records", () => {
  const at = { address: "127.0.0.1", port: freshPort() };
  const base = scratch({
    ...Object.fromEntries(
      ["shop", "busy", "locked", "linked", "broken", "real"].map((name) => [
        `zones/${name}.example.zone`,
        zoneText(BODY),
      ]),
    ),
    "zones/large.example.zone": zoneText(LARGE),
    "zones/one.example.zone": zoneText("$INCLUDE common.inc"),
    "zones/two.example.zone": zoneText("$INCLUDE common.inc"),
    "zones/common.inc": "www A 192.0.2.1\n",
    outside: zoneText(BODY),
    "zones/store/away": zoneText(BODY),
  });
  const fileOf = (zone) => join(base, "zones", `${zone}.example.zone`);
  const textOf = (zone) => readFileSync(fileOf(zone), "utf8");
  /** Each file that the files plugin has had parsed. */
  const readings = [];
  let config;
  let server;
  let host;

  async function start() {
    const [files, ...others] = builtinPlugins;
    const spying = (own) => ({
      ...own,
      readZoneFile: (request) => readings.push(request.path) && own.readZoneFile(request),
    });
    const probe = {
      name: "probe",
      start(own) {
        host = own;
        return {};
      },
    };
    server = await startServer({
      config,
      base,
      plugins: [{ ...files, start: (own) => files.start(spying(own)) }, ...others, probe],
    });
  }

  beforeAll(async () => {
    chmodSync(fileOf("shop"), 0o640);
    symlinkSync("../outside", fileOf("out"));
    symlinkSync("store/away", fileOf("away"));
    symlinkSync("real.example.zone", fileOf("twin"));
    const primary = await Signalbox.start({
      config: { transfer: { allow: ["127.0.0.1"] } },
      zones: { "copy.example": zoneText(BODY) },
    });
    config = {
      listen: `${at.address}:${at.port}`,
      workers: 1,
      "log-level": "error",
      nameservers: ["ns1.operator.example"],
      policies: { default: FAST_POLICY },
      transfer: { allow: ["127.0.0.1"] },
      secondary: [{ primaries: primary.listen, zones: ["copy.example"] }],
    };
    await start();
    defer(() => server.stop());
    await eventually(async () => expect(await lookup(at, "www.copy.example", "A")).toHaveLength(1));
  });

  const originOf = (zone) => parseName(`${zone}.example`);
  const rrset = (zone, [owner, typeText, ...texts]) => {
    const [origin, type] = [originOf(zone), parseType(typeText)];
    const name = owner === "@" ? origin : parseName(owner, origin);
    return { name, type, ttl: 300, rdatas: texts.map((text) => parseRdata(type, text, origin)) };
  };
  const change = (zone, rrsets, preconditions) =>
    host.change({ origin: originOf(zone), rrsets: rrsets.map((each) => rrset(zone, each)), preconditions });
  const WWW = [["www", "A", "192.0.2.9"]];

  test("a change is in the file, and served signed under the serial that it gives", async () => {
    const before = textOf("shop");
    const { changed, serial, warnings } = await change("shop", [
      ["WWW", "A", "192.0.2.2"],
      ["@", "MX", "10 alias"],
      ["old.d", "A"],
    ]);
    expect(changed).toBe(true);
    expect(warnings).toEqual([expect.stringContaining("which is a CNAME")]);
    expect(await lookup(at, "www.shop.example", "A")).toEqual(["192.0.2.2"]);
    expect(Number((await lookup(at, "shop.example", "SOA"))[0].split(" ")[2])).toBeGreaterThanOrEqual(serial);
    expect(serial).toBeGreaterThan(1);
    await verifyZone("shop.example", await axfr(at, "shop.example"));
    expect(textOf("shop")).toBe(
      before
        .replace("www A 192.0.2.1", "@ IN MX 10 alias.shop.example.\nwww A 192.0.2.2")
        .replace("old.d A 192.0.2.7\n", ""),
    );
    await output("named-checkzone", ["shop.example", fileOf("shop")]);
    expect(statSync(fileOf("shop")).mode & 0o777).toBe(0o640);
    expect((await server.status("shop.example")).steps).toContainEqual(expect.objectContaining({ name: "warnings" }));
    expect(await change("shop", [["www", "A", "192.0.2.2"]])).toMatchObject({ changed: false });
  });

  test("it warns of what it does to other names, once", async () => {
    expect(
      (
        await change("away", [
          ["sub", "NS", "ns.sub"],
          ["ns.sub", "A", "192.0.2.53"],
        ])
      ).warnings,
    ).toEqual([]);
    expect(
      (
        await change("away", [
          ["ns.sub", "A"],
          ["d", "NS", "ns.other."],
        ])
      ).warnings,
    ).toEqual([
      expect.stringMatching(/^old.d.away.example A: .*occluded/),
      expect.stringMatching(/^sub.away.example NS: missing glue/),
    ]);
    expect((await change("away", [["d", "NS", "ns2.other."]])).warnings).toEqual([]);
  });

  test("a precondition that is malformed is refused", async () => {
    const name = parseName("none.shop.example");
    for (const precondition of [
      { kind: "rrset-exist", name, type: 1 },
      { kind: "rrset-absent", name },
    ]) {
      await expect(change("shop", WWW, [precondition])).rejects.toMatchObject({ kind: "unfit" });
    }
  });

  test("a link stays a link", async () => {
    await change("away", WWW);
    expect([lstatSync(fileOf("away")).isSymbolicLink(), textOf("away")]).toEqual([
      true,
      expect.stringContaining("192.0.2.9"),
    ]);
  });

  test("of changes that come together none is lost, and of two that expect the same only one is made", async () => {
    await Promise.all(Array.from({ length: 20 }, (_, i) => change("shop", [[`n${i}`, "TXT", `${i}`]])));
    for (let i = 0; i < 20; i++) expect(await lookup(at, `n${i}.shop.example`, "TXT")).toEqual([`"${i}"`]);
    const unused = [{ kind: "name-unused", name: parseName("lock.shop.example") }];
    const results = await Promise.allSettled(["a", "b"].map((text) => change("shop", [["lock", "TXT", text]], unused)));
    expect(results).toMatchObject([
      { status: "fulfilled" },
      { reason: { kind: "precondition", precondition: unused[0] } },
    ]);
  });

  test("each kind of precondition can hold, and can fail", async () => {
    const [there, absent] = [
      ["alias", "CNAME", "WWW"],
      ["none", "CNAME", "www"],
    ].map((each) => rrset("shop", each));
    const { serial } = await server.status("shop.example");
    for (const [kind, holds, fails] of [
      ["serial", { serial }, { serial: serial - 1 }],
      ["name-in-use", there, absent],
      ["name-unused", absent, { ...there, type: 1 }],
      ["rrset-exists", there, { ...there, type: 1 }],
      ["rrset-absent", { ...there, type: 1 }, there],
      ["rrset-equals", there, rrset("shop", ["alias", "CNAME", "other"])],
    ]) {
      expect(await change("shop", [], [{ kind, ...holds }]), kind).toMatchObject({ changed: false });
      await expect(change("shop", WWW, [{ kind, ...fails }]), kind).rejects.toMatchObject({ kind: "precondition" });
    }
  });

  test.each([
    [[["alias", "A", "192.0.2.1"]], /CNAME beside other data/],
    [[["@", "NS"]], /no NS record at its apex/],
    [[["@", "SOA"]], /no SOA record/],
    [[["www", "DS", `1 13 2 ${"ab".repeat(32)}`]], /not delegated/],
    [[["www.other.", "A", "192.0.2.1"]], /outside the zone/],
    [[["www", "NSEC", "www A"]], /made by signing/],
    [[["d", "DNAME", "other."]], /would be lost: old.d.busy.example A/],
    [[...WWW, ...WWW], /given twice/],
  ])("%j is refused as a file would be", async (rrsets, reason) => {
    await expect(change("busy", rrsets)).rejects.toMatchObject({
      kind: "unfit",
      message: expect.stringMatching(reason),
    });
    expect(textOf("busy")).toBe(zoneText(BODY));
  });

  test.each([[{ rdatas: [Uint8Array.of(1)] }], [{ ttl: -1 }], [{ ttl: 1.5 }], [{ type: 255 }], [{ type: 70_000 }]])(
    "so is an RRset with %j",
    async (fault) => {
      const rrsets = [{ ...rrset("busy", WWW[0]), ...fault }];
      await expect(host.change({ origin: originOf("busy"), rrsets })).rejects.toMatchObject({ kind: "unfit" });
    },
  );

  test("what cannot be edited is refused with the reason, and left as it is", async () => {
    chmodSync(fileOf("locked"), 0o444);
    linkSync(fileOf("linked"), join(base, "elsewhere"));
    save(fileOf("broken"), zoneText("www A 192.0.2"));
    for (const [zone, reason] of [
      ["locked", /is read-only/],
      ["linked", /hard links/],
      ["broken", /has a fault: .*192\.0\.2/],
      ["one", /other zones are read from common.inc/],
      ["real", /other zones are read from/],
      ["twin", /other zones are read from/],
      ["out", /link out of the zones directory/],
      ["copy", /primary/],
      ["_signal.ns1.operator", /signal plugin, which takes no changes/],
    ]) {
      // It is busy until the server has read the file's new state.
      await eventually(() =>
        expect(change(zone, WWW), zone).rejects.toMatchObject({
          kind: "read-only",
          message: expect.stringMatching(reason),
        }),
      );
    }
    await expect(change("none", WWW)).rejects.toMatchObject({ kind: "no-zone" });
    for (const zone of ["locked", "linked", "real", "out"]) expect(textOf(zone)).toBe(zoneText(BODY));
    expect(readdirSync(join(base, "zones")).filter((name) => name.startsWith("."))).toEqual([]);
  });

  test("an edit by hand that is not read yet is never overwritten", async () => {
    writeFileSync(fileOf("busy"), zoneText(`${BODY}\nhand TXT made`));
    await expect(change("busy", WWW)).rejects.toMatchObject({ kind: "busy" });
    await eventually(() => change("busy", WWW));
    expect([await lookup(at, "hand.busy.example", "TXT"), await lookup(at, "www.busy.example", "A")]).toEqual([
      ['"made"'],
      ["192.0.2.9"],
    ]);
  });

  test("the zone is not parsed again, neither for the write's events nor after a restart", async () => {
    readings.length = 0;
    await change("large", [["host7", "A", "192.0.2.77"]]);
    await server.reload();
    await server.stop();
    await start();
    expect(await lookup(at, "host7.large.example", "A")).toEqual(["192.0.2.77"]);
    expect(readings).not.toContain(fileOf("large"));
    save(fileOf("large"), `${textOf("large")}last TXT line\n`);
    await eventually(async () => expect(await lookup(at, "last.large.example", "TXT")).toHaveLength(1));
    expect(await lookup(at, "host7.large.example", "A")).toEqual(["192.0.2.77"]);
    expect(readings).toContain(fileOf("large"));
  });
});
