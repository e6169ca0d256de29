import { once } from "node:events";
import dns2 from "dns2";
import dns2v3 from "dns2-v3";
import { beforeAll, describe, expect, test } from "vitest";
import * as library from "../../dist/index.js";
import { decodeMessage } from "../../src/wire/message.ts";
import { query, udpClient } from "../support/client.js";
import { dig, lookup } from "../support/dig.js";
import { freshPort, zoneText } from "../support/signalbox.js";
import { defer, describeWith, eventually, scratch } from "../support/tools.js";
import { delv, keyOf } from "./support.js";

const { builtinPlugins, definePlugin, dns2Handler, parseName, parseZoneText, Refusal, startServer, z } = library;

const LARGE = Array.from({ length: 12 }, (_, index) => `large TXT "${index}${"x".repeat(200)}"`).join("\n");
const origin = parseName("app.example");

const inMemory = definePlugin({
  name: "in-memory",
  settings: { address: z.ipv4() },
  start(host) {
    const offer = () => {
      const body = `www A ${host.config.settings.address}\nsvc HTTPS 1 . alpn=h2\ntwo TXT "a" "b"\n${LARGE}`;
      host.offer(origin, { data: parseZoneText(origin, zoneText(body)).data });
    };
    return { load: offer, reconfigured: offer, commands: { echo: (args) => args } };
  },
});

describeWith("dig", "delv")("a server inside a program", () => {
  const own = { address: "127.0.0.1", port: freshPort() };
  const config = { listen: `127.0.0.1:${own.port}`, workers: 1, "log-level": "error", address: "192.0.2.1" };
  let server;
  let key;

  beforeAll(async () => {
    const plugins = [inMemory, ...builtinPlugins.filter(({ name }) => name === "keys")];
    server = await startServer({ config, plugins, base: scratch({ "zones/file.example.zone": zoneText() }) });
    defer(() => server.stop());
    key = await keyOf(own, "app.example");
  });

  test("runs the chosen plugins and no others", async () => {
    expect(await delv(own, "app.example", key, "www.app.example", "A")).toMatch(/^; fully validated.*192.0.2.1/s);
    expect(await server.status("app.example")).toMatchObject({ state: "signed", source: "in-memory" });
    expect(await server.command("echo", [1])).toEqual([1]);
    await expect(server.status("file.example")).rejects.toThrow(Refusal);
  });

  test("takes a new configuration, and refuses a bad one", async () => {
    await expect(server.reload({ ...config, address: "none" })).rejects.toThrow(/^address: /);
    await server.reload({ ...config, address: "192.0.2.2" });
    await eventually(async () => expect(await lookup(own, "www.app.example", "A")).toEqual(["192.0.2.2"]));
  });

  describe.each([
    ["2.4", dns2],
    ["3", dns2v3],
  ])("mounted in dns2 %s", (_, module) => {
    const mounted = { address: "127.0.0.1", port: freshPort() };
    let url;

    beforeAll(async () => {
      const outer = module.createServer({ udp: true, tcp: true, doh: {}, handle: dns2Handler(server) });
      const { doh } = await outer.listen({ udp: mounted, tcp: mounted, doh: { ...mounted, port: freshPort() } });
      url = `http://127.0.0.1:${doh.port}/dns-query`;
      defer(() => void outer.close());
    });

    test("gives answers and denials that BIND validates, of types that dns2 cannot write", async () => {
      const ask = (name, type) => delv(mounted, "app.example", key, `${name}.app.example`, type);
      expect(await ask("svc", "HTTPS")).toMatch(/^; fully validated.*alpn="h2"/s);
      expect(await ask("two", "TXT")).toMatch(/^; fully validated.*"a" "b"/s);
      expect(await ask("none", "A")).toMatch(/negative response, fully validated/);
    });

    test("truncates cleanly over UDP, and answers in full over TCP", async () => {
      expect(await dig(mounted, "large.app.example", "TXT", "+ignore", "+bufsize=4096")).toMatchObject({
        flags: ["qr", "aa", "tc"],
        answer: [],
      });
      expect(await lookup(mounted, "large.app.example", "TXT", "+tcp")).toHaveLength(12);
    });

    test("keeps the signatures for a query with several EDNS options, and refuses transfers", async () => {
      const { answer } = await dig(mounted, "WwW.app.example", "A", "+dnssec", "+cookie", "+subnet=192.0.2.0/24");
      expect(answer.map(({ name, type }) => `${name} ${type}`)).toEqual([
        "WwW.app.example. A",
        "WwW.app.example. RRSIG",
      ]);
      expect((await (await udpClient(mounted)).ask("app.example", "TYPE252")).rcode).toBe(library.Rcode.REFUSED);
    });

    test("sends the engine's own octets over HTTP", async () => {
      const body = query("svc.app.example", "HTTPS", { dnssec: true });
      const response = await fetch(url, {
        method: "POST",
        body,
        headers: { "content-type": "application/dns-message" },
      });
      expect(response.headers.get("cache-control")).toBe("max-age=300");
      expect(await response.arrayBuffer().then(Buffer.from)).toEqual(await (await udpClient(own)).exchange(body));
    });

    test("never answers a response", async () => {
      const { socket } = await udpClient(mounted);
      socket.send(query("www.app.example", "A", { id: 1, flags: 0x8000 }));
      socket.send(query("www.app.example", "A", { id: 2 }));
      expect(decodeMessage((await once(socket, "message"))[0]).id).toBe(2);
    });
  });

  test("says so once it has stopped", async () => {
    await server.stop();
    await expect(server.status("app.example")).rejects.toThrow("the server has stopped");
  });
});

test("zone text is checked as a file is, and cannot include one", () => {
  const { data, lines } = parseZoneText(origin, zoneText("www A 192.0.2\n$INCLUDE other"));
  expect(data).toBeUndefined();
  expect(lines.join("\n")).toMatch(
    /app.example:4:\d+: error.*app.example:5:\d+: error: .*only in a zone that is a file/s,
  );
});

test.each([
  ["./none.mjs", "", /signalbox.yaml:1:11: plugins.0: cannot load .\/none.mjs: there is no such file/],
  ["p.mjs", "", /a path starts with ".\/"/],
  ["./p.mjs", "export default 1", /is not a plugin/],
  ["./p.mjs", "throw new Error('broken')", /cannot load .\/p.mjs: broken/],
  ["./p.mjs", "await 1; export default 1", /top-level await/],
  ["./p.mjs", "export default { name: 'keys', start() {} }", /already a plugin "keys"/],
  [
    "./p.mjs",
    "export default ({ z }) => ({ name: 'p', settings: { zones: z.any() }, start() {} })",
    /redefines.*"zones"/,
  ],
  [
    "./p.mjs",
    "export default ({ z }) => ({ name: 'p', settings: { size: z.int() }, start() {} })",
    /size: is required/,
  ],
])("the plugin %s (%s) is refused", async (specifier, source, message) => {
  const base = scratch({ "signalbox.yaml": `plugins: [${specifier}]`, "p.mjs": source });
  await expect(startServer({ configFile: `${base}/signalbox.yaml` })).rejects.toThrow(message);
});
