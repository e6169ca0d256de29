import type { Command } from "commander";
import { createOutbound, type Outbound } from "../lookout/outbound.ts";
import { parseResolver } from "../lookout/resolver/root.ts";
import { coreSettings } from "../plugin/contract/config.ts";
import { Refusal } from "../plugin/contract/refusal.ts";
import { loadConfiguration } from "./configuration.ts";
import { type ConfigOptions, hasConfiguration, withConfig } from "./remote.ts";

/** For the commands that look at the public DNS by themselves, with no server running. */

export interface SurveyOptions extends ConfigOptions {
  readonly resolver?: string;
  readonly json?: boolean;
}

export function withResolver(command: Command): Command {
  return withConfig(command)
    .option("--resolver <address>", "a validating resolver, or `builtin`, in place of outbound.resolver")
    .option("--json", "print JSON");
}

/** Runs `work` under the configuration's `outbound` settings. */
export async function surveying<T>(
  command: Command,
  work: (outbound: Outbound, now: () => number) => Promise<T>,
): Promise<T> {
  const options = command.opts<SurveyOptions>();
  const { outbound: configured, experimental } = hasConfiguration(command)
    ? loadConfiguration(options).settings
    : { outbound: coreSettings.outbound.parse({}), experimental: {} };
  const resolver = options.resolver === undefined ? configured.resolver : [parseResolver(options.resolver)];
  if (resolver.length === 0) {
    throw new Refusal("no resolver is set", "Give --resolver builtin or --resolver ADDRESS, or set outbound.resolver.");
  }
  const settings = { ...configured, resolver };
  const outbound = createOutbound(
    () => settings,
    () => experimental,
  );
  return work(outbound, () => Date.now() / 1000).finally(() => outbound.close());
}
