import { Buffer } from "node:buffer";
import {
  ALGORITHMS,
  dataOf,
  displayName,
  dsOf,
  type Hooks,
  keyTag,
  type Name,
  Refusal,
  setting,
  z,
} from "signalbox/plugin";
import type { Keeper } from "./keeper.ts";
import { adoptKeys } from "./lifecycle/adoption.ts";
import { isServed } from "./lifecycle/caches.ts";
import { resume } from "./lifecycle/request.ts";
import { describeKey, emptyRing, isCurrent, isKsk, type Key, type KeyRing, wantedKeys } from "./lifecycle/ring.ts";
import { isRolling, startRoll } from "./lifecycle/succession.ts";
import { parentView } from "./observe.ts";
import type { Rings } from "./rings.ts";
import { type KeysHost, keyPolicyOf } from "./settings.ts";
import { dsText } from "./situation.ts";

/** Every unfinished rollover adds keys, and the DNSKEY RRset must still fit in a message. */
const MOST_KEYS = 12;
/** What most TLDs give their DS records, or more. */
const USUAL_DS_TTL = 86_400;

const role = z.enum(["csk", "ksk", "zsk"]);
const rollArguments = z.object({
  zone: setting.domainName,
  role: role.default("csk"),
  algorithm: z.enum(ALGORITHMS.map(({ name }) => name)).optional(),
  emergency: z.boolean().default(false),
});
const dsSeenArguments = z.object({
  zone: setting.domainName,
  tags: z.array(z.int()).default([]),
  none: z.boolean().default(false),
  ttl: setting.duration(0).optional(),
});
const importArguments = z.object({
  zone: setting.domainName,
  keys: z.array(
    z.object({
      dnskey: z.base64().transform((text) => new Uint8Array(Buffer.from(text, "base64"))),
      privateKey: z.record(z.string(), z.string()),
      role,
      ttl: z.number().optional(),
    }),
  ),
});

/** What every command answers: sentences for the operator. */
interface Reply {
  readonly lines: readonly string[];
}

declare module "signalbox/plugin" {
  interface Commands {
    "key-roll": { args: z.input<typeof rollArguments>; result: Reply };
    "key-ds-seen": { args: z.input<typeof dsSeenArguments>; result: Reply };
    "key-import": { args: z.input<typeof importArguments>; result: Reply };
    "key-accept-loss": { args: { zone: string }; result: Reply };
    "key-resume": { args: { zone: string }; result: Reply };
  }
}

interface Context {
  readonly host: KeysHost;
  readonly keeper: Keeper;
  readonly rings: Rings;
}

export function keyCommands(context: Context): NonNullable<Hooks["commands"]> {
  const command =
    <T>(schema: z.ZodType<T>, run: (context: Context, args: T) => Reply | Promise<Reply>) =>
    (args: unknown): Reply | Promise<Reply> => {
      const { data, error } = schema.safeParse(args);
      if (error) throw new Refusal(error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`).join("; "));
      return run(context, data);
    };
  return {
    "key-roll": command(rollArguments, roll),
    "key-ds-seen": command(dsSeenArguments, dsSeen),
    "key-import": command(importArguments, importKeys),
    "key-accept-loss": command(z.object({ zone: setting.domainName }), acceptLoss),
    "key-resume": command(z.object({ zone: setting.domainName }), resumeAsking),
  };
}

function demandZone(host: KeysHost, origin: Name): void {
  if (!host.zone(origin)) throw new Refusal(`there is no zone ${displayName(origin)}`);
}

async function roll({ host, keeper }: Context, args: z.output<typeof rollArguments>): Promise<Reply> {
  const { zone: origin, role, emergency } = args;
  const name = displayName(origin);
  demandZone(host, origin);
  const policy = keyPolicyOf(host.config.policyOf(origin));
  const isShared = dataOf(host.status(origin), "other-signer")?.shared;
  const lines: string[] = [];
  await keeper.change(origin, (ring) => {
    if (!policy.dnssec) throw new Refusal(`the policy of ${name} says dnssec: false`);
    if (!ring?.keys.some((key) => isServed(key.record))) throw new Refusal(`${name} has no keys to replace yet`);
    const algorithm = args.algorithm ?? ring.scheme.algorithm;
    const isNewAlgorithm = algorithm !== ring.scheme.algorithm;
    if (role !== "csk" && isNewAlgorithm) throw new Refusal(`a new algorithm replaces every key: leave out --${role}`);
    if (role !== "csk" && !ring.scheme.split) {
      throw new Refusal(`${name} has one combined key: leave out --${role}`, "To split it, set split-keys: true.");
    }
    if ((isShared || ring.predecessor) && isNewAlgorithm) {
      throw new Refusal(`${name} has another signer, and both must use one algorithm (RFC 8901 §4)`);
    }
    if (!emergency && !isNewAlgorithm && isRolling(ring, role)) {
      const remedy = `See \`signalbox status ${name}\`. If the new key has leaked, add --emergency.`;
      throw new Refusal(`a rollover of ${name} is already under way`, remedy);
    }
    if (ring.keys.length >= MOST_KEYS) {
      throw new Refusal(`${name} has ${ring.keys.length} keys from unfinished rollovers: let those finish first`);
    }
    const rolled = startRoll(ring, { role, algorithm, emergency }, policy);
    const replaced = rolled.keys.filter((key) => !isCurrent(key));
    lines.push(
      `Replacing ${replaced.map(describeKey).join(", ")} of ${name}. Follow it with \`signalbox status ${name}\`.`,
    );
    if (emergency && replaced.some(isKsk)) {
      lines.push(
        "The leaked key can forge answers until the parent's DS is replaced: do that as soon as status asks for it.",
      );
    }
    return rolled;
  });
  if (isShared) lines.push("Give the new DNSKEY to the other signer now: it starts to sign once caches have it.");
  return { lines };
}

