// What people do with a domain. Where they follow `status`, no resolver may ever fail.
import { idsOf } from "./internet.js";
import { dsFromText } from "./registry.js";
import { DAY, HOUR, World } from "./world.js";

const hostsOf = (servers) => servers.map(({ host }) => host);
const someTime = (w, most = 5 * DAY) => w.pass(w.random.span(60, most));
const stepDs = (step) => step.data.ds.map(dsFromText);
const ourDs = ({ signer }) => idsOf(signer.state.version.copy.keySigners);

/** Long enough for every server of the parent to follow, and for every cache to empty. */
const drain = (w) => w.pass(w.internet.parents[2].longestLag + 6 * DAY + w.signer.source.largestTtl);

function untilSecure(w) {
  const { signer, internet } = w;
  return w.until("the zone is secure and at rest", () => {
    // A hook has only one chance.
    if (w.registry.kind === "hooked" && w.hasMissedEvents) w.registry.followStatus();
    const isAtRest = signer.isUp && ["rollover", "move", "ds-paused"].every((name) => !signer.step(name));
    const isOurs = ({ view }) => String(view.ds) === String(ourDs(w)) && internet.validates(view);
    return (
      isAtRest &&
      signer.step("secure")?.state === "done" &&
      signer.step("cds-published")?.state === "done" &&
      internet.parents.every(isOurs)
    );
  });
}

/** The domain is at another provider, and has been for long. */
async function beginAt(w, provider) {
  w.internet.change({ hosts: [provider.host], ds: idsOf(provider.copy.keySigners) });
  await w.pass(w.internet.parents[2].longestLag + DAY);
}

async function stage(w) {
  w.signer.start();
  await w.until("our secondary has the zone", () => w.signer.secondary.copy);
  await someTime(w, 10 * DAY);
}

const delegateToUs = (w) => w.internet.change({ hosts: hostsOf(w.ours) });

async function resume(w) {
  await w.until("the zone is paused", () => w.signer.step("ds-paused"));
  w.isMeddling = false;
  await w.signer.command("key-resume");
}

/** Does at each phase what `status` says. */
async function moveWithoutKeys(w, provider) {
  const { signer, internet } = w;
  const phase = (name) =>
    w.until(`the move is at ${name}`, () => signer.step("move")?.data.phase === name && signer.step("move"));
  w.trouble(60 * DAY);
  const { data } = await phase("publish-key");
  await someTime(w);
  if (w.random.next() < 0.25) internet.change({ ds: [] });
  else {
    const keys = data.dnskey
      .map((text) => text.split(" "))
      .map(([flags, , algorithm, key]) =>
        Uint8Array.of(flags >> 8, flags & 255, 3, algorithm, ...Buffer.from(key, "base64")),
      );
    provider.copy = { ...provider.copy, dnskey: [...provider.copy.dnskey, ...keys] };
    internet.review();
    const step = await w.until(
      "both DS are asked for",
      () => signer.step("cds-published")?.data?.ds && signer.step("cds-published"),
    );
    internet.change({ ds: stepDs(step) });
  }
  await phase("change-ns");
  await w.until("our secondary is up to date", () => signer.secondary.copy === signer.primary.copy);
  delegateToUs(w);
}

export const ARRIVALS = {
  async "is registered with us"(w) {
    w.trouble(20 * DAY);
    await stage(w);
    await w.until("a DS is asked for", () => w.signer.step("cds-published")?.state === "done");
    delegateToUs(w);
    const served = w.signer.state.version;
    await w.pass(DAY);
    if (w.signer.state.version !== served) w.fail("a new domain waits for nothing");
  },
  async "moves in unsigned"(w) {
    await beginAt(w, w.newProvider());
    await stage(w);
    delegateToUs(w);
  },
  async "is seen only after its move"(w) {
    // The old server's own NS records can no longer be seen, so they must not be the longer ones.
    await beginAt(w, w.newProvider({ nsTtl: 0 }));
    delegateToUs(w);
    await w.pass(w.internet.parents[1].longestLag + w.random.span(1, HOUR));
    w.signer.start();
  },
  async "moves in secure, with its keys"(w) {
    const provider = w.newProvider({ signed: true });
    const { dnskey, dnskeyTtl: ttl } = provider.copy;
    await beginAt(w, provider);
    w.signer.start();
    const roles = dnskey.length === 1 ? ["csk"] : ["ksk", "zsk"];
    const keys = dnskey.map((key, i) => ({
      dnskey: Buffer.from(key).toString("base64"),
      privateKey: {},
      role: roles[i],
      ttl,
    }));
    await w.signer.command("key-import", { keys });
    await w.until("our secondary has the zone", () => w.signer.secondary.copy);
    await someTime(w);
    delegateToUs(w);
    await someTime(w, DAY);
    await w.signer.command("key-roll");
  },
  async "moves in secure, without its keys"(w) {
    const provider = w.newProvider({ signed: true });
    await beginAt(w, provider);
    await stage(w);
    await moveWithoutKeys(w, provider);
  },
  async "gets our DS before it has moved"(w) {
    await beginAt(w, w.newProvider());
    await stage(w);
    w.internet.isExcused = true;
    w.internet.change({ ds: ourDs(w) });
    await w.pass(3 * DAY);
    w.internet.change({ ds: [] });
    await drain(w);
    w.internet.isExcused = false;
    delegateToUs(w);
  },
};

