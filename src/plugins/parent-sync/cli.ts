import {
  type Cli,
  type Command,
  displayName,
  formatName,
  forTerminal,
  type NoKeys,
  type Notice,
  parseOrigin,
  Refusal,
  ROOT,
} from "signalbox/plugin";
import type { policy } from "./settings.ts";

declare module "signalbox/plugin" {
  interface Commands {
    /** Gives null for a zone that is not this server's to look after, so that the caller can act as a side-car. */
    notify: { args: { zone: string }; result: readonly Notice[] | null };
  }
}

type SyncCli = Cli<NoKeys, typeof policy>;

export function defineNotify(command: Command, cli: SyncCli): void {
  cli.examples("signalbox notify example.com");
  cli
    .withResolver(command)
    .description("tell a zone's parent now that its CDS or CSYNC asks for a change, if all its nameservers agree")
    .argument("<zone>", "the zone, hosted here or not")
    .action((zone: string) => notify(cli, command, zone));
}

async function notify(cli: SyncCli, command: Command, text: string): Promise<void> {
  const { resolver, json } = command.opts<{ resolver?: string; json?: boolean }>();
  const child = parseOrigin(text);
  if (child === ROOT) throw new Refusal("the root has no parent");
  const viaServer = resolver === undefined && cli.hasConfig(command);
  const hosted = viaServer ? await cli.askIfRunning(command, "notify", { zone: formatName(child) }) : undefined;
  const notices = hosted?.result ?? (await cli.look(command, (lookout) => lookout.notifyFor(child)));
  const zone = displayName(child);
  const lines = notices.map(({ kind, request, text }) =>
    kind === "held" ? `NOTIFY(${request}) not sent: ${text}` : text,
  );
  if (json) console.log(JSON.stringify({ zone, notices }));
  else console.log(forTerminal(lines.join("\n")) || `${zone} asks nothing new of its parent, so nothing was sent`);
  if (notices.some(({ kind }) => kind !== "acknowledged")) process.exitCode = 1;
}
