import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { frame, query, tcpClient } from "../support/client.js";
import { dig } from "../support/dig.js";
import { knotBasics } from "../support/lab/texts.js";
import { newCertificate } from "../support/peers/index.js";
import { freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { daemon, describeLab, describeWith, eventually, save, scratch } from "../support/tools.js";
import { ask, descriptorsOf, memoryOf, transfer } from "./support.js";

const TEXT = `"${"x".repeat(250)}" `.repeat(200);

describeWith("openssl")("a client that holds a connection", () => {
  const secure = { address: "127.0.0.1", port: freshPort() };
  let server;

  beforeAll(async () => {
    const { ca, key } = await newCertificate();
    server = await Signalbox.start({
      config: {
        tls: { listen: `127.0.0.1:${secure.port}`, certificate: ca, key },
        transfer: { allow: "127.0.0.1" },
        policies: { default: { dnssec: false } },
      },
      // Larger than the buffers between the two ends.
      zones: { "big.test": zoneText(Array.from({ length: 300 }, (_, i) => `h${i} TXT ${TEXT}`).join("\n")) },
    });
  });

  test("and reads nothing, or never ends the TLS handshake, costs little and is cut off", async () => {
    await transfer(server, "big.test");
    const [descriptors, memory] = [descriptorsOf(server), memoryOf(server, "VmRSS")];
    const stall = async (target, bytes) => {
      const { socket } = await tcpClient(target);
      socket.pause().write(bytes);
    };
    // Their answers would be a gigabyte.
    await stall(server, Buffer.concat(Array(20_000).fill(frame(query("h0.big.test", "TXT")))));
    for (let count = 0; count < 17; count++) await stall(server, frame(query("big.test", "TYPE252")));
    await stall(secure, Buffer.alloc(0));
    await stall(secure, Buffer.of(0x16, 3, 1, 2, 0, 1));
    expect(await ask(server, "big.test", "SOA")).toHaveLength(1);

    let peak = 0;
    await eventually(() => {
      peak = Math.max(peak, memoryOf(server, "VmRSS"));
      expect(descriptorsOf(server)).toBeLessThanOrEqual(descriptors);
    }, 90_000);
    expect(peak - memory).toBeLessThan(200);
    expect(await transfer(server, "big.test")).toHaveLength(302);
  });
});

describeLab()("a crowd of clients from many addresses", () => {
  test("is held to a thousand connections, and a newcomer gets in", async () => {
    const server = await Signalbox.start({ zones: { "a.example": zoneText() } });
    const crowd = [];
    for (let count = 0; count < 1050; count++) {
      crowd.push(await tcpClient(server, { localAddress: `127.101.0.${1 + (count % 20)}` }));
    }
    expect(await ask(server, "a.example", "SOA")).toHaveLength(1);
    await eventually(() => expect(crowd[0].socket.destroyed).toBe(true));
    expect(descriptorsOf(server)).toBeLessThan(1000 + 50);
  });
});

describeWith("dig", "knotd")("cookies", () => {
  test("are accepted by Knot and from Knot when the secret is shared", async () => {
    const [secret, client] = ["e5e973e5a6b2a43f48e7dc849e37bfcf", "2464c4abcf10c957"];
    const server = await Signalbox.start({ config: { "cookie-secret": secret }, zones: { "a.example": zoneText() } });
    const knot = { address: "127.0.0.1", port: freshPort() };
    const directory = scratch({ "a.example.zone": zoneText() });
    save(
      join(directory, "knot.conf"),
      `${knotBasics(knot, directory)}
mod-cookies:\n  - id: shared\n    secret: 0x${secret}
template:\n  - id: default\n    storage: ${directory}\n    global-module: mod-cookies/shared
zone:\n  - domain: a.example\n`,
    );
    daemon("knotd", ["-c", join(directory, "knot.conf")]);
    const exchange = async (target, cookie) => {
      const { rcode, text } = await dig(target, "a.example", "SOA", `+cookie=${cookie}`, "+nobadcookie");
      return { rcode, cookie: /COOKIE: (\w+)/.exec(text)[1] };
    };
    const theirs = await eventually(() => exchange(knot, client));
    expect(theirs.rcode).toBe("BADCOOKIE");
    const ours = await exchange(server, client);
    await eventually(async () => expect((await exchange(knot, ours.cookie)).rcode).toBe("NOERROR"));
    // Only a valid cookie is given back as it came. In a later second, a new one would differ.
    await eventually(async () => expect((await exchange(server, client)).cookie).not.toBe(theirs.cookie));
    expect((await exchange(server, theirs.cookie)).cookie).toBe(theirs.cookie);
  });
});
