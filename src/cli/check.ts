import { once } from "node:events";
import { basename, dirname } from "node:path";
import type { Command } from "commander";
import { corePolicy } from "../plugin/contract/config.ts";
import { Refusal } from "../plugin/contract/refusal.ts";
import { rulesFor, type TransferHost } from "../plugins/transfer/settings.ts";
import { inspectZoneFile } from "../store/zone-files.ts";
import { Type } from "../wire/codes.ts";
import { displayName, isWithin, labelCount, lowerName, type Name, parseName, ROOT } from "../wire/name.ts";
import { formatRecord } from "../wire/rdata/index.ts";
import type { ResourceRecord } from "../wire/record.ts";
import { plural, printable, renderDiagnostic } from "../zonefile/diagnostics.ts";
import { originOfFileName, parseOrigin } from "../zonefile/file-name.ts";
import { type ConfigOptions, hasConfiguration, withConfig } from "./remote.ts";

interface CheckOptions extends ConfigOptions {
  readonly origin?: string;
  readonly print?: boolean;
  readonly generic?: boolean;
}

export function registerCheck(program: Command): void {
  withConfig(program.command("check"))
    .description("check a zone file, and report every problem in it")
    .argument("<file>", "the zone file")
    .option("--origin <name>", "the zone's name, if neither the file's name nor its SOA tells it")
    .option("--print", "also print the records as read, one a line")
    .option("--generic", "print the records with their data as \\# LENGTH HEX")
    .action(check);
}

async function check(path: string, options: CheckOptions, command: Command): Promise<void> {
  const origin = originOfFile(path, options.origin);
  const signatureValidity = await validityOfCopies(origin, options, command);
  const { result, records } = inspectZoneFile({ path, origin, root: dirname(path), signatureValidity });
  for (const diagnostic of result.diagnostics) process.stderr.write(`${renderDiagnostic(diagnostic).join("\n")}\n`);
  if (!result.data) {
    const errors = result.diagnostics.filter(({ severity }) => severity === "error");
    process.exitCode = 1;
    process.stderr.write(`${printable(path)} would not load: ${plural(errors.length, "error")}\n`);
  }
  if (options.print || options.generic) await print(records, options.generic);
  else if (result.data) console.log(`${displayName(origin)} is fit to serve: ${plural(records.length, "record")}`);
}

/** The validity of the signatures that secondaries get, if any do. With no configuration, they may. */
async function validityOfCopies(origin: Name, options: CheckOptions, command: Command): Promise<number | undefined> {
  const usual = corePolicy["signature-validity"].parse(undefined);
  if (!hasConfiguration(command)) return usual;
  const { loadConfiguration } = await import("./configuration.ts");
  try {
    const config = loadConfiguration(options) as TransferHost["config"];
    const policy = config.policyOf(origin);
    return policy.dnssec && rulesFor(config, origin).length > 0 ? policy["signature-validity"] : undefined;
  } catch (error) {
    if (!(error instanceof Refusal) || command.getOptionValueSource("config") !== "default") throw error;
    console.error(`warning: ${options.config} cannot be used, so the default policy is assumed`);
    return usual;
  }
}

async function print(records: Iterable<ResourceRecord>, generic?: boolean): Promise<void> {
  // A reader such as `head` may leave early.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? undefined : 1));
  let text = "";
  for (const record of records) {
    text += `${formatRecord(record, generic)}\n`;
    if (text.length < 65_536) continue;
    if (!process.stdout.write(text)) await once(process.stdout, "drain");
    text = "";
  }
  process.stdout.write(text);
}

/**
 * The zone that a file holds: the one given, or the one that the server would take from the file's name. A name such
 * as draft.txt is seldom meant as a zone's, so an SOA with a full name comes before it.
 */
export function originOfFile(path: string, given: string | undefined): Name {
  if (given !== undefined) return parseOrigin(given);
  const named = originOfFileName(basename(path));
  if (named && labelCount(named) > 1) return named;
  const unknown = parseName("origin.not.given.invalid");
  const { records } = inspectZoneFile({ path, origin: unknown, root: dirname(path) });
  const apex = records.firstOfType(Type.SOA)?.name;
  if (apex && !isWithin(apex, unknown)) return lowerName(apex);
  if (named || !apex) return named ?? ROOT;
  throw new Refusal(`neither its name nor its SOA tells which zone ${printable(path)} holds`, "give --origin NAME");
}
