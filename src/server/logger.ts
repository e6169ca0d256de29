import { type Logger, pino } from "pino";
import type { Config } from "../plugin/contract/config.ts";
import { asText } from "./log.ts";

/** Logs to standard error. `settings` is read for each line, so a reload takes effect at once. */
export function createLog(settings: () => Config["settings"]): Logger {
  const write = (json: string): void => {
    process.stderr.write(settings()["log-format"] === "json" ? json : asText(JSON.parse(json)));
  };
  const formatters = { level: (level: string) => ({ level }) };
  return pino(
    { level: settings()["log-level"], base: null, formatters, timestamp: pino.stdTimeFunctions.isoTime },
    { write },
  );
}
