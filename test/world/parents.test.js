import { createSocket } from "node:dgram";
import { once } from "node:events";
import { beforeAll, expect, test, vi } from "vitest";
import { dnskeyTags, key, listKeys, signerTags, until, untilCds } from "../keys/support.js";
import { lookup } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { afterMoreLooks, command, eventsOf, stepOf } from "../support/lab/status.js";
import { defer, output } from "../support/tools.js";
import {
  containing,
  SAFE,
  seconds,
  secureZone,
  setPolicy,
  untilLate,
  untilValidated,
  watchResolvers,
} from "./support.js";

vi.setConfig({ maxConcurrency: 20 });

/** Takes UDP on port 53 of `address`, and passes it on to `upstream` if there is one. Nothing takes TCP there. */
async function udpOnly(address, upstream) {
  const socket = createSocket("udp4");
  let isOpen = true;
  socket.on("message", (query, client) => {
    if (!upstream) return;
    const relay = createSocket("udp4").unref();
    relay.once("message", (reply) => isOpen && socket.send(reply, client.port, client.address, () => relay.close()));
    relay.send(query, 53, upstream.address);
  });
  await once(socket.bind(53, address), "listening");
  defer(() => {
    isOpen = false;
    socket.close();
  });
}

describeWithLab("ip")("parents and nameservers as they are", { concurrent: true, timeout: 300_000 }, () => {
  let lab;
  let server;

  beforeAll(async () => {
    const sick = (host) => ({ records: [`@ NS ${host}`] });
    lab = await Lab.start(42, {
      quiet: { records: [] },
      nameless: sick("ns.broken.example."),
      silent: sick("silent.nic.example."),
      walled: sick("walled.nic.example."),
    });
    await udpOnly(lab.address(4, 1));
    await output("ip", ["route", "add", "prohibit", lab.address(4, 2), "table", "local"]);
    await lab.update("example", [
      `add silent.nic.example. A ${lab.address(4, 1)}`,
      `add walled.nic.example. A ${lab.address(4, 2)}`,
      // Its only server refuses it, so every name in it gives SERVFAIL.
      "add broken.example. NS ns.root.",
    ]);
    server = await lab.startOperator({ config: { transfer: { allow: ["127.0.0.0/8"] } } });
  });

  test.each([
    ["a name that does not resolve", "nameless", "ns.broken.example"],
    ["an address that is silent", "silent", "does not answer"],
    ["an address with no route", "walled", "no route"],
  ])(
    "under a parent with %s, a zone is secure at once, and a rollover ends after a longer wait",
    async (_, tld, reason) => {
      const origin = `shop.${tld}`;
      await lab.delegate(origin);
      server.writeZone(origin, labZone());
      await lab.enterDs(origin, server);
      await untilLate(server, origin, "secure", { state: "done" });
      expect(await stepOf(server, origin, "parent")).toMatchObject({
        state: "done",
        text: containing("24s longer"),
        lines: expect.arrayContaining([containing(reason)]),
      });

      const [old] = await lookup(server, origin, "CDS");
      await key(server, "roll", origin);
      await until(async () => expect(await lookup(server, origin, "CDS")).not.toEqual([old]));
      const swapped = seconds();
      await lab.enterDs(origin, server);
      await untilLate(server, origin, "rollover", undefined);
      expect((await eventsOf(server, origin, "key-removed"))[0].time - swapped).toBeGreaterThan(24);
      expect([await eventsOf(server, origin, "stuck"), await eventsOf(server, origin, "not-secure")]).toEqual([[], []]);
    },
  );

  test("a nameserver that takes no TCP holds the NOTIFY back, and doctor finds it", async () => {
    const [origin, address] = ["udp.test", lab.address(4, 3)];
    await udpOnly(address, server);
    await lab.delegate(origin, { [OPERATOR_NS[0]]: [], [`ns3.${origin}`]: address });
    server.writeZone(origin, labZone(`ns3 A ${address}`, [OPERATOR_NS[0], "ns3"]));
    await untilLate(server, origin, "consistent", {
      state: "blocked",
      text: containing("ns3.udp.test over TCP"),
      remedy: containing("open TCP"),
    });
    await afterMoreLooks(server, origin, "consistent");
    expect(lab.registry.received(origin)).toEqual([]);
    expect(await server.cli("doctor", origin)).toMatchObject({ code: 1, stdout: containing("open TCP") });
  });

  test("a parent that takes its time is stuck after parent-patience, and not after 24 intervals", async () => {
    const origin = "slow.quiet";
    await lab.delegate(origin);
    await setPolicy(server, origin, { "parent-patience": "40s" });
    const began = seconds();
    server.writeZone(origin, labZone());
    await until(async () => expect(await eventsOf(server, origin, "stuck")).toHaveLength(1));
    expect((await eventsOf(server, origin, "stuck"))[0].time - began).toBeGreaterThan(40);
  });

  test("a rollover ends at a parent that has no DS", async () => {
    const origin = "never.quiet";
    await lab.delegate(origin);
    server.writeZone(origin, labZone());
    await untilCds(server, origin);
    const old = await dnskeyTags(server, origin);
    await key(server, "roll", origin);
    await until(async () => expect(await eventsOf(server, origin, "rollover-finished")).toHaveLength(1));
    expect(await dnskeyTags(server, origin)).toEqual([expect.not.toBeOneOf(old)]);
  });

  test("a ZSK rollover waits for a nameserver that is in the NS records and not in transfer.notify", async () => {
    const origin = "unlisted.quiet";
    const { host, address } = await lab.newHost();
    const ns = [OPERATOR_NS[0], host];
    await setPolicy(server, origin, { "split-keys": true });
    server.writeZone(origin, labZone(undefined, ns));
    const cds = await untilCds(server, origin);
    const knot = await startKnot(address, [{ origin, primary: server.address }]);
    await until(async () => expect(await lookup(knot, origin, "CDS")).toEqual(cds));
    await lab.delegate(origin, ns);
    await lab.setDs(origin, cds);
    await untilValidated(lab, `www.${origin}`);
    const [watched, signers] = [watchResolvers(lab, origin), await signerTags(server, origin, "SOA")];
    await key(server, "roll", origin, "--zsk");
    await untilLate(server, origin, "rollover", { text: containing(`reach ${host.slice(0, -1)} (${address})`) });
    // Another zone's whole rollover shows that there has been time enough.
    await secureZone(lab, server, "clock.test");
    await key(server, "roll", "clock.test");
    await until(async () => expect(await eventsOf(server, "clock.test", "rollover-finished")).toHaveLength(1));
    expect(await signerTags(server, origin, "SOA")).toEqual(signers);
    await until(async () => {
      await knot.control("zone-refresh");
      expect(await eventsOf(server, origin, "rollover-finished")).toHaveLength(1);
    });
    await watched();
  });

  /** Signed, with no DS ever asked for, and not to be looked at again for an hour. */
  async function unlooked(origin) {
    const policy = { ...SAFE, "parent-check-interval": "1h" };
    await lab.delegate(origin);
    await setPolicy(server, origin, policy);
    server.writeZone(origin, labZone("www A 192.0.2.1\nslow 1d A 192.0.2.2"));
    await untilLate(server, origin, "cds-published", { text: "waiting for unsigned answers to leave caches" });
    return {
      ds: (await listKeys(server, origin))[0].ds,
      switchOff: () => setPolicy(server, origin, { ...policy, dnssec: false }),
    };
  }

  // A reload has every zone looked at, which would spoil it for the other.
  test("dnssec: false goes on signing for a DS that was entered by hand since the last look", {
    concurrent: false,
  }, async () => {
    const origin = "hand.quiet";
    const { ds, switchOff } = await unlooked(origin);
    await lab.setDs(origin, [ds]);
    await untilValidated(lab, `www.${origin}`);
    const watched = watchResolvers(lab, origin);
    await switchOff();
    await untilLate(server, origin, "going-insecure", { text: containing("waiting for the parent to remove the DS") });
    expect(await signerTags(server, origin, "SOA")).toHaveLength(1);
    await lab.setDs(origin, []);
    await until(async () => expect(await dnskeyTags(server, origin)).toEqual([]));
    await watched();
  });

  test("dnssec: false outlasts a DS that came and went between two looks", { concurrent: false }, async () => {
    const origin = "slack.quiet";
    const { ds, switchOff } = await unlooked(origin);
    await lab.setDs(origin, [ds], 20);
    const entered = seconds();
    await untilValidated(lab, `www.${origin}`);
    const watched = watchResolvers(lab, origin);
    await lab.setDs(origin, []);
    await switchOff();
    await until(async () => expect(await dnskeyTags(server, origin)).toEqual([]));
    expect(seconds() - entered).toBeGreaterThan(20);
    await until(async () => expect(await dnskeyTags(lab.resolver, origin)).toEqual([]));
    await watched();
  });

  test("a rollover stays secure while one server of the parent has the old DS and the other the new", {
    concurrent: false,
  }, async () => {
    const origin = "differ.test";
    await secureZone(lab, server, origin);
    await lab.lag(true);
    await key(server, "roll", origin);
    await untilLate(server, origin, "parent", { text: "the parent's servers disagree" });
    await afterMoreLooks(server, origin, "parent");
    expect((await command(server, "status", { zone: origin })).state).toBe("secure");
    await lab.lag(false);
    await untilLate(server, origin, "rollover", undefined);
    expect(await eventsOf(server, origin, "not-secure")).toEqual([]);
  });
});
