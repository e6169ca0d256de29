import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { Scheduler } from "../../src/server/scheduler.ts";
import { LmdbState } from "../../src/store/lmdb-state.ts";
import { compareNames, formatName, parseName } from "../../src/wire/name.ts";
import { formatRecord } from "../../src/wire/rdata/index.ts";
import { ZoneData } from "../../src/zone/data.ts";
import { diffImages } from "../../src/zone/diff.ts";
import { expiryOf, renewalOf } from "../../src/zone/renewal.ts";
import { nextSibling, successor } from "../../src/zone/successor.ts";
import { compile } from "../support/image.js";
import { zoneText } from "../support/signalbox.js";
import { eventually, ROOT, run, scratch } from "../support/tools.js";

const NOW = 1_800_000_000;
const DAY = 86_400;

describe("packed zone data", () => {
  it("stays in canonical order and equals a plain map under any patches", () => {
    const label = fc.constantFrom("a", "b", "\\000", "a\\000", "\\001", "*", "ab", "\\255");
    const rrset = fc.record({
      name: fc.array(label, { maxLength: 3 }).map((labels) => parseName([...labels, "z"].join("."))),
      type: fc.constantFrom(256 * 255, 256 * 255 + 1, 1234),
      ttl: fc.nat(),
      rdatas: fc.array(fc.uint8Array({ maxLength: 3 }), { maxLength: 1 }),
    });
    const property = fc.property(fc.array(fc.array(rrset, { maxLength: 12 }), { maxLength: 5 }), (patches) => {
      const model = new Map(patches.flat().map((change) => [change.name + change.type, change]));
      const data = patches.reduce((current, patch) => current.patch(patch), ZoneData.EMPTY);
      const kept = [...model.values()].filter(({ rdatas }) => rdatas.length > 0);
      expect([...data]).toEqual(kept.sort((a, b) => compareNames(a.name, b.name) || a.type - b.type));
      for (const change of model.values())
        expect(data.get(change.name, change.type)).toEqual(change.rdatas.length ? change : undefined);
    });
    fc.assert(property, { seed: 4034 });
  });
});

describe("a zone image", () => {
  const hosts = Array.from({ length: 200 }, (_, index) => `h${index} A 192.0.2.1`).join("\n");
  const lines = (records) => [...records].map((record) => formatRecord(record));

  it.each(["nsec", "nsec3"])(
    "differs from the next by exactly the records that a transfer would (%s)",
    async (denial) => {
      const older = await compile("a.example", zoneText(`${hosts}\ngone.deep TXT x\nttl 5 TXT x`), {
        denial,
        now: NOW,
      });
      const before = lines(older.records());
      const options = { denial, now: NOW + 60, keys: older.signer.keys, previous: older };
      const newer = await compile("a.example", zoneText(`${hosts}\nh5 A 192.0.2.2\nnew TXT y\nttl 6 TXT x`), options);
      const after = lines(newer.records());
      const { removed, added } = diffImages(older, newer);
      expect(lines(removed).sort()).toEqual(before.filter((line) => !after.includes(line)).sort());
      expect(lines(added).sort()).toEqual(after.filter((line) => !before.includes(line)).sort());
      expect(added.length).toBeLessThan(20);
    },
  );

  it("never has less than half its validity left over a year of renewals, which are days apart", async () => {
    let now = NOW;
    let image = await compile("a.example", zoneText(hosts.slice(0, hosts.indexOf("h20 "))), { now });
    while (now < NOW + 365 * DAY) {
      lines(image.records());
      const renewal = renewalOf(image, now);
      expect(renewal - now).toBeGreaterThanOrEqual((14 * DAY) / 8);
      expect(expiryOf(image, renewal) - renewal).toBe(7 * DAY);
      now = renewal;
      image = await compile("a.example", zoneText(hosts.slice(0, hosts.indexOf("h20 "))), {
        now,
        keys: image.signer.keys,
        previous: image,
      });
    }
  });

  it("keeps no signature from a clock that ran ahead, or of another key", async () => {
    const older = await compile("a.example", zoneText("www A 192.0.2.1"), { now: NOW });
    const slots = older.emptySlots;
    lines(older.records());
    const next = (options) => compile("a.example", zoneText("www A 192.0.2.1"), { previous: older, ...options });
    expect((await next({ now: NOW, keys: older.signer.keys })).emptySlots).toBe(0);
    expect((await next({ now: NOW - DAY, keys: older.signer.keys })).emptySlots).toBe(slots);
    expect((await next({ now: NOW })).emptySlots).toBe(slots);
  });

  it("finds the next name at the limits of length", () => {
    const origin = parseName("z");
    const longest = (first) => parseName(`${first}.${["a", "b", "c"].map((letter) => letter.repeat(63)).join(".")}.z`);
    expect(formatName(successor(parseName("a.z"), origin))).toBe("\\000.a.z.");
    expect(successor(longest("x".repeat(58)), origin)).toBe(longest(`${"x".repeat(58)}\\000`));
    expect(successor(longest(`${"x".repeat(58)}@`), origin)).toBe(longest(`${"x".repeat(58)}[`));
    expect(nextSibling(parseName(`${"\\255".repeat(63)}.z`), origin)).toBe(origin);
  });
});

