import { randomBytes } from "node:crypto";
import {
  type Cli,
  type Command,
  displayName,
  FormatError,
  lowerName,
  macLength,
  parseName,
  TSIG_ALGORITHMS,
  type TsigAlgorithm,
} from "signalbox/plugin";

export function defineTsig(tsig: Command, cli: Pick<Cli, "examples">): void {
  cli.examples("signalbox tsig generate secondaries");
  tsig
    .description("keys that authenticate zone transfers")
    .command("generate")
    .description("print a new TSIG key, with the lines for signalbox, Knot, NSD and BIND")
    .argument("[name]", "the key's name, which must be the same on every server", "signalbox")
    .addOption(tsig.createOption("--algorithm <name>", "the algorithm").choices(TSIG_ALGORITHMS).default("hmac-sha256"))
    .option("--json", "print JSON")
    .action((text: string, { algorithm, json }: { algorithm: TsigAlgorithm; json?: boolean }) => {
      const name = keyName(text);
      const secret = randomBytes(macLength(algorithm)).toString("base64");
      const files = configurations(name, algorithm, secret);
      const blocks = Object.entries(files).map(([file, lines]) => `# ${file}\n${lines}`);
      console.log(json ? JSON.stringify({ name, algorithm, secret, files }) : blocks.join("\n\n"));
    });
}

/** Only names that need no escapes in any of the four formats, and that no access rule could take for an address. */
function keyName(text: string): string {
  if (!/^[\w.-]+$/.test(text) || !/[a-z]/i.test(text)) {
    throw new FormatError(`"${text}" will not do as a key's name: use letters, and digits, hyphens or dots`);
  }
  return displayName(lowerName(parseName(text)));
}

function configurations(name: string, algorithm: string, secret: string): Record<string, string> {
  return {
    "signalbox.yaml": `tsig:\n  - name: "${name}"\n    algorithm: ${algorithm}\n    secret: "${secret}"`,
    "knot.conf": `key:\n  - id: "${name}"\n    algorithm: ${algorithm}\n    secret: "${secret}"`,
    "nsd.conf": `key:\n  name: "${name}"\n  algorithm: ${algorithm}\n  secret: "${secret}"`,
    "named.conf": `key "${name}" {\n  algorithm ${algorithm};\n  secret "${secret}";\n};`,
  };
}
