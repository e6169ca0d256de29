import { describe, expect, test } from "vitest";
import { Bogus } from "./simulation/caches.js";
import { History, STRICT_EVERY, YEARS } from "./simulation/history.js";
import { loadProduct } from "./simulation/product.js";

const HISTORIES = Number(process.env.HISTORIES ?? 1000);

const story = ({ log }) =>
  log
    .slice(-40)
    .map((entry) => entry.join("  "))
    .join("\n");

/** Once left in peace, a zone must have exactly the keys that it needs, and the parent exactly their DS. */
function expectAtRest({ policy, strict, secondary, parent, server, log, product }) {
  expect(log.at(-1)[0] - log[0][0]).toBeLessThan((YEARS + 3) * 31_536_000);
  const { dnskeys, flagged, keySigners, zoneSigners, cds } = secondary.view;
  expect(parent.second.ds).toEqual(cds);
  expect(cds).toEqual(keySigners);
  const numbers = (names) => [...new Set(names)].map((name) => product.findAlgorithm(name).number).sort();
  const algorithmOf = (id) => Number.parseInt(id.slice(4, 6), 16);
  const signing = policy.dnssec ? numbers([server.ring.scheme.algorithm, ...(strict?.algorithms ?? [])]) : [];
  expect([cds, zoneSigners].map((ids) => ids.map(algorithmOf).sort())).toEqual([signing, signing]);
  expect(flagged).toEqual(dnskeys.filter((id) => numbers(strict?.algorithms).includes(algorithmOf(id))));
  expect(new Set(dnskeys)).toEqual(new Set([...keySigners, ...zoneSigners]));
  expect(server.ring?.keys ?? []).toHaveLength(dnskeys.length);
}

test(`no resolver can see a bogus zone in ${HISTORIES} histories of ${YEARS} years`, { timeout: 600_000 }, async () => {
  const product = await loadProduct();
  const counts = {};
  for (let seed = 1; seed <= HISTORIES; seed++) {
    const history = new History(product, seed);
    try {
      await history.run();
      expectAtRest(history);
    } catch (error) {
      throw new Error(`seed ${seed}: ${error.message}\n${story(history)}`, { cause: error });
    }
    for (const [, kind] of history.log) counts[kind] = (counts[kind] ?? 0) + 1;
  }
  for (const kind of ["rollover-finished", "unsigned", "key-imported", "stuck", "down", "clock", "isDead", "strict"]) {
    expect(counts[kind], kind).toBeGreaterThan(HISTORIES / 10);
  }
});

const MACHINE = "src/plugins/keys/lifecycle/machine.ts";
const REQUEST = "src/plugins/keys/lifecycle/request.ts";
const KEEPER = "src/plugins/keys/keeper.ts";

/** Halves the wait that `call` starts, for records in one state. */
const halved = (record, time, state) => [
  MACHINE,
  `run(${record}, ${time})`,
  `run(${record}, ${record}.state === "${state}" ? (now + ${time}) / 2 : ${time})`,
];

const MUTATIONS = {
  "a new DNSKEY to reach caches": halved("key.record", "keysExpire", "rumoured"),
  "an old DNSKEY to leave caches": halved("key.record", "keysExpire", "unretentive"),
  "a new key's signatures to reach caches": halved("key.signatures", "dataExpires", "rumoured"),
  "an old key's signatures to leave caches": halved("key.signatures", "dataExpires", "unretentive"),
  "a new algorithm's signatures to reach caches": halved("record", "dataExpires", "rumoured"),
  "an old DS to leave caches": [REQUEST, "= expiry(ttls.ds, now)", "= (now + expiry(ttls.ds, now)) / 2"],
  "keys validated with an old DS to leave caches": [
    REQUEST,
    "(expiry(ttls.dnskey, now) - now)",
    "(expiry(ttls.dnskey, now) - now) / 2",
  ],
  propagation: ["src/plugins/keys/lifecycle/moment.ts", "clear + policy.propagationDelay <= now", "clear <= now"],
  "the last of the parent's servers": [
    REQUEST,
    "!isAmong(ring, key, parent.onAny) && newer.some((other) => isAmong(ring, other, parent.onAll))",
    "newer.some((other) => isAmong(ring, other, parent.onAny))",
  ],
  "the parent to show a newer DS": [REQUEST, "isAmong(ring, other, parent.onAll)", 'other.ds.state === "wanted"'],
  "a new look at the parent": [REQUEST, 'return via !== "dns" || isFresh;', "return true;"],
  "the previous signer's DNSKEY to leave caches": [MACHINE, "Math.max(dnskeyTtl, zoneTtl)", "dnskeyTtl"],
  "a TTL that was lowered": ["src/plugins/keys/lifecycle/caches.ts", "horizon: expiry(memory, now)", "horizon: now"],
  "a TTL that was lowered before signing": [KEEPER, "withUnsignedPast(known, unsigned)", "known"],
  "our secondaries": [KEEPER, " && this.#lagging(previous).length === 0", ""],
  "a change to be published": [KEEPER, "shows(previous, ring, withCds) && this.", "this."],
  "true time after the clock jumps": ["src/plugins/keys/lifecycle/ring.ts", "wait.clear + seconds", "wait.clear"],
};

const STRICT_MUTATIONS = {
  "the zone to be fully signed before the strict flag": [
    "src/plugins/keys/lifecycle/strictness.ts",
    'ring.coverage[number]?.state === "omnipresent" && ring.keys.some(signsKeys)',
    "ring.coverage[number]",
  ],
  "a flagged DNSKEY to leave caches": ["src/plugins/keys/lifecycle/ring.ts", " || isStillDemanded(ring, key)", ""],
  "a strict algorithm to leave caches before it returns": [MACHINE, " && !isLeaving(keys, shown)", ""],
};

describe("the simulation finds a bogus instant with a shorter wait for", () => {
  test.each(Object.entries({ ...MUTATIONS, ...STRICT_MUTATIONS }))("%s", async (name, mutation) => {
    const step = name in STRICT_MUTATIONS ? STRICT_EVERY : 1;
    const product = await loadProduct([mutation]);
    const runAll = async () => {
      for (let seed = step; seed <= HISTORIES; seed += step) await new History(product, seed).run();
    };
    await expect(runAll()).rejects.toThrow(Bogus);
  });
});
