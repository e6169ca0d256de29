import {
  type Cli,
  FormatError,
  type Host,
  type NoKeys,
  type Policy,
  parseDuration,
  type Strictness,
  setting,
  z,
} from "signalbox/plugin";
import type { KeyPolicy } from "./lifecycle/ring.ts";

const lifetime = setting.parsed((text): number | "unlimited" => {
  if (text === "unlimited") return text;
  const seconds = parseDuration(text);
  if (seconds < 1) throw new FormatError(`"${text}" is too short: for a key that is never replaced, write "unlimited"`);
  return seconds;
});

export const policyKeys = {
  "split-keys": z.boolean().default(false),
  "ksk-lifetime": lifetime.prefault("unlimited"),
  "zsk-lifetime": lifetime.prefault("90d"),
  /** What follows when someone removes our DS at the parent. */
  "ds-removed": z.enum(["pause", "ask-again"]).default("pause"),
};

export type KeysCli = Cli<NoKeys, typeof policyKeys>;
export type KeysHost = Host<NoKeys, typeof policyKeys>;

export function keyPolicyOf(policy: Policy<typeof policyKeys>, strict?: Strictness): KeyPolicy {
  const limit = (value: number | "unlimited"): number | undefined => (value === "unlimited" ? undefined : value);
  return {
    dnssec: policy.dnssec,
    algorithm: policy.algorithm,
    split: policy["split-keys"],
    kskLifetime: limit(policy["ksk-lifetime"]),
    zskLifetime: limit(policy["zsk-lifetime"]),
    propagationDelay: policy["propagation-delay"],
    immediate: policy["first-cds"] === "immediate",
    asksAgain: policy["ds-removed"] === "ask-again",
    patience: policy["parent-patience"],
    strict,
  };
}
