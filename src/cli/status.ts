import type { Command } from "commander";
import type { StatusPage } from "../plugin/contract/commands.ts";
import type { Step, ZoneStatus } from "../plugin/contract/status.ts";
import { forTerminal } from "../plugin/toolkit/terminal.ts";
import { formatDuration, formatTime } from "../wire/duration.ts";
import { formatName } from "../wire/name.ts";
import { plural } from "../zonefile/diagnostics.ts";
import { parseOrigin } from "../zonefile/file-name.ts";
import { paint } from "./paint.ts";
import { ask, type ConfigOptions, withConfig } from "./remote.ts";

const COLOURS = { done: "green", waiting: "yellow", blocked: "red", skipped: "gray" } as const;
const INDENT = " ".repeat(25);

export function registerStatus(program: Command): void {
  withConfig(program.command("status"))
    .description("show where each zone stands, what it waits for, and until when")
    .argument("[zone]", "tell one zone's whole story")
    .option("--json", "print JSON")
    .action(async (zone: string | undefined, options: ConfigOptions & { json?: boolean }) => {
      if (zone === undefined) {
        const listing = await listAll(options);
        console.log(options.json ? JSON.stringify(listing) : overview(listing));
      } else {
        const status = await ask(options, "status", { zone: formatName(parseOrigin(zone)) });
        console.log(options.json ? JSON.stringify(status) : story(status, status.steps));
      }
    });
}

async function listAll(options: ConfigOptions): Promise<Omit<StatusPage, "total">> {
  const zones: ZoneStatus[] = [];
  for (;;) {
    const page = await ask(options, "list", { offset: zones.length });
    zones.push(...page.zones);
    if (page.zones.length > 0 && zones.length < page.total) continue;
    return { alerts: page.alerts, zones: zones.sort((a, b) => (a.zone < b.zone ? -1 : 1)) };
  }
}

/** Each zone with what needs a person, or else the first thing that it waits for. */
function overview({ alerts, zones }: Omit<StatusPage, "total">): string {
  const counts = new Map<string, number>();
  for (const { state } of zones) counts.set(state, (counts.get(state) ?? 0) + 1);
  const summary = [...counts].map(([state, count]) => `${count} ${state}`).join(", ");
  return [
    ...zones.map((zone) =>
      story(
        zone,
        zone.steps.filter((step, index) => step.state === "blocked" || index === 0),
      ),
    ),
    `${plural(zones.length, "zone")}${summary && `: ${summary}`}`,
    ...alerts.map((alert) => `${paint("red", "alert")}: ${forTerminal(alert)}`),
  ].join("\n");
}

function story({ zone, state, serial }: ZoneStatus, steps: readonly Step[]): string {
  return [`${paint("bold", zone)}: ${state}${serial === null ? "" : `, serial ${serial}`}`, ...steps.map(tell)].join(
    "\n",
  );
}

function tell({ name, state, text, since, next, remedy, lines = [] }: Step): string {
  const now = Date.now() / 1000;
  const times = [];
  if (since !== undefined) times.push(`for ${formatDuration(Math.max(0, now - since))}`);
  if (next !== undefined) times.push(`next in ${formatDuration(Math.max(0, next - now))}, at ${formatTime(next)}`);
  const body = [
    times.length > 0 ? `${text} (${times.join("; ")})` : text,
    ...(remedy ? [remedy] : []),
    ...lines.map((line) => `  ${line}`),
  ];
  return `  ${paint(COLOURS[state], state.padEnd(8))} ${name.padEnd(13)} ${forTerminal(body.join("\n")).replaceAll("\n", `\n${INDENT}`)}`;
}
