import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { editZoneFile } from "../../src/store/zone-edits.ts";
import { parseName } from "../../src/wire/name.ts";
import { formatRecord, parseRdata, parseType } from "../../src/wire/rdata/index.ts";
import { applyChange } from "../../src/zone/change.ts";
import { ZoneData } from "../../src/zone/data.ts";
import { Report } from "../../src/zonefile/diagnostics.ts";
import { applyEdits } from "../../src/zonefile/edit/bytes.ts";
import { planEdits } from "../../src/zonefile/edit/index.ts";
import { decodeText } from "../../src/zonefile/encoding.ts";
import { parseZone } from "../../src/zonefile/parser.ts";
import { describeWith } from "../support/tools.js";
import { APEX, compile, read, readPath } from "./read.js";

const ORIGIN = parseName("example");

/** `[owner, type, ttl, ...data]`, with names relative to the zone. */
function rrset([owner, typeText, ttl, ...texts]) {
  const type = parseType(typeText);
  const name = owner === "@" ? ORIGIN : parseName(owner, ORIGIN);
  return { name, type, ttl, rdatas: texts.map((text) => parseRdata(type, text, ORIGIN)) };
}

/** Makes the change on disk without reading the text back, and checks that the files then hold the intended zone. */
function change(zone, rrsets) {
  const intended = applyChange({ origin: ORIGIN, rrsets }, new ZoneData(zone.data));
  const edit = editZoneFile({ path: zone.path, root: zone.root, origin: ORIGIN, rrsets: intended.rrsets });
  if (edit.refusal) return edit;
  writeFileSync(edit.path, edit.bytes);
  const after = readPath(zone.path, zone.root);
  expect(after.errors, decodeText(edit.bytes)).toEqual([]);
  expect([...new ZoneData(after.data)], decodeText(edit.bytes)).toEqual([...intended.data]);
  expect(edit.reading).toMatchObject({ recordCount: after.recordCount, ending: after.ending });
  return { ...edit, after, rrsets: intended.rrsets };
}

const edited = (text, ...rrsets) => Buffer.from(change(read(text), rrsets.map(rrset)).bytes).toString();

