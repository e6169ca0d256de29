import type { Command } from "commander";
import { forTerminal } from "../plugin/toolkit/terminal.ts";
import { ask, type ConfigOptions, withConfig } from "./remote.ts";

export function registerReload(program: Command): void {
  withConfig(program.command("reload"))
    .description("make the running server read its configuration again; a bad one is refused, and the old one stays")
    .action(async (options: ConfigOptions) => {
      const { warnings } = (await ask(options, "reload", {})) as { warnings: string[] };
      for (const warning of warnings) console.error(forTerminal(`warning: ${warning}`));
      console.log("The configuration is reloaded.");
    });
}
