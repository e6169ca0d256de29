import { Command } from "commander";
import { forTerminal } from "../server/log.ts";
import { EXAMPLES } from "./examples.ts";

/** In the order of the help. A command's code is loaded only when it is needed. */
const COMMANDS: Readonly<Record<string, () => Promise<(program: Command) => void>>> = {
  init: async () => (await import("./init/index.ts")).registerInit,
  serve: async () => (await import("./serve.ts")).registerServe,
  demo: async () => (await import("./demo/index.ts")).registerDemo,
  status: async () => (await import("./status.ts")).registerStatus,
  doctor: async () => (await import("./doctor.ts")).registerDoctor,
  ds: async () => (await import("./ds.ts")).registerDs,
  reload: async () => (await import("./reload.ts")).registerReload,
  check: async () => (await import("./check.ts")).registerCheck,
  config: async () => (await import("./config.ts")).registerConfig,
  sign: async () => (await import("./sign.ts")).registerSign,
  verify: async () => (await import("./verify.ts")).registerVerify,
  key: async () => (await import("./key/index.ts")).registerKey,
  notify: async () => (await import("./notify.ts")).registerNotify,
  history: async () => (await import("./history.ts")).registerHistory,
  child: async () => (await import("./child.ts")).registerChild,
  tsig: async () => (await import("./tsig.ts")).registerTsig,
  backup: async () => (await import("./backup.ts")).registerBackup,
};

/** The command line, with as many commands as `first`, its first argument, calls for. */
export async function createProgram(version: string, first = ""): Promise<Command> {
  const program = new Command("signalbox")
    .description("An authoritative nameserver that signs zone files and gets them securely delegated.")
    .version(version)
    .exitOverride();
  if (first === "--version" || first === "-V") return program;
  const wanted = Object.hasOwn(COMMANDS, first) ? [COMMANDS[first]] : Object.values(COMMANDS);
  for (const load of wanted) (await load())(program);
  completeHelp(program, "signalbox");
  return program;
}

/** Gives a command and those below it their examples, and usage errors of one line that point to the help. */
function completeHelp(command: Command, path: string): void {
  const examples = EXAMPLES.filter((example) => `${example} `.startsWith(`${path} `));
  const shown = command.parent ? examples : examples.slice(0, 3);
  if (shown.length > 0) command.addHelpText("after", `\nExamples:\n${shown.map((line) => `  ${line}`).join("\n")}`);
  command.configureOutput({
    outputError: (text, write) => {
      const problem = text
        .trim()
        .replace(/^error: /, "")
        .replaceAll("\n", " ")
        .replace(/\.$/, "");
      write(forTerminal(`signalbox: ${problem}. See \`${path} --help\`\n`));
    },
  });
  for (const child of command.commands) completeHelp(child, `${path} ${child.name()}`);
}
