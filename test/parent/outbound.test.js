import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createServer as createTlsServer } from "node:tls";
import dns2 from "dns2";
import { describe, expect, test } from "vitest";
import { createOutbound } from "../../src/lookout/outbound.ts";
import { parseRange } from "../../src/net/address.ts";
import { addressGuard } from "../../src/net/outbound/guard.ts";
import { dnssecQuery } from "../../src/net/outbound/index.ts";
import { Flag, Rcode, Type } from "../../src/wire/codes.ts";
import { parseName } from "../../src/wire/name.ts";
import { defer, describeWith, eventually, output, scratch } from "../support/tools.js";

const NAME = parseName("shop.example");
const QUERY = dnssecQuery(NAME, Type.A);
const LOOPBACK = "127.0.0.1";

function client(settings) {
  const outbound = createOutbound(() => ({ resolver: [], allow: [parseRange(LOOPBACK)], port: 53, ...settings }));
  defer(() => outbound.close());
  return outbound;
}

/** A reply encoded by dns2, with one A record that ends in `mark`. */
function reply(query, mark, change = () => {}) {
  const packet = dns2.Packet.parse(query);
  Object.assign(packet.header, { qr: 1, ra: 1, ad: 0 });
  packet.additionals = [];
  packet.answers = [{ name: "shop.example", type: 1, class: 1, ttl: 1, address: `192.0.2.${mark}` }];
  change(packet);
  return packet.toBuffer();
}

const markOf = (message) => message.answers[0].rdata[3];
const framed = (bytes) => Buffer.concat([Buffer.of(bytes.length >> 8, bytes.length & 0xff), bytes]);

async function udpServer(handle = () => {}, port = 0) {
  const socket = createSocket("udp4");
  const queries = [];
  socket.on("message", (bytes, from) => {
    queries.push({ bytes, port: from.port, time: performance.now() });
    handle(bytes, (response) => socket.send(response, from.port, from.address), from, queries.length);
  });
  await once(socket.bind(port, LOOPBACK), "listening");
  defer(() => socket.close());
  return { address: LOOPBACK, port: socket.address().port, queries, socket };
}

async function streamServer(handle, tls) {
  const accept = (socket) => socket.on("error", () => {}).once("data", (data) => handle(data.subarray(2), socket));
  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(server.listen(0, LOOPBACK), "listening");
  defer(() => server.close());
  return { address: LOOPBACK, port: server.address().port };
}

async function collect(stream) {
  const messages = [];
  for await (const message of stream) messages.push(Buffer.from(message).toString());
  return messages;
}

describe("the address guard", () => {
  const permits = addressGuard([]);

  test.each([
    ...["0.0.0.0", "10.1.2.3", "100.64.0.1", "127.9.9.9", "169.254.1.1", "172.31.0.1", "192.168.0.1", "224.0.0.251"],
    ...[
      "255.255.255.255",
      "::",
      "::1",
      "fe80::1",
      "fd00::1",
      "fec0::1",
      "ff02::fb",
      "::ffff:127.0.0.1",
      "::ffff:a00:1",
    ],
    ...["::10.0.0.1", "64:ff9b::a00:1", "64:ff9b:1::1", "2002:7f00:1::1", "2002::", "2001::1", "localhost"],
  ])("refuses %s", (address) => expect(permits(address)).toBe(false));

  test.each(["192.0.2.1", "172.32.0.1", "2001:db8::53", "::ffff:192.0.2.1", "64:ff9b::c000:201", "2002:c000:201::1"])(
    "permits %s",
    (address) => expect(permits(address)).toBe(true),
  );

  test("opens only the ranges of outbound.allow", () => {
    const opened = addressGuard([parseRange("10.1.0.0/16")]);
    expect(["10.1.2.3", "::ffff:10.1.2.3", "10.2.0.1"].map(opened)).toEqual([true, true, false]);
  });

  test("keeps packets from a learned address, and not from a configured one", async () => {
    const server = await udpServer((query, send) => send(reply(query, 1)));
    const outbound = client({ allow: [] });
    await expect(outbound.exchange(server, QUERY)).rejects.toMatchObject({ failure: "forbidden" });
    await expect(collect(outbound.stream(server, Buffer.of(0)))).rejects.toMatchObject({ failure: "forbidden" });
    await outbound.exchange(server, QUERY, { configured: true });
    expect(server.queries).toHaveLength(1);
  });
});

