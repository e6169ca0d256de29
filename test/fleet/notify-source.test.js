import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, test } from "vitest";
import { decodeMessage } from "../../src/wire/message.ts";
import { decodeSoa } from "../../src/wire/soa.ts";
import { freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { defer, describeLab, eventually } from "../support/tools.js";

describeLab()("a secondary that knows us by the address we listen on", () => {
  test("gets NOTIFY from there once it has refused the one that routing picks", async () => {
    const own = "127.72.0.1";
    const sources = [];
    const secondary = createSocket("udp4").on("message", (message, { address, port }) => {
      sources.push(address);
      message[2] |= 0x80;
      message[3] = address === own ? 0 : 5;
      secondary.send(message, port, address);
    });
    defer(() => secondary.close());
    await once(secondary.bind(0, "127.72.0.2"), "listening");
    const notify = [{ address: `127.72.0.2:${secondary.address().port}`, watch: false }];
    const config = { listen: [`${own}:${freshPort()}`], transfer: { allow: ["127.72.0.2"], notify } };
    const server = await Signalbox.start({ config, zones: { "a.example": zoneText() } });
    await eventually(() => expect(sources).toEqual(["127.0.0.1", own]));
    server.writeZone("a.example", zoneText("www A 192.0.2.1"));
    await eventually(() => expect(sources).toEqual(["127.0.0.1", own, own]));
  });
});

test("a secondary that does not implement NOTIFY is told of each version once", async () => {
  const serials = [];
  const secondary = createSocket("udp4").on("message", (message, { address, port }) => {
    serials.push(decodeSoa(decodeMessage(message).answers[0].rdata).serial);
    message[2] |= 0x80;
    message[3] = 4;
    secondary.send(message, port, address);
  });
  defer(() => secondary.close());
  await once(secondary.bind(0, "127.0.0.1"), "listening");
  const notify = [{ address: `127.0.0.1:${secondary.address().port}`, watch: false }];
  const config = { transfer: { notify }, policies: { default: { dnssec: false } } };
  const server = await Signalbox.start({ config, zones: { "a.example": zoneText() } });
  await eventually(async () => {
    const step = await server.step("a.example", "secondaries");
    expect(step.lines).toEqual([expect.stringContaining("NOTIMP")]);
  });
  server.writeZone("a.example", zoneText("www A 192.0.2.1"));
  await eventually(() => expect(serials).toContain(2));
  expect(serials).toEqual([1, 2]);
});
