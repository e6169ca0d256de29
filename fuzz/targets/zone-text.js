import assert from "node:assert/strict";
import { parseZoneText } from "../../src/plugin/toolkit/zone-text.ts";
import { formatRecord } from "../../src/wire/rdata/index.ts";
import { recordsOf } from "../../src/wire/record.ts";
import { decodeText } from "../../src/zonefile/encoding.ts";
import { APEX, ENTRIES, imageOf, ORIGIN, unlessRefused } from "./material.js";
import { queryFor, replyTo, responderOf } from "./wire.js";

/** A larger zone is only parsed: $GENERATE makes one from a few characters. */
const MAX_SERVED_OCTETS = 20_000;

/** Contents that passed the checks can be compiled and answered from. */
export function checkServable(data) {
  const responder = responderOf(imageOf(data));
  for (const { name, type } of data) replyTo(responder, queryFor(name, type), true);
}

/** Text gives diagnostics that are safe for a terminal, or a zone that can be served and reads back as printed. */
export function zoneText() {
  return {
    seeds: ENTRIES.map((entry) => Buffer.from(entry)),
    words: [
      ...'()";\\@$.*\n\t\r',
      "\\# ",
      "$INCLUDE ",
      "$TTL ",
      " IN ",
      " CNAME ",
      " SOA ",
      "65535",
      "4294967296",
      "\\255",
      "\xef\xbb\xbf",
      "\x1b[",
    ],
    async run(bytes) {
      const text = await unlessRefused(() => decodeText(bytes));
      if (text === undefined) return;
      const { data, lines } = parseZoneText(ORIGIN, APEX + text);
      for (const line of lines) assert.doesNotMatch(line, /(?!\t)\p{Cc}/u);
      assert.ok(data || lines.length > 0);
      if (!data || data.bytes.length > MAX_SERVED_OCTETS) return;
      const printed = [...data].flatMap(recordsOf).map((record) => `${formatRecord(record)}\n`);
      assert.deepEqual(parseZoneText(ORIGIN, printed.join("")).data?.bytes, data.bytes, printed.join(""));
      checkServable(data);
    },
  };
}
