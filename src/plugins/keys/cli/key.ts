import { ALGORITHMS, type AlgorithmName, type Command } from "signalbox/plugin";
import type { KeysCli } from "../settings.ts";
import { type ExportOptions, exportKeys } from "./export.ts";
import { importKeys } from "./import.ts";
import { listKeys, readRing } from "./list.ts";

interface RollOptions {
  readonly algorithm?: AlgorithmName;
  readonly ksk?: boolean;
  readonly zsk?: boolean;
  readonly emergency?: boolean;
}

const ALGORITHM_NAMES = ALGORITHMS.map(({ name }) => name);

function tell({ lines }: { lines: readonly string[] }): void {
  console.log(lines.join("\n"));
}

export function defineKey(key: Command, cli: KeysCli): void {
  cli.examples(
    "signalbox key list example.com",
    "signalbox key roll example.com --algorithm ed25519",
    "signalbox key ds-seen example.com --ttl 1d",
    "signalbox key resume example.com",
    "signalbox key import example.com Kexample.com.+013+12345.private",
    "signalbox key export example.com exported-keys",
    "signalbox key accept-loss example.com",
  );
  key.description("list, replace, import and export a zone's keys");
  const add = (name: string, description: string): Command =>
    cli.withConfig(key.command(name)).description(description).argument("<zone>");
  const collectTag = (text: string, tags: number[] = []): number[] => {
    if (!/^\d{1,5}$/.test(text)) throw cli.badArgument("A key tag is a number from 0 to 65535.");
    return [...tags, Number(text)];
  };

  add("list", "show a zone's keys and where each stands")
    .option("--json", "print JSON")
    .action(async (zone: string, options: { json?: boolean }, command: Command) =>
      listKeys(await readRing(cli, command, zone), options),
    );

  add("roll", "start a rollover and return at once")
    .addOption(
      key
        .createOption("--algorithm <name>", "move to this algorithm, until the policy's algorithm next changes")
        .choices(ALGORITHM_NAMES),
    )
    .addOption(key.createOption("--ksk", "replace only the KSK of split keys").conflicts("zsk"))
    .option("--zsk", "replace only the ZSK of split keys")
    .option("--emergency", "the key has leaked: replace it as fast as caches allow, even in mid-rollover")
    .action(async (zone: string, { ksk, zsk, algorithm, emergency }: RollOptions, command: Command) => {
      const role = ksk ? "ksk" : zsk ? "zsk" : "csk";
      tell(await cli.ask(command, "key-roll", { zone, role, algorithm, emergency }));
    });

  add("ds-seen", "report that all the parent's servers now have what status asks for")
    .argument("[tags...]", "the keys whose DS the parent has, if not those asked for", collectTag)
    .option("--none", "the parent has no DS")
    .option("--ttl <duration>", "the TTL of the parent's DS records (default: as last known, or 1d)")
    .action(
      async (
        zone: string,
        tags: number[] | undefined,
        { none, ttl }: { none?: boolean; ttl?: string },
        command: Command,
      ) => tell(await cli.ask(command, "key-ds-seen", { zone, tags, none, ttl })),
    );

  add("import", "take over another signer's keys, so that the parent's DS can stay")
    .argument("<files...>", "BIND's K*.key and K*.private files, or PKCS#8")
    .addOption(
      key.createOption("--algorithm <name>", "for an RSA key in PKCS#8, which does not say").choices(ALGORITHM_NAMES),
    )
    .addOption(
      key.createOption("--role <role>", "for files that do not say (default: csk)").choices(["csk", "ksk", "zsk"]),
    )
    .action((zone: string, paths: string[], _: unknown, command: Command) => importKeys(cli, command, zone, paths));

  add("export", "write a zone's private keys to files, for another signer")
    .argument("<directory>")
    .addOption(key.createOption("--format <format>", "the kind of file").choices(["bind", "pkcs8"]).default("bind"))
    .option("--former", "write the keys that are out of use instead")
    .action(async (zone: string, directory: string, options: ExportOptions, command: Command) =>
      exportKeys(await readRing(cli, command, zone), directory, options),
    );

  add("resume", "ask the parent for our DS again, after someone has removed it or added another").action(
    async (zone: string, _: unknown, command: Command) => tell(await cli.ask(command, "key-resume", { zone })),
  );

  add("accept-loss", "go on without keys that are lost for good").action(
    async (zone: string, _: unknown, command: Command) => tell(await cli.ask(command, "key-accept-loss", { zone })),
  );
}
