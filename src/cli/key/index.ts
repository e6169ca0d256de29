import { type Command, InvalidArgumentError, Option } from "commander";
import { ALGORITHMS } from "../../dnssec/algorithms.ts";
import type { Reply } from "../../plugins/keys/commands.ts";
import { ask, withConfig } from "../remote.ts";
import { exportKeys } from "./export.ts";
import { importKeys } from "./import.ts";
import { listKeys } from "./list.ts";

interface Options {
  readonly config: string;
  readonly algorithm?: string;
  readonly ksk?: boolean;
  readonly zsk?: boolean;
  readonly emergency?: boolean;
  readonly none?: boolean;
  readonly ttl?: string;
}

function algorithmOption(description: string): Option {
  return new Option("--algorithm <name>", description).choices(ALGORITHMS.map(({ name }) => name));
}

function collectTag(text: string, tags: number[] = []): number[] {
  if (!/^\d{1,5}$/.test(text)) throw new InvalidArgumentError("A key tag is a number from 0 to 65535.");
  return [...tags, Number(text)];
}

async function tell(options: Options, command: string, args: object): Promise<void> {
  const { lines } = (await ask(options, command, args)) as Reply;
  console.log(lines.join("\n"));
}

export function registerKey(program: Command): void {
  const key = program.command("key").description("list, replace, import and export a zone's keys");
  const command = (name: string, description: string): Command =>
    withConfig(key.command(name)).description(description).argument("<zone>");

  command("list", "show a zone's keys and where each stands").option("--json", "print JSON").action(listKeys);

  command("roll", "start a rollover and return at once")
    .addOption(algorithmOption("move to this algorithm, until the policy's algorithm next changes"))
    .addOption(new Option("--ksk", "replace only the KSK of split keys").conflicts("zsk"))
    .option("--zsk", "replace only the ZSK of split keys")
    .option("--emergency", "the key has leaked: replace it as fast as caches allow, even in mid-rollover")
    .action((zone: string, options: Options) => {
      const role = options.ksk ? "ksk" : options.zsk ? "zsk" : "csk";
      return tell(options, "key-roll", { zone, role, algorithm: options.algorithm, emergency: options.emergency });
    });

  command("ds-seen", "report that all the parent's servers now have what status asks for")
    .argument("[tags...]", "the keys whose DS the parent has, if not those asked for", collectTag)
    .option("--none", "the parent has no DS")
    .option("--ttl <duration>", "the TTL of the parent's DS records (default: as last known, or 1d)")
    .action((zone: string, tags: number[] | undefined, options: Options) =>
      tell(options, "key-ds-seen", { zone, tags, none: options.none, ttl: options.ttl }),
    );

  command("import", "take over another signer's keys, so that the parent's DS can stay")
    .argument("<files...>", "BIND's K*.key and K*.private files, or PKCS#8")
    .addOption(algorithmOption("for an RSA key in PKCS#8, which does not say"))
    .addOption(new Option("--role <role>", "for files that do not say (default: csk)").choices(["csk", "ksk", "zsk"]))
    .action(importKeys);

  command("export", "write a zone's private keys to files, for another signer")
    .argument("<directory>")
    .addOption(new Option("--format <format>", "the kind of file").choices(["bind", "pkcs8"]).default("bind"))
    .option("--former", "write the keys that are out of use instead")
    .action(exportKeys);

  command("resume", "ask the parent for our DS again, after someone has removed it or added another").action(
    (zone: string, options: Options) => tell(options, "key-resume", { zone }),
  );

  command("accept-loss", "go on without keys that are lost for good").action((zone: string, options: Options) =>
    tell(options, "key-accept-loss", { zone }),
  );
}
