import { beforeAll, describe, expect, test } from "vitest";
import { encodeDsForNs } from "../../src/dnssec/drafts/ds-for-ns.ts";
import { builtinPlugins } from "../../src/plugins/index.ts";
import { requestedDs } from "../../src/plugins/parental-agent/cds.ts";
import { resolveConfig } from "../../src/server/config/resolve.ts";
import { callServer } from "../../src/server/control.ts";
import { Type } from "../../src/wire/codes.ts";
import { parseName } from "../../src/wire/name.ts";
import { until } from "../keys/support.js";
import { dig } from "../support/dig.js";
import { stepOf, untilStep } from "../support/lab/status.js";
import { FAST_POLICY, Signalbox, zoneText } from "../support/signalbox.js";
import { CODES, carried, rdatasAt } from "./support.js";

test.each([
  [{ "ds-glue": true }, {}, "experimental.ds-glue"],
  [{ "ds-for-ns": true }, {}, "experimental.ds-for-ns"],
  [{ "strict-mode": "ed25519" }, {}, "experimental.strict-mode"],
  [{ "strict-mode": ["ed25519", "ed25519"] }, CODES, "listed twice"],
  [{ "strict-mode": ["ed25519", "ed448", "rsasha256", "rsasha512"] }, CODES, "at most 3"],
])("the policy %j is refused with the numbers %j", (policy, experimental, message) => {
  const problems = resolveConfig({ experimental, policies: { default: policy } }, "/", builtinPlugins);
  expect(problems).toMatchObject([{ message: expect.stringContaining(message) }]);
});