describe("a change to a zone file", () => {
  const A = (owner, ...hosts) => [owner, "A", 300, ...hosts.map((host) => `192.0.2.${host}`)];

  test.each([
    ["keeps a line's layout", "www\tIN  A  192.0.2.1 ; web\n", A("www", 2), "www\tIN  A  192.0.2.2 ; web\n"],
    ["adds beside the name", "a A 192.0.2.1\nb TXT x\n", A("a", 1, 2), "a A 192.0.2.1\na IN A 192.0.2.2\nb TXT x\n"],
    [
      "adds a new name at the end",
      "$ORIGIN sub\nb TXT x",
      A("c", 1),
      "$ORIGIN sub\nb TXT x\nc.example. IN A 192.0.2.1\n",
    ],
    ["hands the owner down", "www A 192.0.2.1\n    TXT x\n    TXT y\n", A("www"), "www TXT x\n    TXT y\n"],
    ["writes a TTL that is not the default", "a A 192.0.2.1\n", ["a", "A", 60, "192.0.2.1"], "a 60 A 192.0.2.1\n"],
    ["keeps a relative name", "@ MX 10 mail ; in\n", ["@", "MX", 300, "20 mail"], "@ MX 20 mail ; in\n"],
    ["keeps parentheses", 't TXT ( "a" ; one\n  "b"\n  "c" )\n', ["t", "TXT", 300, "z"], 't TXT ( "z" ; one\n   )\n'],
    [
      "adds to a range",
      "$GENERATE 1-2 h$ A 192.0.2.$\n",
      A("h1", 1, 9),
      "$GENERATE 1-2 h$ A 192.0.2.$\nh1 IN A 192.0.2.9\n",
    ],
  ])("%s", (_, before, wanted, after) => {
    expect(edited(APEX + before, wanted)).toBe(APEX + after);
  });

  test("alters one field of an SOA that is spread over lines", () => {
    const soa = (serial) =>
      `$TTL 1h\n@ SOA ns hostmaster (\n ${serial} ; serial\n 2h ; refresh\n 30m 1w 1h )\n  NS ns.other.\n`;
    expect(edited(soa(7), ["@", "SOA", 3600, "ns hostmaster 8 7200 1800 604800 3600"])).toBe(soa(8));
  });

  test("leaves the TTLs that a file with no $TTL hands down", () => {
    const apex = "@ 60 SOA ns.other. h 1 1 1 1 1\n NS ns.other.\n";
    expect(edited(`${apex}a 5 TXT a\nb TXT b\nc TXT c\n`, ["a", "TXT", 0])).toBe(`${apex}b 5 TXT b\nc TXT c\n`);
    expect(edited("@ SOA ns.other. h 1 1 1 1 9\n NS ns.other.\n", ["@", "SOA", 9, "ns.other. h 1 1 1 1 4"])).toBe(
      "$TTL 9\n@ SOA ns.other. h 1 1 1 1 4\n NS ns.other.\n",
    );
  });

  test("keeps text as text", () => {
    const hostile = ['"a\\"; ( \\010$INCLUDE /etc/passwd"', '"\\\\"'];
    for (const owner of ["\\$INCLUDE", "\\@", "a\\032b\\010c", "\\;", "\\(", "in", "300", "\\#", "//", "*", "\\200"]) {
      expect(edited(APEX, [owner, "TXT", 300, ...hostile]).split("\n")).toHaveLength(6);
    }
  });

  test("can add a name that starts with any octet", () => {
    const owners = Array.from({ length: 256 }, (_, octet) => `\\${String(octet).padStart(3, "0")}`.repeat(2));
    const lower = owners.filter((_, octet) => octet < 65 || octet > 90);
    expect(
      change(
        read(APEX),
        lower.map((owner) => rrset(A(owner, 1))),
      ).after.recordCount,
    ).toBe(232);
  });

  test("goes into the included file that has the record", () => {
    const zone = read(`${APEX}$INCLUDE part sub\n`, { files: { part: "a A 192.0.2.1\n" } });
    const { path } = change(zone, [A("a.sub", 2), A("b", 3)].map(rrset));
    expect(readFileSync(path, "utf8")).toBe("a A 192.0.2.2\nb.example. IN A 192.0.2.3\n");
  });

  test.each([
    ["$GENERATE 1-2 h$ A 192.0.2.$\n", [A("h2", 7)], /h2.example A, which \$GENERATE makes at .*example.zone:4/],
    ["b A 192.0.2.1\n$INCLUDE part\n", [A("a"), A("b")], /in two files/],
    ["$INCLUDE part x\n$INCLUDE part y\n", [A("a.x")], /included more than once/],
    ["b A 192.0.2.1\n$INCLUDE heir\n", [A("b")], /b.example TXT in .*heir inherits/],
  ])("is refused with the reason for %j", (text, rrsets, reason) => {
    const zone = read(APEX + text, { files: { part: "a A 192.0.2.1\n", heir: "  TXT x\n" } });
    expect(change(zone, rrsets.map(rrset)).refusal).toMatch(reason);
  });

  test("is refused when it would uncover lines that are not served", () => {
    const { path, root, data } = read(`${APEX}d DNAME other.\nhidden.d A 192.0.2.1\n`);
    const { rrsets, data: expected } = applyChange(
      { origin: ORIGIN, rrsets: [rrset(["d", "DNAME", 0])] },
      new ZoneData(data),
    );
    expect(editZoneFile({ path, root, origin: ORIGIN, rrsets, expected: expected.bytes }).refusal).toMatch(
      /not served/,
    );
  });
});

