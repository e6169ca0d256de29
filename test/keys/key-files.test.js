import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { generateKey, keyTag } from "../../src/dnssec/algorithms.ts";
import { adoptKeys } from "../../src/plugins/keys/lifecycle/adoption.ts";
import { emptyRing, newKey } from "../../src/plugins/keys/lifecycle/ring.ts";
import { generateDistinctKey } from "../../src/plugins/keys/lifecycle/succession.ts";
import { Rings } from "../../src/plugins/keys/rings.ts";
import { KeyFiles } from "../../src/store/key-files.ts";
import { lowerName, parseName, prependLabels, ROOT } from "../../src/wire/name.ts";
import { scratch } from "../support/tools.js";

const SCHEME = { algorithm: "ecdsap256sha256", split: false };

async function ringOf(origin) {
  const key = await generateDistinctKey({ generate: generateKey }, SCHEME.algorithm, "csk", []);
  return { ...emptyRing(origin, SCHEME), keys: [newKey(key, 1)], saved: 1 };
}

test("zones with any names, written together, each get a file of their own inside the directory", async () => {
  const label = fc.string({ unit: fc.constantFrom(..."a./\\%@+\0\xff"), minLength: 1, maxLength: 63, size: "max" });
  const drawn = fc.sample(fc.array(label, { maxLength: 3 }), { seed: 1, numRuns: 300 });
  const long = "/".repeat(63);
  const chosen = [[], ["@"], [".."], ["a.b"], ["a", "b"], [long, long, "a"], [long, long, "b"]];
  const origins = [...new Set([...chosen, ...drawn].map((labels) => lowerName(prependLabels(labels, ROOT))))];
  const files = new KeyFiles(scratch());
  const rings = new Rings(files);
  const all = await Promise.all(origins.map(ringOf));
  await Promise.all(all.map((ring) => rings.save(ring, undefined, 1)));
  expect(await Promise.all(origins.map((origin) => rings.read(origin)))).toEqual(all);
  expect(readdirSync(files.placeOf())).toHaveLength(origins.length);
  for (const path of origins.map((origin) => files.placeOf(origin))) {
    expect([dirname(path), basename(path)]).toEqual([files.placeOf(), expect.stringMatching(/^[^.].*\.json$/)]);
  }
});

test("a write that fails keeps the old file, and fails no other zone's", async () => {
  const files = new KeyFiles(scratch());
  const rings = new Rings(files);
  const [first, second, other] = await Promise.all(
    ["a.test", "a.test", "b.test"].map((name) => ringOf(parseName(name))),
  );
  await rings.save(first, undefined, 1);
  mkdirSync(`${files.placeOf(first.origin)}.new`);
  const results = await Promise.allSettled([rings.save(second, first, 1), rings.save(other, undefined, 1)]);
  expect(results.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
  expect(await rings.read(first.origin)).toEqual(first);
});

test("a FIFO in a key file's place is an error, and does not hang", async () => {
  const files = new KeyFiles(scratch());
  const rings = new Rings(files);
  execFileSync("mkfifo", [files.placeOf(ROOT)]);
  await expect(rings.read(ROOT)).rejects.toThrow("not a regular file");
});

test("a new key avoids the tags that are taken", async () => {
  const taken = Array.from({ length: 60_000 }, (_, tag) => Uint8Array.of(tag >> 8, tag & 255));
  for (let round = 0; round < 10; round++) {
    const { dnskey } = await generateDistinctKey({ generate: generateKey }, SCHEME.algorithm, "zsk", taken);
    expect(keyTag(dnskey)).toBeGreaterThanOrEqual(taken.length);
  }
});

test("keys of two algorithms that share a tag are each imported once, and a clash within one is refused", () => {
  const key = (...rest) => ({ dnskey: Uint8Array.of(1, 1, 3, ...rest), privateKey: {}, role: "csk" });
  const keys = [key(13, 0, 2), key(15, 0, 0)];
  expect(keyTag(keys[0].dnskey)).toBe(keyTag(keys[1].dnskey));
  const ring = adoptKeys(emptyRing(ROOT, SCHEME), keys, SCHEME, 1);
  expect(adoptKeys(ring, keys, SCHEME, 2).keys).toHaveLength(2);
  expect(() => adoptKeys(ring, [key(15, 0, 0, 0, 0)], SCHEME, 2)).toThrow("same tag");
});