function roll(w) {
  const split = w.signer.ring.scheme.split;
  const other = w.signer.ring.scheme.algorithm === "ed25519" ? "ecdsap256sha256" : "ed25519";
  const kinds = [
    {},
    { emergency: true },
    { algorithm: other },
    ...(split ? [{ role: "zsk" }, { role: "zsk" }, { role: "ksk" }] : []),
  ];
  return w.signer.command("key-roll", w.random.pick(kinds));
}

/** While `subject[flag]` has this value, things go on. */
async function during(w, subject, flag, value, seconds) {
  w.note(flag, `${value} for ${seconds} s`);
  w.trouble(seconds);
  subject[flag] = value;
  w.internet.review();
  await w.pass(seconds);
  subject[flag] = !value;
  w.signer.isDirty = true;
  w.signer.transferSoon();
  w.internet.review();
}

/** Each takes some time, in the middle of whatever is going on. */
const MISHAPS = [
  () => {},
  () => {},
  (w) => during(w, w.signer, "isFrozen", true, w.random.span(DAY, 8 * DAY)),
  (w) => during(w, w.signer.secondary, "isDown", true, w.random.span(HOUR, 5 * DAY)),
  (w) => during(w, w.signer.secondary, "hasTcp", false, w.random.span(HOUR, 5 * DAY)),
  (w) => during(w, w.internet, "isParentUnreachable", true, w.random.span(HOUR, 5 * DAY)),
  async (w) => {
    const seconds = w.random.span(60, 5 * DAY);
    w.note("down", `${seconds} s`);
    w.trouble(seconds);
    w.signer.stop();
    await w.pass(seconds);
    w.signer.start();
  },
  async (w) => {
    const seconds = w.random.pick([1, -1]) * w.random.span(60, 3 * DAY);
    w.note("clock", `${seconds} s`);
    w.trouble(10 * DAY);
    w.signer.setClock(seconds);
    await someTime(w, 2 * DAY);
    w.signer.setClock(-seconds);
  },
];

async function mishap(w) {
  await someTime(w, 2 * DAY);
  await w.random.pick(MISHAPS)(w);
}

function meddle(w, ds) {
  w.isMeddling = true;
  w.trouble(40 * DAY);
  w.registry.restart();
  w.internet.change({ ds });
}

async function setDnssec(w, dnssec) {
  w.note("policy", `dnssec: ${dnssec}`);
  w.trouble(40 * DAY);
  w.policy = { ...w.policy, dnssec };
  w.signer.isDirty = true;
  await w.pass(1);
}

const untilUnsigned = (w) => w.until("the zone is unsigned", () => w.signer.isUp && w.signer.ring.keys.length === 0);