describe("an exchange", () => {
  test("has a port and an id of its own, and keeps to the rate", async () => {
    const server = await udpServer((query, send) => send(reply(query, 1)));
    const outbound = client();
    const started = performance.now();
    await Promise.all(Array.from({ length: 80 }, () => outbound.exchange(server, QUERY)));
    expect(new Set(server.queries.map(({ port }) => port)).size).toBeGreaterThan(70);
    expect(new Set(server.queries.map(({ bytes }) => bytes.readUint16BE(0))).size).toBeGreaterThan(70);
    expect(server.queries.at(-1).time - started).toBeGreaterThan(500);
  });

  test("ignores replies from another source, to another question, or malformed", async () => {
    const other = await udpServer();
    const server = await udpServer((query, send, from) => {
      other.socket.send(reply(query, 1), from.port, from.address, () => {
        send(reply(query, 2, ({ header }) => (header.id ^= 1)));
        send(reply(query, 3, ({ questions }) => (questions[0].name = "other.example")));
        send(reply(query, 4, ({ questions }) => (questions[0].type = 28)));
        send(reply(query, 5, ({ header }) => (header.qr = 0)));
        send(reply(query, 6, (packet) => (packet.questions = [])));
        send(reply(query, 7).subarray(0, 40));
        send(reply(query, 8, ({ questions }) => (questions[0].name = "SHOP.example")));
      });
    });
    expect(markOf((await client().exchange(server, QUERY)).message)).toBe(8);
  });

  test("is retransmitted unchanged, and then times out", async () => {
    const server = await udpServer();
    const transform = (bytes) => Uint8Array.of(...bytes, 7);
    const exchange = client().exchange(server, QUERY, { timeout: 0.02, tries: 4, transform });
    await expect(exchange).rejects.toMatchObject({ failure: "timeout" });
    await eventually(() => expect(server.queries).toHaveLength(4));
    expect(new Set(server.queries.map(({ bytes }) => bytes.toString("hex"))).size).toBe(1);
    expect(server.queries[0].bytes.at(-1)).toBe(7);
  });

  test("goes on over TCP after a reply that is truncated in the middle of a record", async () => {
    const server = await streamServer((query, socket) => socket.end(framed(reply(query, 2))));
    await udpServer(
      (query, send) => send(reply(query, 1, ({ header }) => (header.tc = 1)).subarray(0, -2)),
      server.port,
    );
    expect(markOf((await client().exchange(server, QUERY)).message)).toBe(2);
  });

  test("with a silent server takes few sockets, holds up no other, and ends on close", async () => {
    const silent = await udpServer();
    const server = await udpServer((query, send) => send(reply(query, 1)));
    const outbound = client();
    const options = { timeout: 100, configured: true };
    const waiting = Promise.allSettled(Array.from({ length: 500 }, () => outbound.exchange(silent, QUERY, options)));
    await eventually(() => expect(silent.queries).toHaveLength(16));
    await outbound.exchange(server, QUERY);
    outbound.close();
    expect(new Set((await waiting).map(({ reason }) => reason.name))).toEqual(new Set(["AbortError"]));
    expect(silent.queries).toHaveLength(16);
  });
});

describe("a lookup", () => {
  const answering = (change) => udpServer((query, send) => send(reply(query, 1, change)));

  test("passes over a resolver that refuses, and stays with the one that works", async () => {
    const resolver = [await answering(({ header }) => (header.rcode = Rcode.REFUSED)), await answering()];
    const outbound = client({ resolver, allow: [] });
    await outbound.resolve(NAME, Type.A);
    await outbound.resolve(NAME, Type.A);
    expect(resolver.map(({ queries }) => queries.length)).toEqual([1, 2]);
    expect(resolver[1].queries[0].bytes.readUint16BE(2)).toBe(Flag.RD | Flag.AD);
  });

  test("does not take an unvalidated answer in place of another resolver's SERVFAIL", async () => {
    const resolver = [await answering(({ header }) => (header.rcode = Rcode.SERVFAIL)), await answering()];
    expect((await client({ resolver }).resolve(NAME, Type.A)).rcode).toBe(Rcode.SERVFAIL);
  });

  test("has no resolver to fall back on", async () => {
    await expect(client().resolve(NAME, Type.A)).rejects.toThrow("outbound.resolver is not set");
  });
});

describe("a stream", () => {
  const request = Buffer.from("request");

  test("yields whole messages however they are cut", async () => {
    const bytes = Buffer.concat(["one", "two"].map((text) => framed(Buffer.from(text))));
    const server = await streamServer((_, socket) =>
      socket.write(bytes.subarray(0, 6), () => socket.end(bytes.subarray(6))),
    );
    expect(await collect(client().stream(server, request))).toEqual(["one", "two"]);
  });

  test("fails when the server stops in the middle of a message, or falls silent", async () => {
    const cut = await streamServer((_, socket) => socket.end(Buffer.of(0, 9, 1)));
    await expect(collect(client().stream(cut, request))).rejects.toThrow("in the middle of a message");
    const silent = await streamServer(() => {});
    await expect(collect(client().stream(silent, request, { timeout: 0.05 }))).rejects.toMatchObject({
      failure: "timeout",
    });
  });

  test("reads no more than its consumer takes, and closes when that stops", async () => {
    let peer;
    const server = await streamServer((_, socket) => {
      peer = socket;
      for (let i = 0; i < 1000; i++) socket.write(framed(Buffer.alloc(60_000)));
    });
    for await (const _ of client().stream(server, request)) {
      await client()
        .exchange(await udpServer(), QUERY, { timeout: 0.3, tries: 1 })
        .catch(() => {});
      expect(peer.writableLength).toBeGreaterThan(30_000_000);
      break;
    }
    await eventually(() => expect(peer.destroyed).toBe(true));
  });
});

describeWith("openssl")("a stream over TLS", () => {
  test("needs TLS 1.3, the protocol dot and a trusted certificate with the right name", async () => {
    const [keyFile, certFile] = [join(scratch(), "key"), join(scratch(), "cert")];
    const request = "req -x509 -newkey ed25519 -nodes -subj /CN=primary.example".split(" ");
    await output("openssl", [...request, "-keyout", keyFile, "-out", certFile]);
    const [key, cert] = [keyFile, certFile].map((file) => readFileSync(file));
    const transfer = async (serverOptions, tls) => {
      const options = { key, cert, ALPNProtocols: ["dot"], ...serverOptions };
      const server = await streamServer((query, socket) => socket.end(framed(query)), options);
      return collect(
        client().stream(server, Buffer.from("echo"), { tls: { ca: cert, serverName: "primary.example", ...tls } }),
      );
    };
    expect(await transfer()).toEqual(["echo"]);
    await expect(transfer({ maxVersion: "TLSv1.2" })).rejects.toThrow(/version/);
    await expect(transfer({ ALPNProtocols: undefined })).rejects.toThrow('"dot"');
    await expect(transfer({}, { serverName: "other.example" })).rejects.toThrow(/other\.example/);
    await expect(transfer({}, { ca: undefined })).rejects.toThrow(/self.signed/);
  });
});