describe("the scheduler", () => {
  it("runs zones in order of time, within its concurrency, and again if woken during a run", async () => {
    const scheduler = new Scheduler(() => 1000);
    const order = [];
    let running = 0;
    let most = 0;
    const work = async (origin) => {
      if (order.push(origin) === 1) job.wake(origin, 500);
      most = Math.max(most, ++running);
      await new Promise(setImmediate);
      running--;
      return 2000;
    };
    const job = scheduler.job({ concurrency: 3, run: work });
    const times = fc.sample(fc.uniqueArray(fc.nat(400), { minLength: 50, maxLength: 50 }), { seed: 1, numRuns: 1 })[0];
    for (const time of times) job.wake(`${time}`, time + 300);
    for (const time of times) job.wake(`${time}`, time);
    job.wake("cancelled", 1);
    job.cancel("cancelled");
    scheduler.start();
    await job.settled();
    const sorted = times.toSorted((a, b) => a - b).map(String);
    expect([order, most, job.next(sorted[0])]).toEqual([[...sorted, sorted[0]], 3, 2000]);
    await scheduler.stop();
  });

  it("tries failed work again, later each time", async () => {
    let now = 0;
    const scheduler = new Scheduler(() => now);
    const onError = vi.fn();
    const job = scheduler.job({ concurrency: 1, run: () => Promise.reject(new Error("no")), onError });
    scheduler.start();
    for (const expected of [1, 3, 7]) {
      job.wake("zone");
      await eventually(() => expect(job.next("zone")).toBe(expected));
      now = expected;
    }
    expect(onError).toHaveBeenCalledTimes(3);
    await scheduler.stop();
  });
});

describe("the state database", () => {
  it("migrates a table once, and keeps tables and shared memory apart and whole", async () => {
    const directory = scratch();
    const shared = new Uint8Array(new SharedArrayBuffer(5000)).fill(7);
    let state = new LmdbState(directory);
    await Promise.all([
      state.table("a", { version: 1 }).put("\xff\0", 20),
      state.table("ab", { version: 1 }).put("x", 1),
      state.writeBlob("b", "k", shared),
    ]);
    for (let round = 0; round < 2; round++) {
      await state.close();
      state = new LmdbState(directory);
      expect(state.table("a", { version: 2, migrate: (value) => value + 1 }).get("\xff\0")).toBe(21);
    }
    expect([...state.table("a", { version: 2 }).entries()]).toEqual([["\xff\0", 21]]);
    expect(state.readBlob("b", "k", (bytes) => bytes.slice())).toEqual(shared.slice());
    await state.close();
  });
});

describe("the import check", () => {
  it.each([
    ["wire/a.ts", 'import {\n  b,\n} from "../zone/b.ts";', "lies below"],
    ["zone/a.ts", 'import { readFileSync } from "node:fs";', "is pure"],
    ["dnssec/a.ts", "export const now = Date.now();", "reads the clock"],
    ["plugins/one/a.ts", 'export { b } from "../two/b.ts";', "never import one another"],
    ["plugins/one/a.ts", 'const b = await import("../../server/core.ts");', "only signalbox/plugin"],
    ["plugins/one/a.ts", 'import { Type } from "../../wire/codes.ts";', "only signalbox/plugin"],
    ["plugins/one/a.ts", 'import { Type } from "../../plugin/index.ts";', "only signalbox/plugin"],
    ["plugins/one/a.ts", 'import { Type } from "signalbox";', "as signalbox/plugin"],
    ["server/a.ts", 'import { Type } from "signalbox/plugin";', "only plugins import"],
  ])("refuses %s with %j", async (file, text, reason) => {
    const result = await run(process.execPath, [join(ROOT, "scripts/check-imports.js"), scratch({ [file]: text })]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
  });

  it.each([
    [
      { "wire/a.ts": 'import "./b.ts";', "wire/b.ts": 'import type { A } from "./a.ts";' },
      "wire/a.ts > wire/b.ts > wire/a.ts",
    ],
    [{ "wire/a.ts": "", "wire/a/b.ts": "" }, "as index.ts"],
  ])("refuses %j", async (files, reason) => {
    const result = await run(process.execPath, [join(ROOT, "scripts/check-imports.js"), scratch(files)]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
  });
});
