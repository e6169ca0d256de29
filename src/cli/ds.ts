import type { Command } from "commander";
import { wantedKeys } from "../dnssec/keys/ring.ts";
import { requestedDs, UNCHECKED } from "../plugins/keys/situation.ts";
import { Refusal } from "../server/contract/plugin.ts";
import type { ZoneStatus } from "../server/contract/status.ts";
import { Type } from "../wire/codes.ts";
import { formatDuration } from "../wire/duration.ts";
import { displayName, formatName, type Name } from "../wire/name.ts";
import { formatRdata } from "../wire/rdata/index.ts";
import { parseOrigin } from "../zonefile/file-name.ts";
import { loadConfiguration } from "./configuration.ts";
import { readRing } from "./key/list.ts";
import { askIfRunning, type ConfigOptions, withConfig } from "./remote.ts";

interface Options extends ConfigOptions {
  readonly dnskey?: boolean;
  readonly json?: boolean;
}

export function registerDs(program: Command): void {
  withConfig(program.command("ds"))
    .description("print the DS records that the parent should have, once it is safe to hand them over")
    .argument("<zone>", "the zone's name")
    .option("--dnskey", "print the keys instead, for a registrar that asks for those")
    .option("--json", "print JSON, with both and with the fields of each DS")
    .action(printDs);
}

async function printDs(zone: string, options: Options): Promise<void> {
  const origin = parseOrigin(zone);
  const status = (await askIfRunning(options, "status", { zone: formatName(origin) }))?.result as
    | ZoneStatus
    | undefined;
  const served = status && servedDs(origin, status);
  const ring = readRing(zone, options);
  const keys = wantedKeys(ring);
  if (keys.length === 0) {
    throw new Refusal(`${displayName(origin)} asks for no DS now`, "Start the server: `signalbox status` tells why.");
  }
  const ds = served?.ds ?? requestedDs(ring);
  const dnskey = keys.map((key) => formatRdata(Type.DNSKEY, key.dnskey));
  if (!status) console.error("warning: no server is running, and a DS is safe only while the signed zone is served");
  const isUnchecked = status
    ? served?.warning
    : !ring.anchored && loadConfiguration(options).settings.outbound.resolver.length === 0;
  const warning = isUnchecked ? UNCHECKED : undefined;
  if (warning) console.error(`warning: ${warning}`);
  const ofKeys = ds.filter((text) => keys.some((key) => text.split(" ")[1] === String(key.dnskey[3])));
  if (ofKeys.length > dnskey.length && (options.dnskey || options.json)) {
    console.error("warning: the parent needs the other signer's keys as well");
  }
  const lines = (type: string, texts: string[]): string =>
    texts.map((text) => `${formatName(origin)} IN ${type} ${text}`).join("\n");
  if (options.json) console.log(JSON.stringify({ zone: displayName(origin), ds: ds.map(fieldsOf), dnskey, warning }));
  else console.log(options.dnskey ? lines("DNSKEY", dnskey) : lines("DS", ds));
}

/** A DS that is handed over too early makes the zone bogus for resolvers that hold unsigned answers. */
function servedDs(origin: Name, { steps }: ZoneStatus): { ds: string[]; warning?: string } {
  const step = steps.find(({ name }) => name === "cds-published");
  if (step?.data?.ds) return step.data as { ds: string[] };
  const reason = step?.text ?? steps.find(({ state }) => state !== "done")?.text ?? "it is not signed by this server";
  const guide = steps.find(({ name }) => name === "ds-paused" || name === "move");
  const wait = step?.next && `Ask again in ${formatDuration(Math.max(1, step.next - Date.now() / 1000))}.`;
  throw new Refusal(`there is no DS to hand over for ${displayName(origin)}: ${reason}`, wait || guide?.remedy);
}

/** The four fields that a registrar's form asks for (RFC 4034 §5.1). */
function fieldsOf(rdata: string): object {
  const [keyTag, algorithm, digestType, digest] = rdata.split(" ");
  return { keyTag: Number(keyTag), algorithm: Number(algorithm), digestType: Number(digestType), digest, rdata };
}