describe("a running server", () => {
  const OFFERS_TLS = "ns A 192.0.2.1\n_dns.ns SVCB 1 ns.other. alpn=dot";
  const OFFERED = ["_dns.ns SVCB 1 ns.other. alpn=dot", "ns A 192.0.2.1", "ns AAAA"];
  /** The body of a zone whose nameserver is `ns`, and what is carried besides the NS RRset. */
  const GLUE = {
    "six.test": ["ns AAAA 2001:db8::1", ["ns A", "ns AAAA 2001:db8::1"]],
    "pki.test": [OFFERS_TLS, ["_853._tcp.ns TLSA", ...OFFERED]],
    "dane.test": [`${OFFERS_TLS}\n_853._tcp.ns TLSA 3 1 0 1234`, ["_853._tcp.ns TLSA 3 1 0 1234", ...OFFERED]],
    "alias.test": [`${OFFERS_TLS}\n_853._tcp.ns CNAME dane.other.`, OFFERED],
    "wild.test": [`${OFFERS_TLS}\n*._tcp.ns TLSA 3 1 0 1234`, OFFERED],
    "cut.test": ["ns NS ns\nns A 192.0.2.1", ["ns A 192.0.2.1"]],
  };
  const ON = { ...FAST_POLICY, "ds-glue": true, "ds-for-ns": true };
  const inDomain = (body) => zoneText(body, { ns: ["ns"] });
  const algorithms = async (name) => (await rdatasAt(server, name, "CDS")).map((ds) => ds[2]).sort((a, b) => a - b);
  const untilAlgorithms = (name, expected) => until(async () => expect(await algorithms(name)).toEqual(expected));
  let server;

  beforeAll(async () => {
    const policies = {
      default: ON,
      off: { "ds-glue": false, "ds-for-ns": false },
      waiting: { ...ON, "first-cds": "safe", "strict-mode": "ed25519" },
      leaving: ON,
      shared: { "strict-mode": "ed25519" },
      compact: { "strict-mode": ["ecdsap256sha256", "ed25519"], denial: "compact" },
    };
    server = await Signalbox.start({
      config: {
        experimental: CODES,
        nameservers: ["ns1.operator.example"],
        policies,
        zones: Object.fromEntries(Object.keys(policies).map((policy) => [`${policy}.test`, { policy }])),
      },
      zones: {
        ...Object.fromEntries(Object.entries(GLUE).map(([origin, [body]]) => [origin, inDomain(body)])),
        ...Object.fromEntries(
          ["off", "waiting", "leaving", "compact", "shop"].map((label) => [`${label}.test`, zoneText()]),
        ),
        "shared.test": zoneText(`@ CDS 1 13 2 ${"ab".repeat(32)}`),
        "large.test": inDomain(`ns A 192.0.2.1\n_853._tcp.ns TLSA 3 0 0 ${"ab".repeat(4096)}`),
      },
    });
  });

  test.each(Object.entries(GLUE))("conveys the glue of %s", async (origin, [, expected]) => {
    await untilStep(server, origin, "ds-glue", { state: "done" });
    const lines = carried(origin, await rdatasAt(server, origin, "CDS")).filter((line) => !line.includes(" NS "));
    expect(lines.map((line) => line.replace(`.${origin}`, "").replaceAll('"', ""))).toEqual(expected);
  });

  test("signals the same records, withholds CDNSKEY in both places, and prints them for the registrar", async () => {
    const signal = "_dsboot.shop.test._signal.ns1.operator.example";
    await untilAlgorithms(signal, [13, 100, 102]);
    expect(await rdatasAt(server, signal, "CDS")).toEqual(await rdatasAt(server, "shop.test", "CDS"));
    for (const name of [signal, "shop.test"]) expect(await rdatasAt(server, name, "CDNSKEY")).toEqual([]);
    const { stdout, stderr } = await server.cli("ds", "shop.test", "--json");
    expect([JSON.parse(stdout).ds.length, stderr]).toEqual([
      3,
      expect.stringMatching(/^warning: outbound.resolver is not set.*\n$/),
    ]);
  });

  test("changes nothing in a zone whose policy does not ask, though the numbers are given", async () => {
    await untilAlgorithms("off.test", [13]);
    expect(await rdatasAt(server, "off.test", "CDNSKEY")).toEqual(await rdatasAt(server, "off.test", "DNSKEY"));
    for (const name of Object.keys(CODES)) expect(await stepOf(server, "off.test", name)).toBeUndefined();
  });

  test("publishes neither CDS nor flag while caches may hold unsigned answers", async () => {
    await untilStep(server, "waiting.test", "strict-mode", { state: "waiting" });
    expect(await algorithms("waiting.test")).toEqual([]);
    const keys = await rdatasAt(server, "waiting.test", "DNSKEY");
    expect(keys.map((key) => `${key.readUInt16BE(0)} ${key[3]}`)).toEqual(["257 13", "257 15"]);
  });

  test("adds no algorithm that another signer of the zone would lack", async () => {
    await untilStep(server, "shared.test", "other-signer", { data: { shared: true } });
    await untilAlgorithms("shared.test", [13, 13, 100, 102]);
    expect((await rdatasAt(server, "shared.test", "DNSKEY")).map((key) => key[3])).toEqual([13]);
  });

  test("flags the policy's own algorithm too, and signs compact denials with both", async () => {
    await untilStep(server, "compact.test", "strict-mode", { state: "done" });
    const { authority } = await dig(server, "missing.compact.test", "A", "+dnssec");
    const signed = authority.flatMap(({ type, data }) => (type === "RRSIG" ? [data.split(" ", 2).join(" ")] : []));
    expect(new Set(signed)).toEqual(new Set(["SOA 13", "SOA 15", "NSEC 13", "NSEC 15"]));
  });

  test("leaves out glue that is too large, and says so", async () => {
    await untilStep(server, "large.test", "ds-glue", { state: "blocked", text: expect.stringContaining("4096") });
    expect(await algorithms("large.test")).toEqual([13, 102]);
  });

  test("puts nothing beside the request to delete the DS", async () => {
    await untilAlgorithms("leaving.test", [13, 100, 102]);
    await callServer(server.path("state"), "key-ds-seen", { zone: "leaving.test" });
    await server.reload({
      ...server.config,
      policies: { ...server.config.policies, leaving: { ...ON, dnssec: false } },
    });
    await untilAlgorithms("leaving.test", [0]);
    expect(await rdatasAt(server, "leaving.test", "CDNSKEY")).toHaveLength(1);
  });
});

describe("the parental agent declines", () => {
  const child = parseName("shop.test");
  const ofKey = Uint8Array.of(0, 1, 13, 2, ...new Uint8Array(32));
  const voucher = (host) => encodeDsForNs(parseName(host), 102);
  const many = Array.from({ length: 120 }, (_, index) => voucher(`ns${index}.test`));

  test.each([
    ["a draft whose numbers it lacks", {}, [ofKey, voucher("ns.test")], "unknown algorithm 102"],
    ["a draft's records alone", CODES, [voucher("ns.test")], "no CDS points to a key"],
    ["damaged glue", CODES, [ofKey, Uint8Array.of(0, 1, 100, 101, 0)], "malformed"],
    ["a short digest", CODES, [ofKey, voucher("ns.test").subarray(0, 20)], "malformed"],
    ["too many octets", CODES, [ofKey, ...many], "more than 4096 octets"],
  ])("%s", (_, codes, rdatas, reason) => {
    const looks = [{ statements: [{ kind: "answer", name: child, type: Type.CDS, rrset: { rdatas } }] }];
    expect(() => requestedDs({ child, ds: [ofKey] }, looks, codes)).toThrow(reason);
  });
});
