import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { clientAt } from "../../src/net/listen/handler.ts";
import { decodeMessage } from "../../src/wire/message.ts";
import { parseName } from "../../src/wire/name.ts";
import { siphash } from "../../src/wire/siphash.ts";
import { Cookies } from "../../src/zone/answer/cookies.ts";
import { RATE_TABLE_BYTES } from "../../src/zone/answer/rate-limit.ts";
import { DATAGRAM_BUFFER, Responder } from "../../src/zone/answer/responder.ts";
import { ResponseBuffer } from "../../src/zone/answer/response.ts";
import { ZoneTable } from "../../src/zone/table.ts";
import { AWKWARD, ORIGIN, QUESTIONS } from "../answers/awkward.js";
import { frame, query, tcpClient } from "../support/client.js";
import { dig } from "../support/dig.js";
import { compile } from "../support/image.js";
import { freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { daemon, describeWith, eventually, save, scratch } from "../support/tools.js";

const NOW = 1_800_000_000;
const SECRET = "e5e973e5a6b2a43f48e7dc849e37bfcf";

async function responderOf(denial, responsesPerSecond) {
  const zones = new ZoneTable(1);
  zones.set(parseName(ORIGIN), await compile(ORIGIN, AWKWARD, { denial, now: NOW }));
  const rateLimit = responsesPerSecond && {
    table: new SharedArrayBuffer(RATE_TABLE_BYTES),
    responsesPerSecond,
    seed: 5,
  };
  const responder = new Responder(zones, {
    identity: "test",
    claims: [],
    cookieSecret: Buffer.from(SECRET, "hex"),
    rateLimit,
  });
  responder.onFault = (error) => {
    throw error;
  };
  responder.tick(NOW);
  const ask = (bytes, address = "192.0.2.1", stream = false, out = new Uint8Array(DATAGRAM_BUFFER)) =>
    out.slice(0, responder.respond(bytes, bytes.length, new ResponseBuffer(out), clientAt(address, stream)));
  return { responder, ask };
}

const outcome = (bytes) => (bytes.length === 0 ? "dropped" : decodeMessage(bytes).flags & 0x0200 ? "slipped" : "sent");

describe("rate limiting", () => {
  const tally = (count, ask) => {
    const counts = { sent: 0, slipped: 0, dropped: 0 };
    for (let index = 0; index < count; index++) counts[outcome(ask(index))]++;
    return counts;
  };

  it("counts random names by zone and clients by prefix, and slips every other answer past the limit", async () => {
    const { responder, ask } = await responderOf("nsec", 10);
    const flood = (address) =>
      tally(110, (index) => ask(query(`r${index}.${ORIGIN}`, "A", { dnssec: true }), address(index)));
    const limited = { sent: 10, slipped: 50, dropped: 50 };
    expect(flood((index) => `192.0.2.${index}`)).toEqual(limited);
    expect(flood((index) => `2001:db8:0:${index.toString(16)}::1`)).toEqual(limited);
    expect(tally(110, (index) => ask(query(`r${index}.wild.ent.${ORIGIN}`, "A")))).toEqual(limited);
    expect(tally(110, (index) => ask(query(`r${index}.elsewhere`, "A")))).toEqual(limited);
    expect(outcome(ask(query(`ns.${ORIGIN}`, "A")))).toBe("sent");
    expect(flood((index) => `198.51.${index}.1`).sent).toBe(110);
    responder.tick(NOW + 1);
    expect(flood(() => "192.0.2.1")).toEqual(limited);
  });

  it("spares TCP and holders of a cookie, and tells others with a client cookie to get one", async () => {
    const { ask } = await responderOf("nsec", 1);
    const withCookie = (data, address) =>
      decodeMessage(ask(query(ORIGIN, "SOA", { options: [{ code: 10, data }] }), address));
    const cookie = withCookie(new Uint8Array(8)).edns.options[0].data;
    expect(withCookie(new Uint8Array(8))).toMatchObject({ rcode: 23, answers: [] });
    for (let count = 0; count < 5; count++) expect(withCookie(cookie).answers).toHaveLength(1);
    expect(tally(5, () => ask(query(ORIGIN, "SOA"), "192.0.2.1", true)).sent).toBe(5);
    expect(outcome(ask(query(ORIGIN, "SOA")))).toBe("dropped");
    expect(withCookie(cookie, "192.0.2.2").rcode).toBe(23);
  });

  it("sends clients to TCP once a second's budget for signing single answers is spent", async () => {
    const { responder, ask } = await responderOf("compact");
    const missing = (index) => outcome(ask(query(`r${index}.${ORIGIN}`, "A", { dnssec: true })));
    let signed = 0;
    while (signed < 200_000 && missing(signed) === "sent") signed++;
    expect(missing(0)).toBe("slipped");
    expect(outcome(ask(query(`ns.${ORIGIN}`, "TXT", { dnssec: true })))).toBe("sent");
    responder.tick(NOW + 1);
    expect(missing(0)).toBe("sent");
  });
});

describe("a damaged query", () => {
  it.each(["nsec", "nsec3"])(
    "gets a well-formed reply with nothing of an earlier one, or none (%s)",
    async (denial) => {
      const { ask } = await responderOf(denial);
      const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
      const property = fc.property(
        fc.constantFrom(...QUESTIONS),
        edits,
        fc.nat(400),
        ([name, type], changes, length) => {
          const bytes = query(name, type, { dnssec: true, options: [{ code: 3, data: new Uint8Array(0) }] }).slice(
            0,
            length,
          );
          for (const [at, value] of changes) bytes[at % bytes.length] = value;
          const reply = ask(bytes);
          expect(ask(bytes, undefined, false, new Uint8Array(DATAGRAM_BUFFER).fill(0xff))).toEqual(reply);
          if (reply.length > 0) expect(decodeMessage(reply).id).toBe((bytes[0] << 8) | bytes[1]);
          expect(reply.length).toBeLessThanOrEqual(1232);
        },
      );
      fc.assert(property, { seed: 9615, numRuns: 3000 });
    },
  );
});

it("SipHash gives the reference implementation's vectors", () => {
  const counting = Uint8Array.from({ length: 16 }, (_, index) => index);
  const of = (length) => {
    const out = Buffer.alloc(8);
    siphash(counting, counting, length, out, 0);
    return out.toString("hex");
  };
  expect([of(0), of(15)]).toEqual(["310e0edd47db6f72", "e545be4961ca29a1"]);
});

describeWith("dig", "named")("cookies", () => {
  it("are accepted by BIND and from BIND when the secret is shared", async () => {
    const server = await Signalbox.start({ config: { "cookie-secret": SECRET }, zones: { "a.example": zoneText() } });
    const bind = { address: "127.0.0.1", port: freshPort() };
    const directory = scratch({ zone: zoneText() });
    save(
      join(directory, "named.conf"),
      `options { directory "${directory}"; pid-file none; session-keyfile none; recursion no; dnssec-validation no; notify no;
  listen-on port ${bind.port} { 127.0.0.1; }; listen-on-v6 { none; }; cookie-secret "${SECRET}"; require-server-cookie yes; };
controls { };
zone "a.example" { type primary; file "zone"; };`,
    );
    daemon("named", ["-g", "-n", "1", "-c", join(directory, "named.conf")]);
    const exchange = async (target, cookie) => {
      const { rcode, text } = await dig(target, "a.example", "SOA", `+cookie=${cookie}`, "+nobadcookie");
      return { rcode, cookie: /COOKIE: (\w+)/.exec(text)[1] };
    };
    const CLIENT = "2464c4abcf10c957";
    const theirs = await eventually(() => exchange(bind, CLIENT));
    expect(theirs.rcode).toBe("BADCOOKIE");
    const ours = await exchange(server, CLIENT);
    await eventually(async () => expect((await exchange(bind, ours.cookie)).rcode).toBe("NOERROR"));
    // Only a valid cookie is given back as it came. In a later second, a new one would differ.
    await eventually(async () => expect((await exchange(server, CLIENT)).cookie).not.toBe(theirs.cookie));
    expect((await exchange(server, theirs.cookie)).cookie).toBe(theirs.cookie);
  });
});

describe("TCP", () => {
  it("lets a new client in past a crowd of idle ones, and closes a connection that only trickles", async () => {
    const server = await Signalbox.start({ zones: { "a.example": zoneText() } });
    const idle = [];
    for (let count = 0; count < 120; count++) idle.push(await tcpClient(server));
    const newcomer = await tcpClient(server);
    newcomer.socket.write(frame(query("a.example", "SOA")));
    await eventually(() => expect(newcomer.messages).toHaveLength(1));
    await eventually(() => expect(idle.slice(0, 21).every(({ socket }) => socket.destroyed)).toBe(true));

    newcomer.socket.write(Buffer.of(0xff, 0xff));
    const trickle = setInterval(() => newcomer.socket.write("x"), 200);
    await newcomer.closed;
    clearInterval(trickle);
    expect(newcomer.messages).toHaveLength(1);
  });
});

it("a remembered server cookie is the one that would be computed, for any client, address and time", () => {
  const secret = new Uint8Array(16).fill(9);
  const addresses = [
    [10, 0, 0, 1],
    [10, 0, 0, 2],
    [10, 0, 0, 1, ...Array(12).fill(0)],
    [10, 0, 0, 1, ...Array(12).fill(1)],
  ];
  const request = fc.record({
    last: fc.nat(1),
    address: fc.constantFrom(...addresses),
    now: fc.nat(1),
    echoes: fc.boolean(),
  });
  const property = fc.property(fc.array(request, { minLength: 30, maxLength: 30 }), (requests) => {
    const remembering = new Cookies(secret);
    for (const { last, address, now, echoes } of requests) {
      const option = echoes ? remembering.reply.slice() : Uint8Array.of(1, 2, 3, 4, 5, 6, 7, last);
      const client = { address: Uint8Array.from(address), addressAt: 0, addressLength: address.length };
      const [kept, fresh] = [remembering, new Cookies(secret)].map((cookies) => [
        cookies.check(option, 0, option.length, client, 1e9 + now),
        cookies.reply,
      ]);
      expect(kept).toEqual(fresh);
    }
  });
  fc.assert(property, { seed: 9, numRuns: 30 });
});
