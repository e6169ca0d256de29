import { beforeAll, expect, test } from "vitest";
import { findRRset, signedRRsets } from "../../src/dnssec/validation/rrsets.ts";
import { checkRequest } from "../../src/lookout/doctor/keys.ts";
import { notifyParent } from "../../src/lookout/survey/notify.ts";
import { Rcode, Type } from "../../src/wire/codes.ts";
import { parseName } from "../../src/wire/name.ts";
import { parseRdata } from "../../src/wire/rdata/index.ts";
import { parseRecords } from "../support/dig.js";
import { zoneText } from "../support/signalbox.js";
import { describeWith } from "../support/tools.js";
import { record, SIGNERS, sign } from "./support.js";

const CHILD = parseName("shop.test");
const STRANGER = `1 13 2 ${"ab".repeat(32)}`;

describeWith(...SIGNERS)("doctor's precautions before a change of DS", () => {
  const zones = {};

  beforeAll(async () => {
    const bodies = {
      removal: "@ CDS 0 0 0 00",
      mixed: `@ CDS 0 0 0 00\n@ CDS ${STRANGER}`,
      mismatched: `@ CDS ${STRANGER}\n@ CDNSKEY 257 3 15 ${"A".repeat(43)}=`,
    };
    for (const [name, body] of Object.entries(bodies)) zones[name] = await sign("shop.test", zoneText(body));
  });

  test.each([
    ["removal", ["own"], [], "ok", "duly signed"],
    ["removal", [STRANGER], [], "failed", "no key to which the DS points has signed the CDS"],
    ["mixed", ["own"], [STRANGER], "failed", "delete record stands beside"],
    ["mismatched", [], [STRANGER], "failed", "different keys"],
    ["removal", [], [STRANGER], "failed", "would break the zone"],
    ["removal", [], ["own", STRANGER.replace(" 13 ", " 15 ")], "failed", "would break the zone"],
    ["removal", [], ["own", STRANGER], "ok", "would validate"],
    ["removal", [], ["1 200 200 abcd"], "failed", "no CDS has a known algorithm"],
  ])("%s, from %j to %j: %s", (zone, present, wanted, state, text) => {
    const { text: file, ds } = zones[zone];
    const all = signedRRsets(parseRecords(file).map(({ name, type, data }) => record(name, type, data.split(";")[0])));
    const rrsets = new Map([Type.DNSKEY, Type.CDS, Type.CDNSKEY].map((type) => [type, findRRset(all, CHILD, type)]));
    const read = (set) => set.map((data) => parseRdata(Type.DS, data === "own" ? ds[0] : data));
    const [first] = checkRequest(CHILD, [{ where: "ns", rrsets }], read(present), read(wanted), Date.now() / 1000);
    expect(first).toMatchObject({ state, text: expect.stringContaining(text) });
  });
});

test("an endpoint that does not know EDNS is notified again without the report channel", async () => {
  const sent = [];
  const survey = {
    outbound: {
      resolve: async () => ({
        rcode: 0,
        authorities: [],
        answers: [record("shop._dsync.test", "DSYNC", "CDS NOTIFY 53 nic.test.")],
      }),
    },
    addressesOf: async () => ["192.0.2.1"],
    send: async (_address, _port, { edns }) => sent.push(edns?.options[0].code) && { rcode: edns ? Rcode.FORMERR : 0 },
  };
  const notification = { child: CHILD, type: Type.CDS, reportTo: parseName("ns.example"), stillWanted: () => true };
  expect((await notifyParent(survey, notification)).kind).toBe("acknowledged");
  expect(sent).toEqual([18, undefined]);
});
