import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { buffer } from "node:stream/consumers";
import { beforeAll, expect, test } from "vitest";
import { decodeMessage } from "../../src/wire/message.ts";
import { query, tcpClient } from "../support/client.js";
import { dig } from "../support/dig.js";
import { newCertificate, newKey, signedWith } from "../support/peers/index.js";
import { freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { defer, describeWith, eventually, output, run } from "../support/tools.js";

const zones = { "shop.example": zoneText('www A 192.0.2.80\na\\.b TXT "dotted"') };
const POST = { ":method": "POST", ":path": "/dns-query", "content-type": "application/dns-message" };

describeWith(
  "dig",
  "kdig",
  "openssl",
)("encrypted transports", () => {
  const [tlsPort, dohPort] = [freshPort(), freshPort()];
  const configFor = ({ ca, key }) => ({
    tls: { listen: `127.0.0.1:${tlsPort}`, certificate: ca, key },
    doh: { listen: `127.0.0.1:${dohPort}`, certificate: ca, key },
  });
  let certificate;
  let server;

  const kdigArguments = (port, ...rest) => [
    "@127.0.0.1",
    "-p",
    `${port}`,
    `+tls-ca=${certificate.ca}`,
    `+tls-hostname=${certificate.hostname}`,
    "+dnssec",
    ...rest,
  ];
  const kdig = (...args) => output("kdig", kdigArguments(...args));

  async function http2(headers, body) {
    const session = connectHttp2(`https://127.0.0.1:${dohPort}`, { rejectUnauthorized: false });
    defer(() => session.destroy());
    const stream = session.on("error", () => {}).request(headers);
    const [response] = await once(stream.end(body), "response");
    return { status: response[":status"], headers: response, body: await buffer(stream) };
  }

  beforeAll(async () => {
    certificate = await newCertificate();
    server = await Signalbox.start({ zones, config: configFor(certificate) });
  });

  test.each([
    ["TLS", tlsPort, "+tls", /TLS session \(TLS1.3\)/],
    ["HTTPS by POST", dohPort, "+https", /HTTP\/2-POST.*status: 200/],
    ["HTTPS by GET", dohPort, "+https-get", /HTTP\/2-GET.*status: 200/],
  ])("kdig gets signed answers over %s", async (_, port, option, session) => {
    const text = await kdig(port, option, "www.shop.example", "A");
    expect(text).toMatch(session);
    expect(text).toMatch(/Flags: qr aa.*\sA\s+192.0.2.80.*RRSIG\s+A 13/s);
  });

  test("over HTTPS a query arrives whole, with its options and the dots in its labels", async () => {
    const { text } = await dig(
      { address: "127.0.0.1", port: dohPort },
      "a\\.b.shop.example",
      "TXT",
      "+https",
      "+cookie",
      "+padding=128",
    );
    expect(text).toMatch(/COOKIE: \w+ \(good\).*"dotted"/s);
  });

  test("a denial may be cached for its negative TTL, and a transfer is refused", async () => {
    expect((await http2(POST, query("none.shop.example", "A"))).headers["cache-control"]).toBe("max-age=300");
    expect(decodeMessage((await http2(POST, query("shop.example", "TYPE252"))).body)).toMatchObject({
      rcode: 5,
      answers: [],
    });
  });

  test.each([
    ["a large body", 413, POST, Buffer.alloc(20_000)],
    ["counts with no records", 400, POST, Buffer.from("00010000ffffffffffffffff", "hex")],
    ["an empty body", 400, POST, undefined],
    ["a response", 400, POST, query("shop.example", "A", { flags: 0x8000 })],
    ["no query", 400, { ":path": "/dns-query" }, undefined],
    ["another path", 404, { ":path": "/" }, undefined],
    ["another method", 405, { ...POST, ":method": "PUT" }, undefined],
    ["another media type", 415, { ...POST, "content-type": "text/plain" }, query("shop.example", "A")],
  ])("%s gets status %i", async (_, status, headers, body) => {
    expect((await http2(headers, body)).status).toBe(status);
  });

  test("idle connections make way for a new client", async () => {
    const idle = [];
    for (let count = 0; count < 300; count++) idle.push(await tcpClient({ address: "127.0.0.1", port: dohPort }));
    expect(await kdig(dohPort, "+https", "www.shop.example", "A")).toContain("192.0.2.80");
    await eventually(
      () => expect(idle.filter(({ socket }) => !socket.destroyed).length).toBeLessThanOrEqual(256),
      5000,
    );
    for (const { socket } of idle) socket.destroy();
  });

  test("a reload takes a renewed certificate, and refuses one that does not match its key", async () => {
    const renewed = await newCertificate();
    await server.reload({ doh: configFor({ ...renewed, key: certificate.key }).doh });
    expect(server.log()).toMatch(/not reloaded.*doh.certificate: cannot use the TLS certificate/s);
    certificate = renewed;
    expect((await run("kdig", kdigArguments(dohPort, "+https", "shop.example"))).code).toBe(1);
    await server.reload(configFor(renewed));
    expect(await kdig(dohPort, "+https", "www.shop.example", "A")).toContain("192.0.2.80");
  });

  test("the catalog is no more public over HTTPS, whatever key a query is signed with", async () => {
    const port = freshPort();
    const key = newKey("fleet");
    const transfer = { allow: [key.name], catalog: "catalog.invalid" };
    const doh = { ...configFor(certificate).doh, listen: `127.0.0.1:${port}` };
    await Signalbox.start({ zones, config: { doh, tsig: [key], transfer } });
    const ask = (...options) =>
      dig({ address: "127.0.0.1", port }, "version.catalog.invalid", "TXT", "+https", ...options);
    await eventually(async () => expect((await ask(...signedWith(key))).answer).toHaveLength(1));
    expect(await ask()).toMatchObject({ rcode: "REFUSED", answer: [] });
    expect(await ask(...signedWith(newKey("stranger")))).toMatchObject({ rcode: "NOTAUTH", answer: [] });
  });

  test("with no certificate it speaks HTTP, for a proxy in front", async () => {
    const port = freshPort();
    await Signalbox.start({ zones, config: { doh: { listen: `127.0.0.1:${port}` } } });
    const response = await fetch(
      `http://127.0.0.1:${port}/dns-query?dns=${Buffer.from(query("www.shop.example", "A")).toString("base64url")}`,
    );
    expect([...decodeMessage(new Uint8Array(await response.arrayBuffer())).answers[0].rdata]).toEqual([192, 0, 2, 80]);
  });
});
