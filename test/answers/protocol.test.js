import { randomBytes } from "node:crypto";
import dns2 from "dns2";
import { beforeAll, describe, expect, it } from "vitest";
import { decodeMessage } from "../../src/wire/message.ts";
import { frame, query, tcpClient, udpClient } from "../support/client.js";
import { axfr, dig, lookup } from "../support/dig.js";
import { FAST_POLICY, freshPort, Signalbox, zoneText } from "../support/signalbox.js";
import { describeLab, describeWith, eventually, output } from "../support/tools.js";

const repeat = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join("\n");
const LABEL = "x".repeat(63);
const ZONE = zoneText(
  `ns A 192.0.2.1
ns AAAA 2001:db8::1
@ MX 10 ns
www A 192.0.2.2
www TXT "web"
gone CNAME nowhere
empty CNAME www
away CNAME www.other.example.
loop CNAME loop
long DNAME ${LABEL}.${LABEL}.${LABEL}.example.
grow DNAME more.grow
${repeat(30, (index) => `chain${index} CNAME chain${index + 1}`)}
${repeat(8, (index) => `medium TXT "${index}${"m".repeat(99)}"`)}
${repeat(200, (index) => `large TXT "${index}${"l".repeat(200)}"`)}
${repeat(12, (index) => `wide NS ns${index}.wide\nns${index}.wide A 192.0.2.${index}\nns${index}.wide AAAA 2001:db8::${index}`)}
${repeat(12, (index) => `sibling NS ns${index}.wide`)}
both NS ns
both DS 12345 13 2 ${"ab".repeat(32)}
between NS ns.elsewhere.example.`,
  { ns: ["ns.test.example."] },
);
const zones = {
  "test.example": ZONE,
  "other.example": zoneText("www A 192.0.2.9"),
  "both.test.example": zoneText(),
  "low.between.test.example": zoneText(),
};
const types = (records) => records.map(({ type }) => type);