async function dsSeen(
  { host, rings }: Context,
  { zone: origin, tags, none, ttl }: z.output<typeof dsSeenArguments>,
): Promise<Reply> {
  const name = displayName(origin);
  demandZone(host, origin);
  const known = host.fact(origin, "parentDs")?.value;
  if (known?.via === "hosted") throw new Refusal(`the parent of ${name} is served here, and its DS follows by itself`);
  if (none && tags.length > 0) throw new Refusal("give either key tags or --none");
  const keys = none ? [] : keysAtParent(name, await rings.read(origin), tags);
  const records = keys.map((key) => dsOf(origin, key.dnskey));
  // The TTL seen while there was no DS is that of its absence.
  const seconds = ttl ?? (known?.onAny.length ? known.ttl : USUAL_DS_TTL);
  // Forgetting first gives the fact a new date even if it is told a second time.
  if (keys.length === 0) host.setFact(origin, "parentDs", undefined);
  host.setFact(origin, "parentDs", { onAll: records, onAny: records, ttl: seconds, via: "operator" });
  const what = keys.length > 0 ? `only the DS ${keys.map((key) => dsText(origin, key)).join(" and ")}` : "no DS";
  return { lines: [`Noted: every server of the parent of ${name} has ${what}, with a TTL of ${seconds} s.`] };
}

function keysAtParent(name: string, ring: KeyRing | undefined, tags: readonly number[]): Key[] {
  if (tags.length > 0) {
    return tags.map((tag) => {
      const key = ring?.keys.find((candidate) => isKsk(candidate) && keyTag(candidate.dnskey) === tag);
      if (!key) throw new Refusal(`${name} has no KSK or combined key with the tag ${tag}`);
      return key;
    });
  }
  if (!ring?.request || ring.request.kind === "withdrawn")
    throw new Refusal(`${name} has not asked for a DS yet`, `See \`signalbox status ${name}\`.`);
  return wantedKeys(ring);
}

async function importKeys({ host, keeper }: Context, { zone, keys }: z.output<typeof importArguments>): Promise<Reply> {
  const policy = keyPolicyOf(host.config.policyOf(zone));
  await keeper.change(zone, (ring) => adoptKeys(ring ?? emptyRing(zone, policy), keys, policy, host.now()));
  return { lines: [] };
}

async function acceptLoss({ host, keeper }: Context, { zone }: { zone: Name }): Promise<Reply> {
  const name = displayName(zone);
  demandZone(host, zone);
  const lacking = keeper.lackingKeys(zone);
  if (!lacking) throw new Refusal(`no key of ${name} is missing`);
  const policy = keyPolicyOf(host.config.policyOf(zone));
  await keeper.change(zone, (ring) => ({
    ...resume(ring ?? emptyRing(zone, policy), parentView(host, zone)),
    abandoned: [...(ring?.abandoned ?? []), ...lacking],
    takingOver: true,
  }));
  return { lines: [`${name} goes on without its lost keys. It is bogus for as long as a DS points only to them.`] };
}

async function resumeAsking({ host, keeper }: Context, { zone }: { zone: Name }): Promise<Reply> {
  const name = displayName(zone);
  demandZone(host, zone);
  const lines = [`${name} asks its parent for its DS again, as soon as that is safe.`];
  await keeper.change(zone, (ring) => {
    if (!ring?.pause) throw new Refusal(`${name} is not paused`, `See \`signalbox status ${name}\`.`);
    const resumed = resume(ring, parentView(host, zone));
    const tags = resumed.dispensable?.map((id) => id & 0xffff) ?? [];
    if (tags.length > 0)
      lines.push(`The DS of key ${tags.join(" and ")} may be removed, unless the zone file asks for it.`);
    return resumed;
  });
  return { lines };
}
