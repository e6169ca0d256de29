import { generateKeyPairSync } from "node:crypto";
import { symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ifSmall, readZoneFile } from "../../src/store/zone-files.ts";
import { parseName } from "../../src/wire/name.ts";
import { signalbox } from "../support/signalbox.js";
import { output, save, scratch } from "../support/tools.js";
import { APEX, read, readPath } from "./read.js";

const messages = ({ errors }) => errors.map(({ message }) => message);
const only = (pattern) => [expect.stringMatching(pattern)];
const numbered = (count, contents) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`${i}.inc`, contents(i)]));

describe("a customer's file is refused when it has", () => {
  test.each([
    ["a huge $GENERATE", "$GENERATE 0-2000000000 a$ A 192.0.2.1", {}, /limit of 524288 records/],
    ["a wide $GENERATE", `$GENERATE 1-500000 a$ TXT ${"x".repeat(200)}`, {}, /limit of 32 MiB/],
    ["an include loop", "$INCLUDE a.inc", { "a.inc": "$INCLUDE ./example.zone" }, /this is a loop/],
    ["deep includes", "$INCLUDE 0.inc", numbered(20, (i) => `$INCLUDE ${i + 1}.inc`), /limit of 16/],
    [
      "includes that multiply",
      "$INCLUDE 0.inc",
      numbered(10, (i) => (i < 9 ? `$INCLUDE ${i + 1}.inc\n`.repeat(9) : "")),
      /limit of 10000 includes/,
    ],
    [
      "one file included over and over",
      "$INCLUDE a.inc\n".repeat(99),
      { "a.inc": `;${"x".repeat(2 ** 20)}` },
      /limit of 32 MiB/,
    ],
    ["an endless line", `a TXT ${"x ".repeat(600_000)}`, {}, /longer than the limit/],
    ["a record too long for the wire", `a TXT ${"x".repeat(70_000)}`, {}, /the limit is 65535/],
    ["too many records at one name", " A 192.0.2.1\n".repeat(70_000).replace(" ", "a "), {}, /limit of 65536 records/],
    ["zero octets", "\0\0\0", {}, /is not text/],
  ])("%s", (_, body, files, pattern) => expect(messages(read(APEX + body, { files }))).toEqual(only(pattern)));

  test("too many octets, without being read", () => {
    const root = scratch({ "example.zone": APEX });
    truncateSync(join(root, "example.zone"), 2 ** 32);
    expect(messages(readPath(join(root, "example.zone"), root))).toEqual(only(/limit of 400 MiB/));
  });

  test("errors without end, of which a thousand are shown", () => {
    const found = messages(read(APEX + "a A x\n".repeat(50_000)));
    expect(found).toHaveLength(1001);
    expect(found.at(-1)).toMatch(/more than 1000 errors/);
  });
});

test.each([
  ["unclosed parentheses", "a TXT (\n".repeat(1_000_000), 1],
  ["line ends and octets that are not UTF-8", ";\xfc\r".repeat(5_000_000), 0],
  ["the most that $GENERATE may make", "$GENERATE 1-524288 a$ A 192.0.2.1\n", 0],
])("a file of %s is dealt with in a heap of 150 MB", async (_, body, code) => {
  const cwd = scratch({ "a.example.zone": Buffer.from(APEX + body, "latin1") });
  const env = { ...process.env, NODE_OPTIONS: "--max-old-space-size=150" };
  const { stdout, stderr, ...exit } = await signalbox(["check", "a.example.zone"], { cwd, env });
  expect(exit).toEqual({ code });
  expect(stdout + stderr).toMatch(/(is fit to serve|would not load).*\n$/);
});

test("the reverse zone of a /16 is within the limits, but is not read as a small file", () => {
  const { recordCount, errors, path, root } = read(`${APEX}$GENERATE 0-65535 a$ PTR host-$.other.\n`);
  expect([recordCount, errors]).toEqual([65_538, []]);
  const readSmall = () => ifSmall((spend) => readZoneFile({ path, root, origin: parseName("example") }, spend));
  expect(readSmall()).toBeUndefined();
  save(path, APEX);
  expect(readSmall().recordCount).toBe(2);
});

describe("nothing hangs or leaks through", () => {
  const pem = generateKeyPairSync("ed25519").privateKey.export({ format: "pem", type: "pkcs8" });
  const SECRET = pem.split("\n")[1].slice(-20);

  function setUp(zone, files = {}) {
    const base = scratch({ "zones/example.zone": APEX + zone, "keys/a.key": pem, notes: `${SECRET} x\n`, ...files });
    const root = join(base, "zones");
    const check = (name = "example.zone") => {
      const result = readPath(join(root, name), root, { forbidden: [join(root, "keys")] });
      expect(JSON.stringify([result.diagnostics, result.lines])).not.toContain(SECRET);
      return messages(result);
    };
    return { base, root, check };
  }

  test("an include that leaves the directory", () => {
    expect(setUp("$INCLUDE ../keys/a.key").check()).toEqual(only(/outside the zones directory/));
    expect(setUp("$INCLUDE ../absent").check()).toEqual(only(/outside the zones directory/));
    expect(setUp("$INCLUDE ../zones-old/a", { "zones-old/a": "" }).check()).toEqual(
      only(/outside the zones directory/),
    );
    const { base, root, check } = setUp("$INCLUDE link/a.key");
    symlinkSync("../keys", join(root, "link"));
    expect(check()).toEqual(only(/outside the zones directory/));
    save(join(root, "example.zone"), `${APEX}$INCLUDE ${base}/notes`);
    expect(check()).toEqual(only(/outside the zones directory/));
  });

  test("an include of a key that lies inside it", () => {
    expect(setUp("$INCLUDE keys/a", { "zones/keys/a": SECRET }).check()).toEqual(only(/outside the zones directory/));
    for (const key of [pem, `Private-key-format: v1.3\nPrivateKey: ${SECRET}\n`, `key "a" { secret "${SECRET}"; };`]) {
      expect(setUp("$INCLUDE a", { "zones/a": key }).check()).toEqual(only(/seems to hold a key/));
    }
  });

  test("a zone file that is a link to something else", () => {
    const { root, check } = setUp("", { "elsewhere.zone": `${APEX}a A 1\n` });
    const links = { key: "../keys/a.key", notes: "../notes", loop: "loop", zone: "../elsewhere.zone" };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, name));
    expect(check("key")).toEqual(only(/its lines are not shown/));
    expect(check("notes")).toEqual(only(/its lines are not shown/));
    expect(check("loop")).toEqual(only(/links form a loop/));
    expect(check("zone")).toEqual(only(/"1" is not an IPv4 address/));
  });

  test("a FIFO or a device", async () => {
    const { root, check } = setUp("$INCLUDE fifo");
    await output("mkfifo", [join(root, "fifo")]);
    symlinkSync("/dev/zero", join(root, "device"));
    for (const name of ["example.zone", "fifo", "device"]) expect(check(name)).toEqual(only(/not a regular file/));
  });
});