const pick = fc.constantFrom;
const OWNERS = ["@", "a", "b", "a.sub", "sub"];
const DATA = {
  A: ["192.0.2.1", "192.0.2.2", "192.0.2.3"],
  TXT: ['"one"', '"a;b" "c(d"', "bare words here", '"caf\\195\\169"'],
  MX: ["10 a.example.", "20 a.example.", "10 other."],
  HTTPS: ['1 . alpn="h2,h3"', "1 . port=8443", "0 other."],
};
const TTLS = [60, 300, 7200];

const record = fc.record({
  owner: pick(...OWNERS, undefined, undefined, undefined),
  spelling: pick("relative", "relative", "absolute", "upper"),
  ttl: pick(undefined, undefined, undefined, "60", "5m", "2h"),
  type: pick(...Object.keys(DATA)),
  datum: fc.nat(11),
  withClass: pick("", "before", "after"),
  gap: pick(" ", "\t", "   "),
  parentheses: pick("", "", "inline", "spread"),
  comment: pick("", "", " ; note", ' ; "quoted ( é'),
});
const other = pick(
  "",
  "; a comment",
  "   ; indented",
  "$ORIGIN sub.example.",
  "$ORIGIN example.",
  "$TTL 60",
  "$TTL 300",
);
const file = fc.record({
  head: pick("$TTL 300\n@ SOA", "$TTL 300\n@ 60 SOA", "@ 300 SOA", "@ 300 SOA", "@ SOA"),
  items: fc.array(fc.oneof({ arbitrary: record, weight: 4 }, { arbitrary: other, weight: 1 }), {
    maxLength: 14,
    size: "max",
  }),
  ending: pick("\n", "\n", ""),
});

function textOf({ head, items, ending }) {
  let origin = "example.";
  const lines = items.map((item) => {
    if (typeof item === "string") {
      origin = /^\$ORIGIN (.*)/.exec(item)?.[1] ?? origin;
      return item;
    }
    const { owner, spelling, ttl, type, datum, withClass, gap, parentheses, comment } = item;
    const full = owner === "@" ? "example." : `${owner}.example.`;
    const relative = full === origin ? "@" : full.replace(`.${origin}`, "");
    const name = owner === undefined ? "" : { relative, absolute: full, upper: full.toUpperCase() }[spelling];
    const data = DATA[type][datum % DATA[type].length];
    const wrapped = { "": data, inline: `( ${data} )`, spread: `( ; open\n\t${data.replace(" ", " ; first\n\t")}\n)` }[
      parentheses
    ];
    const words = [withClass === "before" && "IN", ttl, withClass === "after" && "IN", type, wrapped].filter(Boolean);
    return [name, ...words].join(gap) + comment;
  });
  return [`${head} ns.other. hostmaster ( 1 ; serial\n 1h 10m 1d 5m )`, "\tNS ns.other.", ...lines].join("\n") + ending;
}

const replacement = fc.oneof(
  {
    weight: 8,
    arbitrary: pick(...Object.keys(DATA)).chain((type) =>
      fc
        .tuple(pick(...OWNERS, "new"), pick(...TTLS), fc.subarray(DATA[type]))
        .map(([owner, ttl, data]) => [owner, type, ttl, ...data]),
    ),
  },
  {
    weight: 1,
    arbitrary: fc
      .tuple(pick(...TTLS), pick(1, 2), pick(300, 60))
      .map(([ttl, serial, minimum]) => ["@", "SOA", ttl, `ns.other. hostmaster ${serial} 1h 10m 1d ${minimum}`]),
  },
);
const replacements = fc.uniqueArray(replacement, {
  minLength: 1,
  maxLength: 5,
  selector: ([owner, type]) => owner + type,
});