describeWith("dig")("answers", () => {
  describe.each(["batched", "portable"])("on the %s path", (udp) => {
    let server;
    let v6;
    beforeAll(async () => {
      const port = freshPort();
      const listen = [`127.0.0.1:${port}`, `[::1]:${port}`];
      const config = { listen, udp, workers: 2, identity: "node-7", policies: { default: FAST_POLICY } };
      server = await Signalbox.start({ config, zones });
      v6 = { address: "::1", port };
    });
    const ask = (name, type, ...options) =>
      dig(server, name ? `${name}.test.example` : "test.example", type, ...options);

    it("says which path it uses", () => {
      expect(server.log()).toContain(`${udp} UDP path`);
    });

    it("come over UDP and TCP, IPv4 and IPv6", async () => {
      for (const target of [server, v6]) {
        for (const transport of ["+notcp", "+tcp"])
          expect(await lookup(target, "www.test.example", "A", transport)).toEqual(["192.0.2.2"]);
      }
    });

    it("are read alike by dns2", async () => {
      const resolve = dns2.UDPClient({ dns: server.address, port: server.port });
      const { header, answers, additionals } = await resolve("test.example", "MX");
      expect(header).toMatchObject({ aa: 1, ra: 0, rcode: 0 });
      expect(answers).toMatchObject([{ name: "test.example", priority: 10, exchange: "ns.test.example" }]);
      expect(additionals.map(({ name }) => name)).toEqual(["ns.test.example", "ns.test.example"]);
    });

    it("keep the question's letter case", async () => {
      const { text, answer } = await dig(server, "wWw.TeSt.eXaMpLe", "A");
      expect(text).toContain(";wWw.TeSt.eXaMpLe.");
      expect(answer[0].name).toBe("wWw.TeSt.eXaMpLe.");
    });

    it("are REFUSED outside our zones, and for a transfer that nobody allowed", async () => {
      const outside = await dig(server, "example", "SOA");
      expect(outside).toMatchObject({ rcode: "REFUSED", flags: ["qr"] });
      expect(outside.text).toContain("EDE: 20");
      await expect(axfr(server, "test.example")).rejects.toThrow("no transfer");
    });

    it("give one RRset for ANY and one RRset's signatures for RRSIG", async () => {
      expect(types((await ask("www", "ANY", "+notcp")).answer)).toEqual(["A"]);
      expect(types((await ask("www", "ANY", "+dnssec")).answer)).toEqual(["A", "RRSIG"]);
      expect(types((await ask("empty", "ANY")).answer)).toEqual(["CNAME"]);
      expect(types((await ask("www", "RRSIG")).answer)).toEqual(["RRSIG"]);
    });

    it("take their rcode from the end of a chain (RFC 6604)", async () => {
      expect(await ask("gone", "A")).toMatchObject({
        rcode: "NXDOMAIN",
        flags: ["qr", "aa"],
        answer: [{ type: "CNAME" }],
      });
      expect(await ask("empty", "MX")).toMatchObject({
        rcode: "NOERROR",
        answer: [{ type: "CNAME" }],
        authority: [{ type: "SOA" }],
      });
    });

    it("end a chain at a loop, at the zone's edge, and after 16 links", async () => {
      expect(await ask("loop", "A")).toMatchObject({ rcode: "NOERROR", answer: [{ type: "CNAME" }] });
      expect(await ask("away", "A")).toMatchObject({ rcode: "NOERROR", answer: [{ type: "CNAME" }], authority: [] });
      expect((await ask("chain0", "A")).answer).toHaveLength(16);
      expect(types((await ask("a.grow", "A")).answer)).toEqual(["DNAME", ...Array(16).fill("CNAME")]);
    });

    it("are YXDOMAIN when a DNAME makes too long a name", async () => {
      expect(await ask(`${"y".repeat(54)}.long`, "A")).toMatchObject({
        rcode: "YXDOMAIN",
        answer: [{ type: "DNAME" }],
      });
      expect(types((await ask(`${"y".repeat(53)}.long`, "A")).answer)).toEqual(["DNAME", "CNAME"]);
    });

    it("are truncated to what the client can take, and whole over TCP", async () => {
      const truncated = { flags: ["qr", "aa", "tc"], answer: [] };
      expect(await ask("medium", "TXT", "+noedns", "+ignore")).toMatchObject(truncated);
      expect(await ask("medium", "TXT", "+bufsize=100", "+ignore")).toMatchObject(truncated);
      expect((await ask("medium", "TXT", "+ignore")).answer).toHaveLength(8);
      expect(await ask("large", "TXT", "+bufsize=65000", "+ignore")).toMatchObject(truncated);
      expect((await ask("large", "TXT", "+dnssec")).answer).toHaveLength(201);
    });

    it("fit exactly at every payload size", async () => {
      const client = await udpClient(server);
      const whole = (await client.exchange(query("medium.test.example", "TXT", { dnssec: true }))).length;
      const at = (size) => client.ask("medium.test.example", "TXT", { dnssec: true, size });
      expect((await at(whole)).answers).toHaveLength(9);
      expect((await at(whole - 1)).answers).toHaveLength(0);
    });

    it("set TC when in-domain glue does not fit, but not for sibling glue (RFC 9471)", async () => {
      expect((await ask("www.wide", "A", "+noedns", "+ignore")).flags).toEqual(["qr", "tc"]);
      expect((await ask("www.wide", "A", "+ignore")).additional).toHaveLength(24);
      const sibling = await ask("www.sibling", "A", "+noedns", "+ignore");
      expect(sibling.flags).toEqual(["qr"]);
      expect(sibling.authority).toHaveLength(12);
      expect(sibling.additional.length).toBeGreaterThan(0);
    });

    it("take a DS from the parent when we have both sides, and from the child when we have only that", async () => {
      const signerOf = (records) => records.find(({ type }) => type === "RRSIG").data.split(" ")[7];
      const both = await ask("both", "DS", "+dnssec");
      expect([both.flags, types(both.answer), signerOf(both.answer)]).toEqual([
        ["qr", "aa"],
        ["DS", "RRSIG"],
        "test.example.",
      ]);
      expect(signerOf((await ask("both", "SOA", "+dnssec")).answer)).toBe("both.test.example.");
      for (const name of ["test.example.", "low.between.test.example."]) {
        const { flags, answer, authority } = await dig(server, name, "DS", "+dnssec");
        expect([flags, answer, signerOf(authority)]).toEqual([["qr", "aa"], [], name]);
      }
    });

    // Section 8 of RFC 8906, with its own dig commands.
    it.each([
      ["8.1.1", "SOA +noedns +noad", "NOERROR", "qr aa", undefined],
      ["8.1.2", "TYPE1000 +noedns +noad", "NOERROR", "qr aa", undefined],
      ["8.1.3.1", "SOA +noedns +noad +cd", "NOERROR", "qr aa cd", undefined],
      ["8.1.3.2", "SOA +noedns +ad", "NOERROR", "qr aa", undefined],
      ["8.1.3.3", "SOA +noedns +noad +zflag", "NOERROR", "qr aa", undefined],
      ["8.1.3.4", "SOA +noedns +noad +rec", "NOERROR", "qr aa rd", undefined],
      ["8.1.4", "SOA +noedns +noad +opcode=15 +header-only", "NOTIMP", "qr", undefined],
      ["8.1.5", "SOA +noedns +noad +tcp", "NOERROR", "qr aa", undefined],
      ["8.2.1", "SOA +edns=0 +noad", "NOERROR", "qr aa", ""],
      ["8.2.2", "SOA +edns=1 +noednsneg +noad", "BADVERS", "qr", ""],
      ["8.2.3", "SOA +edns=0 +noad +ednsopt=100", "NOERROR", "qr aa", ""],
      ["8.2.4", "SOA +edns=0 +noad +ednsflags=0x40", "NOERROR", "qr aa", ""],
      ["8.2.5", "SOA +edns=1 +noednsneg +noad +ednsflags=0x40", "BADVERS", "qr", ""],
      ["8.2.6", "SOA +edns=1 +noednsneg +noad +ednsopt=100", "BADVERS", "qr", ""],
      ["8.2.7", "DNSKEY +dnssec +bufsize=512 +ignore +noad", "NOERROR", "qr aa", " do"],
      ["8.2.8", "SOA +edns=0 +noad +dnssec", "NOERROR", "qr aa", " do"],
      ["8.2.9", "SOA +edns=1 +noednsneg +noad +dnssec", "BADVERS", "qr", " do"],
      ["8.2.10", "SOA +edns=0 +noad +cookie +nsid +expire +subnet=0.0.0.0/0", "NOERROR", "qr aa", ""],
    ])("pass probe %s of RFC 8906", async (_, command, rcode, flags, ednsFlags) => {
      const reply = await ask("", ...command.split(" "));
      expect([reply.rcode, reply.flags.join(" ")]).toEqual([rcode, flags]);
      expect(/; EDNS: version: 0, flags:([a-z ]*);/.exec(reply.text)?.[1]).toBe(ednsFlags);
      expect(reply.text).not.toMatch(/MBZ:|OPT=100|malformed /);
      expect(reply.answer.length > 0).toBe(rcode === "NOERROR" && !command.startsWith("TYPE"));
    });

    it("name the server by NSID and id.server, and never its version", async () => {
      expect((await ask("", "SOA", "+nsid")).text).toContain('("node-7")');
      const chaos = (name) => output("dig", ["@127.0.0.1", "-p", `${server.port}`, "-r", name, "CH", "TXT"]);
      expect(await chaos("id.server")).toMatch(/id\.server\.\s+0\s+CH\s+TXT\s+"node-7"/);
      expect(await chaos("version.bind")).toContain("REFUSED");
    });

    it("are FORMERR for a malformed query, and none for a response or a fragment", async () => {
      const client = await udpClient(server);
      const good = Buffer.from(query("www.test.example", "A"));
      const withCount = (at, count, ...more) =>
        Buffer.concat([good.subarray(0, at), Buffer.of(0, count), good.subarray(at + 2), ...more]);
      const malformed = [
        good.subarray(0, 20),
        Buffer.concat([good, Buffer.of(0)]),
        withCount(4, 2),
        withCount(10, 2, good.subarray(-11)),
        Buffer.concat([good.subarray(0, 12), Buffer.of(0xc0, 12, 0, 1, 0, 1)]),
        query("www.test.example", "A", { options: [{ code: 10, data: randomBytes(5) }] }),
      ];
      for (const bytes of malformed) expect(decodeMessage(await client.exchange(bytes)).rcode).toBe(1);
      client.socket.send(query("www.test.example", "A", { id: 2, flags: 0x8000 }));
      client.socket.send(good.subarray(0, 11));
      expect((await client.ask("www.test.example", "A", { id: 3 })).id).toBe(3);
    });

    it("are pipelined over TCP, however the stream is cut, and outlast the client's half-close", async () => {
      const { socket, messages, closed } = await tcpClient(server);
      const ids = Array.from({ length: 300 }, (_, id) => id);
      const stream = Buffer.concat(
        ids.map((id) => frame(query(id % 50 ? "www.test.example" : "large.test.example", "TXT", { id }))),
      );
      for (let at = 0; at < 100; at++)
        await new Promise((written) => socket.write(stream.subarray(at, at + 1), written));
      socket.end(stream.subarray(100));
      await closed;
      expect(messages.map((bytes) => decodeMessage(bytes)).map(({ id, answers }) => [id, answers.length])).toEqual(
        ids.map((id) => [id, id % 50 ? 1 : 200]),
      );
    });
  });

  it("are the same bytes on both UDP paths", async () => {
    const server = await Signalbox.start({ config: { udp: "batched" }, zones });
    const questions = ["www", "nx", "www.wide", "gone", "a.grow", "medium", "large", "both"].flatMap((name) =>
      ["A", "TXT", "DS"].map((type) => query(`${name}.test.example`, type, { dnssec: true })),
    );
    const answers = async () => {
      const client = await udpClient(server);
      const all = [];
      for (const bytes of questions) all.push((await client.exchange(bytes)).toString("hex"));
      return all;
    };
    const batched = await answers();
    server.configure({ udp: "portable" });
    await server.restart();
    expect(await answers()).toEqual(batched);
  });
});

describeLab("ip")("a wildcard address", () => {
  it.each(["batched", "portable"])("answers from the address that was asked, on the %s path", async (udp) => {
    const port = freshPort();
    // The portable path knows only the addresses that an interface has.
    const address = udp === "batched" ? "127.70.0.1" : "127.70.0.2";
    if (udp === "portable") await output("ip", ["address", "add", `${address}/32`, "dev", "lo"]);
    await Signalbox.start({ config: { udp, listen: [`0.0.0.0:${port}`, `[::]:${port}`] }, zones });
    for (const [to, from] of [
      [address, "127.0.0.1"],
      ["::1", "::1"],
    ]) {
      const client = await udpClient({ address: to, port }, from);
      await eventually(async () => expect((await client.ask("www.test.example", "A")).answers).toHaveLength(1));
    }
  });
});
