import { forTerminal } from "../plugin/toolkit/terminal.ts";

interface Line {
  readonly time: string;
  readonly level: string;
  readonly msg: string;
  readonly zone?: string;
  readonly err?: { readonly stack?: string };
}

export function asText({ time, level, msg, zone, err }: Line): string {
  return forTerminal(
    `${time} ${level.padEnd(5)} ${zone ? `${zone}: ` : ""}${msg}${err?.stack ? `\n${err.stack}` : ""}\n`,
  );
}