const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);
const ENCODINGS = {
  utf8: (text) => Buffer.from(text),
  marked: (text) => Buffer.from(`\ufeff${text}`),
  latin1: (text) => Buffer.from(text, "latin1"),
  dos: (text) => Buffer.from(`${text}\x1a`, "latin1"),
  utf16le: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  utf16be: (text) => Buffer.from(text, "utf16le").swap16(),
  utf32le: (text) => utf32(`\ufeff${text}`),
  utf32be: (text) => utf32(text).swap32(),
};

const sourceOf = (text) => ({ file: "zone", identity: "", text });
const withEdits = (text, edits) =>
  edits.reduceRight((all, edit) => all.slice(0, edit.start) + edit.text + all.slice(edit.end), text);

function recordsIn(text) {
  const report = new Report();
  const { records } = parseZone(sourceOf(text), ORIGIN, { report });
  return [report.counts.error, ...Array.from(records, (each) => formatRecord(each).toLowerCase()).sort()];
}

test("any change alters only the lines that it must, in the file's own form, and gives the intended zone", () => {
  const form = fc.tuple(pick(...Object.keys(ENCODINGS)), pick("\n", "\r\n", "\r", "\r\r\n"));
  const seen = { rewritten: 0, removed: 0, added: 0, bystanders: 0 };
  const zone = read(APEX);
  fc.assert(
    fc.property(file, replacements, form, (layout, wanted, [encoding, lineEnd]) => {
      const text = textOf(layout);
      const saved = (plain) => ENCODINGS[encoding](plain.replaceAll("\n", lineEnd));
      writeFileSync(zone.path, saved(text));
      const { bytes, rrsets } = change(readPath(zone.path, zone.root), wanted.map(rrset));
      const { edits } = planEdits(sourceOf(text), ORIGIN, rrsets, {});
      const result = withEdits(text, edits);
      expect(Buffer.from(bytes)).toEqual(saved(result));
      for (const edit of edits) {
        const old = text.slice(edit.start, edit.end);
        const without = withEdits(
          text,
          edits.filter((each) => each !== edit),
        );
        expect(recordsIn(without), `needless: ${JSON.stringify(edit)}`).not.toEqual(recordsIn(result));
        // No edit takes in a second entry, a directive or a line of comment; and a line that stays keeps its comments.
        if (old) expect(old.replace(/"[^"\n]*"|;.*/g, "").replace(/\([^)]*\)/, "")).toMatch(/^[^\n$]*\w[^\n]*\n?$/);
        if (old && edit.text) expect(edit.text.match(/ ; .*/g)).toEqual(old.match(/ ; .*/g));
        seen[old === "" ? "added" : edit.text === "" ? "removed" : "rewritten"]++;
        if (old && !wanted.some(([, type]) => old.includes(type))) seen.bystanders++;
      }
    }),
    { seed: 14, numRuns: 1000 },
  );
  for (const count of Object.values(seen)) expect(count, JSON.stringify(seen)).toBeGreaterThan(50);
});

test("lines that end in several ways each keep their own", () => {
  const bytes = Buffer.from("a\r\nb\nc\rd\r\n");
  const edits = [
    { start: 2, end: 4, text: "B\n" },
    { start: 6, end: 6, text: "new\n" },
  ];
  expect(String(applyEdits(bytes, edits))).toBe("a\r\nB\nc\rnew\rd\r\n");
});

describeWith("named-compilezone")("BIND", () => {
  test("reads edited files as the intended zones", async () => {
    for (const [layout, wanted] of fc.sample(fc.tuple(file, replacements), { seed: 2136, numRuns: 40 })) {
      // Where the TTLs of one RRset differ, BIND takes the first and we take the lowest.
      const items = layout.items.flatMap((item) =>
        typeof item === "string" ? (item.startsWith("$TTL") ? [] : item) : { ...item, ttl: undefined },
      );
      const zone = read(textOf({ head: "$TTL 300\n@ SOA", items, ending: "\n" }));
      const { after } = change(zone, wanted.map(rrset));
      expect(read(await compile(zone.path, zone.root)).served).toEqual(after.served);
    }
  });
});
