import { existsSync } from "node:fs";
import type { Command } from "commander";
import type { ArgsOf, ResultOf } from "../plugin/contract/commands.ts";
import { Refusal } from "../plugin/contract/refusal.ts";
import { stateDirectoryOf } from "../server/config/document.ts";
import { callServer } from "../server/control.ts";

/** All that a command needs to talk to a running server. It loads no schema, so such a command starts quickly. */

export interface ConfigOptions {
  readonly config: string;
}

export const DEFAULT_CONFIG = "signalbox.yaml";

export class NotRunning extends Refusal {}

export function withConfig(command: Command): Command {
  return command.option("-c, --config <file>", "the configuration file", DEFAULT_CONFIG);
}

/** A file that was named must exist, and the default one need not. */
export function hasConfiguration(command: Command): boolean {
  return command.getOptionValueSource("config") !== "default" || existsSync(command.opts<ConfigOptions>().config);
}

/** Runs a command on the server, if one is running. */
export function askIfRunning<K extends string>(
  options: ConfigOptions,
  name: K,
  args: ArgsOf<K>,
): Promise<{ result: ResultOf<K> } | undefined> {
  return callServer(stateDirectoryOf(options.config), name, args) as Promise<{ result: ResultOf<K> } | undefined>;
}

export async function ask<K extends string>(options: ConfigOptions, name: K, args: ArgsOf<K>): Promise<ResultOf<K>> {
  const reply = await askIfRunning(options, name, args);
  if (!reply)
    throw new NotRunning(
      `no server is running for ${options.config}`,
      `Start it with: signalbox serve -c ${options.config}`,
    );
  return reply.result;
}