/** Each starts from a secure zone. */
export const EPISODES = {
  async "rolls a key"(w) {
    await roll(w);
    await mishap(w);
  },
  async "rolls a key while its secondary takes no transfers"(w) {
    await roll(w);
    await during(w, w.signer, "isFrozen", true, 9 * DAY);
  },
  async "loses its DS, and is told to ask again"(w) {
    meddle(w, []);
    await w.pass(9 * DAY);
    if (w.random.next() < 0.5) {
      await roll(w);
      await w.until("the roll is over", () => !w.signer.step("rollover"));
    }
    await mishap(w);
    await resume(w);
  },
  async "gets another's DS beside its own"(w) {
    meddle(w, [...w.internet.delegation.ds, ...idsOf([w.newKey(w.signer.ring.scheme.algorithm, 257)])]);
    // A parent that scans may be quicker than we are, and that is for the parent to mind.
    w.registry.isDeaf = w.registry.kind === "scanning";
    await w
      .until("the CDS is gone", () => w.ours.every(({ copy }) => copy.cds.length === 0), 5)
      .finally(() => (w.registry.isDeaf = false));
    await someTime(w, 10 * DAY);
    await resume(w);
  },
  async "leaves, and comes back"(w) {
    meddle(w, []);
    await w.until("it may leave", () => w.signer.step("ds-paused")?.state === "blocked");
    const provider = w.newProvider();
    w.internet.change({ hosts: [provider.host] });
    await w.pass(w.random.span(2 * DAY, 10 * DAY));
    await resume(w);
    await someTime(w);
    delegateToUs(w);
  },
  async "leaves its DS behind, and comes back"(w) {
    w.internet.isExcused = true;
    w.trouble(40 * DAY);
    w.internet.change({ hosts: [w.newProvider().host] });
    await w.pass(3 * DAY);
    meddle(w, []);
    await drain(w);
    w.internet.isExcused = false;
    await resume(w);
    delegateToUs(w);
  },
  async "goes insecure, and back"(w) {
    await setDnssec(w, false);
    await mishap(w);
    await untilUnsigned(w);
    await setDnssec(w, true);
  },
  async "goes insecure just after a DS was entered by hand"(w) {
    meddle(w, []);
    await drain(w);
    await w.until("no DS can be cached", () => w.signer.ring.keys.every((key) => key.ds.state === "hidden"));
    w.internet.change({ ds: ourDs(w) });
    await w.pass(w.random.span(1, 600));
    if (w.random.next() < 0.7) {
      w.internet.change({ ds: [] });
      await w.pass(w.internet.parents[1].longestLag);
    }
    w.isMeddling = false;
    await setDnssec(w, false);
    await untilUnsigned(w);
    await setDnssec(w, true);
  },
  async "is restored from an old backup"(w) {
    const { signer } = w;
    if (!signer.isListed) return;
    const early = w.random.next() < 0.5 && signer.backup();
    await roll(w);
    await someTime(w, 2 * DAY);
    const backup = early || signer.backup();
    await someTime(w, 20 * DAY);
    await w.until("our secondary is up to date", () => signer.secondary.copy === signer.primary.copy);
    const newest = signer.ring;
    w.note("restored");
    w.trouble(10 * DAY);
    w.hasMissedEvents = true;
    signer.restore(w.random.pick([backup, backup, { ring: backup.ring }, { ring: undefined }]));
    await w.pass(w.random.span(HOUR, 2 * DAY));
    if (!signer.isWithheld) return;
    signer.ring = newest;
    signer.isDirty = true;
    await w.pass(60);
  },
};

/** A domain arrives, and has its adventures. Rejects unless it is secure after each, and was never harmed on the way. */
export async function live(product, seed) {
  const w = new World(product, seed);
  const tell = async (stories) => {
    const name = w.random.pick(Object.keys(stories));
    w.note("story", name);
    await stories[name](w);
  };
  try {
    await tell(ARRIVALS);
    await w.pass(2 * DAY);
    if (w.random.next() < 0.15) await rollUnheard(w);
    else await mishap(w);
    await untilSecure(w);
    for (let count = 0; count < 2; count++) {
      await tell(EPISODES);
      await untilSecure(w);
    }
  } catch (error) {
    const lines = w.log
      .slice(-45)
      .map(([time, ...rest]) => [((time - w.log[0][0]) / DAY).toFixed(3), ...rest].join("  "));
    const setting = JSON.stringify([
      w.registry.kind,
      w.internet.ttls,
      w.policy["parent-check-interval"],
      w.signer.isListed,
      w.signer.zone,
    ]);
    error.message = `seed ${seed}: ${error.message}, on day ${((w.now - w.log[0][0]) / DAY).toFixed(3)}\n${setting}\n${lines.join("\n")}`;
    throw error;
  }
  return w;
}

/** At a parent that takes no DS at all, a rollover must still come to its end. */
async function rollUnheard(w) {
  if (w.internet.delegation.ds.length > 0) return;
  w.note("story", "rolls a key with no DS at the parent");
  w.registry.isDeaf = true;
  w.hasMissedEvents = true;
  w.trouble(100 * DAY);
  await w.until("a DS is asked for", () => w.signer.step("cds-published")?.state === "done");
  await roll(w);
  await w.pass(60);
  await w.until("the roll is over", () => !w.signer.step("rollover"));
  w.registry.isDeaf = false;
}
