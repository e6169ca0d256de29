import assert from "node:assert/strict";
import { createSigner, generateKey } from "../../src/dnssec/algorithms.ts";
import { parseZoneText } from "../../src/plugin/toolkit/zone-text.ts";
import {
  formatBindPrivate,
  formatBindPublic,
  formatPkcs8,
  parseBindKey,
  parsePkcs8Key,
} from "../../src/plugins/keys/lifecycle/formats.ts";
import { emptyRing, newKey } from "../../src/plugins/keys/lifecycle/ring.ts";
import { formatRing, parseRing } from "../../src/plugins/keys/lifecycle/ring-text.ts";
import { digestOf, ZoneStore } from "../../src/store/zone-store.ts";
import { FormatError } from "../../src/wire/bytes.ts";
import { APEX, imageOf, NOW, ORIGIN } from "./material.js";

/** A key file is refused without being quoted, or gives keys that sign. One of ours gives the very keys it was made of. */
export async function keyFile() {
  const pairs = await Promise.all(["ecdsap256sha256", "ed25519", "rsasha256"].map((name) => generateKey(name)));
  const keys = pairs.map((pair) => newKey({ ...pair, role: "csk" }, NOW));
  const ring = formatRing({ ...emptyRing(ORIGIN, { algorithm: "ed25519", split: false }), keys: [keys[1]] });
  const bind = keys.map((key) => `${formatBindPrivate(key, NOW)}\f${formatBindPublic(ORIGIN, key)}`);
  const secrets = pairs.map(({ privateKey }) => privateKey.d.slice(4, 16));
  const readers = [
    (bytes) => assert.equal(formatRing(parseRing(ORIGIN, bytes.toString())), ring),
    (bytes) => {
      const [privateText, publicText] = bytes.toString().split("\f");
      createSigner(parseBindKey(ORIGIN, privateText, publicText, {}))(bytes);
    },
    (bytes) => createSigner(parsePkcs8Key(bytes, {}))(bytes),
  ];
  return {
    seeds: [ring, ...bind, ...keys.map(formatPkcs8)].map((text) => Buffer.from(text)),
    words: ["null", "[]", "{}", "Algorithm: 14\n", "Algorithm: 16\n", "PrivateKey: ", "AAAA", "\f"],
    run(bytes) {
      for (const read of readers) {
        try {
          read(Buffer.from(bytes));
        } catch (error) {
          if (!(error instanceof FormatError)) throw error;
          // What a mutation has put into the public file may be quoted.
          const [, publicText = ""] = Buffer.from(bytes).toString().split("\f");
          const leaks = (secret) => error.message.includes(secret) && !publicText.includes(secret);
          assert.ok(!secrets.some(leaks), `a key is quoted: ${error.message}`);
        }
      }
    },
  };
}

/** Whatever the database gives back for a zone's image or contents, only the bytes that were stored are accepted. */
export async function image() {
  const { data } = parseZoneText(ORIGIN, APEX);
  const original = imageOf(data);
  let blob;
  const table = () => {
    const values = new Map();
    return { get: (key) => values.get(key), put: (key, value) => values.set(key, value) };
  };
  const store = new ZoneStore({ table, writeBlob() {}, readBlob: (_kind, _key, use) => use(blob) });
  await store.saveImage(ORIGIN, original, "digest");
  return {
    seeds: [original.bytes.slice(), data.bytes],
    run(bytes) {
      blob = new Uint8Array(bytes);
      const isIntact = (stored) => Buffer.compare(stored, blob) === 0;
      assert.equal(store.image(ORIGIN, "digest") !== undefined, isIntact(original.bytes));
      assert.equal(store.contents(ORIGIN, digestOf(data.bytes)) !== undefined, isIntact(data.bytes));
    },
  };
}
