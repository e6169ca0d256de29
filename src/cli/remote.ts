import { existsSync } from "node:fs";
import type { Command } from "commander";
import { stateDirectoryOf } from "../server/config/document.ts";
import { Refusal } from "../server/contract/plugin.ts";
import { callServer } from "../server/control.ts";

/** All that a command needs to talk to a running server. It loads no schema, so such a command starts quickly. */

export interface ConfigOptions {
  readonly config: string;
}

export class NotRunning extends Refusal {}

export function withConfig(command: Command): Command {
  return command.option("-c, --config <file>", "the configuration file", "signalbox.yaml");
}

/** A file that was named must exist, and the default one need not. */
export function hasConfiguration(command: Command): boolean {
  return command.getOptionValueSource("config") !== "default" || existsSync(command.opts<ConfigOptions>().config);
}

/** Runs a command on the server, if one is running. */
export function askIfRunning(
  options: ConfigOptions,
  command: string,
  args: unknown,
): Promise<{ result: unknown } | undefined> {
  return callServer(stateDirectoryOf(options.config), command, args);
}

export async function ask(options: ConfigOptions, command: string, args: unknown): Promise<unknown> {
  const reply = await askIfRunning(options, command, args);
  if (!reply)
    throw new NotRunning(
      `no server is running for ${options.config}`,
      `Start it with: signalbox serve -c ${options.config}`,
    );
  return reply.result;
}
