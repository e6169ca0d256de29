import { expect } from "vitest";
import { ask, until } from "../keys/support.js";
import { repeat } from "../keys/witnesses.js";
import { lookup } from "../support/dig.js";
import { labZone, OPERATOR_NS } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { command } from "../support/lab/status.js";
import { FAST_POLICY } from "../support/signalbox.js";

/** Timers of seconds, and every wait in force. */
export const SAFE = { ...FAST_POLICY, "first-cds": "safe" };
export const containing = (text) => expect.stringContaining(text);
export const seconds = () => Date.now() / 1000;

/** Another provider's Knot with the zone, whose own NS record has the TTL `nsTtl`. */
export async function startProvider(lab, origin, { nsTtl = 2, signed = false } = {}) {
  const { host, address } = await lab.newHost();
  const text = labZone(undefined, [host]).replace("@ NS", `@ ${nsTtl} NS`);
  return { ...(await startKnot(address, [{ origin, text, signed }])), host };
}

/** Waits until a step of a zone's status matches, for as long as long TTLs take. */
export function untilLate(server, zone, name, expected) {
  return until(async () => {
    const { steps } = await command(server, "status", { zone });
    const step = steps.find((candidate) => candidate.name === name);
    if (expected) expect(step, JSON.stringify(steps, null, 1)).toMatchObject(expected);
    else expect(step).toBeUndefined();
    return step;
  });
}

/** Has each of the lab's resolvers ask until stopped. That gives the number of answers, and a line for each failure. */
export function watchResolvers(lab, origin) {
  const [failures, resolvers] = [[], lab.resolvers ?? [lab.resolver]];
  let answers = 0;
  const stop = repeat(200, async (round) => {
    const [prefix, type] = [
      ["www.", "A"],
      ["", "NS"],
      [`no${round}.`, "A"],
      ["www.", "MX"],
      ["", "DNSKEY"],
    ][round % 5];
    for (const resolver of resolvers) {
      const rcode = (await ask(resolver, prefix + origin, type))[3] & 15;
      if (rcode === 0 || rcode === 3) answers++;
      else failures.push(`${new Date().toISOString()} ${resolver.name}: rcode ${rcode} for ${prefix}${origin} ${type}`);
    }
  });
  return async () => {
    await stop();
    const complaints = resolvers
      .flatMap((resolver) => resolver.log().split("\n"))
      .filter((line) => line.includes(origin));
    expect(failures, complaints.slice(-30).join("\n")).toEqual([]);
    expect(answers).toBeGreaterThan(10);
  };
}

/** Waits until every resolver authenticates an answer. */
export function untilValidated(lab, name) {
  return until(async () => {
    for (const resolver of lab.resolvers ?? [lab.resolver]) {
      const reply = await ask(resolver, name, "A");
      expect([reply[3] & 0x2f, reply[7] > 0], resolver.name).toEqual([0x20, true]);
    }
  });
}

export const signalsOf = (server, child) =>
  Promise.all(OPERATOR_NS.map((host) => lookup(server, `_dsboot.${child}._signal.${host}`, "CDS")));

export const historyOf = (server, zone) => command(server, "history", { zone });

/** A zone of the operator's that the registry has made secure. */
export async function secureZone(lab, server, origin, text = labZone()) {
  await lab.delegate(origin);
  server.writeZone(origin, text);
  await untilLate(server, origin, "secure", { state: "done" });
  await lab.registry.settled();
}

/** Gives one zone a policy of its own. Calls may overlap. */
export function setPolicy(server, origin, policy) {
  server.reloading = (server.reloading ?? Promise.resolve()).then(() => {
    const { policies, zones, ...rest } = server.config;
    return server.reload({
      ...rest,
      policies: { ...policies, [origin]: policy },
      zones: { ...zones, [origin]: { ...zones?.[origin], policy: origin } },
    });
  });
  return server.reloading;
}
