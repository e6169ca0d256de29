import { existsSync } from "node:fs";
import type { Command } from "commander";
import { readCredentials } from "../net/credentials.ts";
import { tokenOf } from "../plugins/api/access.ts";
import type { ApiSettings } from "../plugins/api/settings.ts";
import { builtinPlugins } from "../plugins/index.ts";
import { jsonSchemaOf } from "../server/config/json-schema.ts";
import { loadConfig } from "../server/config/load.ts";
import { checkCommandNames } from "./plugin-commands.ts";
import { type ConfigOptions, withConfig } from "./remote.ts";

export function registerConfig(program: Command, own: readonly string[]): void {
  const config = program.command("config").description("check the configuration, or print its JSON Schema");
  withConfig(config.command("check"))
    .description("report every problem in the configuration, without a server")
    .action((options: ConfigOptions) => check(options, own));
  config
    .command("schema")
    .description("print the configuration's JSON Schema, for editors")
    .option("-c, --config <file>", "include the keys of the plugins that this configuration names")
    .action((options: Partial<ConfigOptions>) => {
      const plugins = options.config ? loadConfig(options.config, builtinPlugins).plugins : builtinPlugins;
      console.log(JSON.stringify(jsonSchemaOf(plugins), null, 2));
    });
}

function check({ config: file }: ConfigOptions, own: readonly string[]): void {
  const { base, settings, plugins } = loadConfig(file, builtinPlugins);
  checkCommandNames(plugins, own);
  if (settings.tls) readCredentials(base, settings.tls);
  if (settings.api) tokenOf(settings.api as ApiSettings, base);
  const { zones } = settings.directories;
  if (!existsSync(zones)) console.error(`warning: the zones directory ${zones} does not exist`);
  console.log(`${file} is valid.`);
}
