import { type Cli, type Command, formatName, formatTime, forTerminal, parseOrigin } from "signalbox/plugin";
import type { ChildReport } from "./commands.ts";

const ACTIONS = [
  ["show", "show a child's delegation, why it was last turned down, and every change made to it"],
  ["reset", "drop the changes accepted from a child, so that the parent's source counts again"],
] as const;

export function defineChild(child: Command, cli: Pick<Cli, "examples" | "withConfig" | "ask">): void {
  cli.examples("signalbox child show shop.example", "signalbox child reset shop.example");
  child.description("look after the children of the parental agent's zones");
  for (const [action, description] of ACTIONS) {
    cli
      .withConfig(child.command(action))
      .description(description)
      .argument("<zone>", "the child's name")
      .option("--json", "print JSON")
      .action(async (zone: string, options: { json?: boolean }, command: Command) => {
        const report = await cli.ask(command, `child-${action}`, { child: formatName(parseOrigin(zone)) });
        console.log(options.json ? JSON.stringify(report) : forTerminal(describe(report).join("\n")));
      });
  }
}

function describe(report: ChildReport): string[] {
  const { child, parent, hosted, records, refusals, next, audit } = report;
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? ["", title, ...lines.map((line) => `  ${line}`)] : [];
  return [
    `${child}: ${parent === null ? "no longer delegated" : `delegated from ${parent}`}`,
    ...(hosted ? ["It is hosted here, so its DS follows its keys with no request."] : []),
    ...(next === null ? [] : [`It is next looked at by ${formatTime(Math.max(next, Date.now() / 1000))}.`]),
    ...section("In force:", records),
    ...section("Laid over the parent's source:", diff(report)),
    ...section(
      "Turned down:",
      refusals.map(({ request, reason, since }) => `${request}, since ${formatTime(since)}: ${reason}`),
    ),
    ...section(
      "Audit log:",
      audit.flatMap((entry) => [
        `${formatTime(entry.time)}  ${entry.action} (${entry.cause})`,
        ...diff(entry).map((line) => `  ${line}`),
      ]),
    ),
  ];
}

function diff({ removed, added }: Pick<ChildReport, "removed" | "added">): string[] {
  return [...removed.map((line) => `- ${line}`), ...added.map((line) => `+ ${line}`)];
}
