import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { parseEndpoint } from "../../net/address.ts";
import { Refusal } from "../../plugin/contract/refusal.ts";
import { parseZoneText } from "../../plugin/toolkit/zone-text.ts";
import { builtinPlugins } from "../../plugins/index.ts";
import { jsonSchemaOf } from "../../server/config/json-schema.ts";
import { displayName } from "../../wire/name.ts";
import { type ConfigOptions, withConfig } from "../remote.ts";
import { hostName, type Plan, parseNameservers } from "./plan.ts";
import { configText, nextSteps, SCHEMA_FILE, zoneText } from "./texts.ts";

export function registerInit(program: Command): void {
  withConfig(program.command("init"))
    .description("write a configuration and a first zone, and list the one-time steps at the registrar")
    .argument("<domain>", "the first zone")
    .argument("<nameservers...>", "its nameservers; one inside the domain as NAME=ADDRESS[,ADDRESS]")
    .option("--listen <address...>", "where to answer, such as 192.0.2.1:53 (default: 127.0.0.1:5300)")
    .action(init);
}

function init(domain: string, nameservers: string[], options: ConfigOptions & { listen?: string[] }): void {
  const origin = hostName(domain);
  const directory = dirname(options.config);
  const plan: Plan = {
    origin,
    nameservers: parseNameservers(origin, nameservers),
    listen: [...new Set(options.listen ?? ["127.0.0.1:5300"])].map(parseEndpoint),
    configFile: options.config,
    zoneFile: join(directory, "zones", `${displayName(origin)}.zone`),
  };
  if (existsSync(plan.configFile)) {
    const remedy = `To add a zone, save it as ${plan.zoneFile}; to start anew, use another directory.`;
    throw new Refusal(`${plan.configFile} exists already, and nothing was written`, remedy);
  }
  const zone = zoneText(plan);
  const { data, lines } = parseZoneText(origin, zone);
  if (!data) throw new Refusal(`these names do not make a valid zone: ${lines[0]}`);

  const keepsZone = existsSync(plan.zoneFile);
  mkdirSync(dirname(plan.zoneFile), { recursive: true });
  if (!keepsZone) writeFileSync(plan.zoneFile, zone, { flag: "wx" });
  writeFileSync(join(directory, SCHEMA_FILE), `${JSON.stringify(jsonSchemaOf(builtinPlugins), null, 2)}\n`);
  writeFileSync(plan.configFile, configText(plan), { flag: "wx" });
  console.log(`Wrote ${plan.configFile} and ${keepsZone ? "kept your " : ""}${plan.zoneFile}.\n`);
  console.log(nextSteps(plan, keepsZone));
}
