import { describe, expect, it } from "vitest";
import { dsOf } from "../../src/dnssec/ds.ts";
import { signalingName } from "../../src/dnssec/signaling.ts";
import { SignalingZone } from "../../src/plugins/signal/signaling-zone.ts";
import { ZoneDraft } from "../../src/server/pipeline/draft.ts";
import { Type } from "../../src/wire/codes.ts";
import { nameBytes, parseName } from "../../src/wire/name.ts";

const NS = parseName("ns1.operator.example");
const childOf = (index) => parseName(`child${index}.example`);

/** A signaling zone of 1,000 children, over a core that does only what it is told. */
function provider() {
  const zones = new Map();
  const facts = new Map();
  const core = { offers: [], refreshes: 0, stamp: undefined };
  const signaling = new SignalingZone(
    {
      config: {
        settings: { nameservers: [NS] },
        policyOf: () => ({ cds: true, "dnskey-ttl": 60, "signature-validity": 9e5 }),
      },
      zone: (origin) => (origin === signaling.origin ? core : zones.get(origin)),
      zones: () => zones.values(),
      enclosingZone: () => undefined,
      fact: (origin, kind) => (kind === "parentDs" ? facts.get(origin) : undefined),
      offer: (_, offer) => core.offers.push(offer),
      refresh: () => core.refreshes++,
    },
    NS,
  );
  const publish = (index, mark, isSecure = false) => {
    const origin = childOf(index);
    const key = Uint8Array.of(1, 1, 3, 13, mark);
    const apex = { [Type.NS]: nameBytes(NS), [Type.DNSKEY]: key, [Type.CDNSKEY]: key, [Type.CDS]: dsOf(origin, key) };
    const image = { get: (name, type) => ({ name, type, ttl: 60, rdatas: [apex[type]] }) };
    zones.set(origin, { origin, version: { origin, image } });
    facts.set(origin, isSecure ? { value: { onAny: [apex[Type.CDS]] } } : undefined);
    signaling.touch(origin);
  };
  /** The mark of the key that a draft from these contents has for a child. */
  const signalled = (index, { data } = core.offers.at(-1)) => {
    const draft = new ZoneDraft(signaling.origin, 0, data);
    signaling.contribute(draft);
    return draft.get(signalingName(childOf(index), NS), Type.CDNSKEY)?.rdatas[0][4];
  };
  for (let index = 0; index < 1000; index++) publish(index, 1);
  signaling.update(false);
  core.stamp = core.offers[0].stamp;
  return { core, signaling, publish, signalled };
}

describe("a large signaling zone", () => {
  it("takes single changes without new contents, and loses none when many bring new contents that fail", () => {
    const { core, signaling, publish, signalled } = provider();
    publish(1000, 2);
    signaling.update(false);
    expect([core.offers.length, core.refreshes, signalled(1000), signalled(5)]).toEqual([1, 1, 2, 1]);

    for (let index = 0; index < 20; index++) publish(index, 3);
    signaling.update(false);
    expect(core.offers).toHaveLength(2);
    publish(30, 4);
    signaling.update(false);
    for (const offer of core.offers) expect([1000, 5, 30].map((index) => signalled(index, offer))).toEqual([2, 3, 4]);

    core.stamp = core.offers.at(-1).stamp;
    publish(5, 1);
    signaling.update(false);
    expect([core.offers.length, core.refreshes, signalled(5), signalled(6)]).toEqual([3, 2, 1, 3]);
  });

  it("keeps the signal of a child that is now secure until a tidy, but never one that differs from its apex", () => {
    const { signaling, publish, signalled } = provider();
    publish(1, 1, true);
    expect([signaling.update(false), signalled(1)]).toEqual([false, 1]);
    expect([signaling.update(true), signalled(1)]).toEqual([true, undefined]);

    publish(2, 1, true);
    signaling.update(false);
    publish(2, 9, true);
    expect([signaling.update(false), signalled(2)]).toEqual([true, undefined]);

    publish(3, 1, true);
    signaling.update(false);
    publish(3, 1);
    expect([signaling.update(true), signalled(3)]).toEqual([false, 1]);
  });
});
