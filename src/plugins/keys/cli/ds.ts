import {
  type Command,
  dataOf,
  displayName,
  formatDuration,
  formatName,
  formatRdata,
  type Name,
  parseOrigin,
  Refusal,
  type StepData,
  Type,
  type ZoneStatus,
} from "signalbox/plugin";
import { wantedKeys } from "../lifecycle/ring.ts";
import type { KeysCli } from "../settings.ts";
import { requestedDs, UNCHECKED } from "../situation.ts";
import { readRing } from "./list.ts";

interface Options {
  readonly dnskey?: boolean;
  readonly json?: boolean;
}

export function defineDs(command: Command, cli: KeysCli): void {
  cli.examples("signalbox ds example.com", "signalbox ds example.com --dnskey");
  cli
    .withConfig(command)
    .description("print the DS records that the parent should have, once it is safe to hand them over")
    .argument("<zone>", "the zone's name")
    .option("--dnskey", "print the keys instead, for a registrar that asks for those")
    .option("--json", "print JSON, with both and with the fields of each DS")
    .action((zone: string) => printDs(cli, command, zone));
}

async function printDs(cli: KeysCli, command: Command, zone: string): Promise<void> {
  const options = command.opts<Options>();
  const origin = parseOrigin(zone);
  const status = (await cli.askIfRunning(command, "status", { zone: formatName(origin) }))?.result;
  const served = status && servedDs(origin, status);
  const ring = await readRing(cli, command, zone);
  const keys = wantedKeys(ring);
  if (keys.length === 0) {
    throw new Refusal(`${displayName(origin)} asks for no DS now`, "Start the server: `signalbox status` tells why.");
  }
  const ds = served?.ds ?? requestedDs(ring);
  const dnskey = keys.map((key) => formatRdata(Type.DNSKEY, key.dnskey));
  if (!status) console.error("warning: no server is running, and a DS is safe only while the signed zone is served");
  const isUnchecked = status
    ? served?.warning
    : !ring.anchored && cli.config(command).settings.outbound.resolver.length === 0;
  const warning = isUnchecked ? UNCHECKED : undefined;
  if (warning) console.error(`warning: ${warning}`);
  const ofKeys = ds.filter((text) => keys.some((key) => text.split(" ")[1] === String(key.dnskey[3])));
  if (ofKeys.length > dnskey.length && (options.dnskey || options.json)) {
    console.error("warning: the parent needs the other signer's keys as well");
  }
  const lines = (type: string, texts: readonly string[]): string =>
    texts.map((text) => `${formatName(origin)} IN ${type} ${text}`).join("\n");
  if (options.json) console.log(JSON.stringify({ zone: displayName(origin), ds: ds.map(fieldsOf), dnskey, warning }));
  else console.log(options.dnskey ? lines("DNSKEY", dnskey) : lines("DS", ds));
}

/** A DS that is handed over too early makes the zone bogus for resolvers that hold unsigned answers. */
function servedDs(origin: Name, { steps }: ZoneStatus): StepData["cds-published"] {
  const { ds, warning } = dataOf({ steps }, "cds-published") ?? {};
  if (ds) return { ds, warning };
  const step = steps.find(({ name }) => name === "cds-published");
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
