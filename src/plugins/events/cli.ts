import {
  type Cli,
  type Command,
  displayName,
  formatName,
  formatTime,
  forTerminal,
  parseOrigin,
} from "signalbox/plugin";
import type { Entry } from "./entry.ts";

export function defineHistory(command: Command, cli: Pick<Cli, "examples" | "withConfig" | "ask">): void {
  cli.examples("signalbox history example.com");
  cli
    .withConfig(command)
    .description("list what has happened to a zone, oldest first")
    .argument("<zone>", "the zone's name")
    .option("--json", "print JSON")
    .action(async (text: string, options: { json?: boolean }) => {
      const origin = parseOrigin(text);
      const entries = await cli.ask(command, "history", { zone: formatName(origin) });
      if (options.json) console.log(JSON.stringify(entries));
      else console.log(entries.map(formatEntry).join("\n") || `Nothing has happened to ${displayName(origin)} yet.`);
    });
}

function formatEntry({ time, level, type, message }: Entry): string {
  return forTerminal(`${formatTime(time)}  ${level}  ${type.padEnd(15)}  ${message.replace(/[\n\t]/g, " ")}`);
}
