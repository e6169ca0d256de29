import type { Command } from "commander";
import { hasFailed } from "../lookout/doctor/checks.ts";
import { compareCopies, recordsIn } from "../lookout/doctor/copies.ts";
import { diagnose } from "../lookout/doctor/index.ts";
import type { Survey } from "../lookout/survey/index.ts";
import { type Notice, notifyParent } from "../lookout/survey/notify.ts";
import { Refusal } from "../server/contract/plugin.ts";
import { forTerminal } from "../server/log.ts";
import { Type } from "../wire/codes.ts";
import { displayName, formatName, type Name, ROOT } from "../wire/name.ts";
import { parseOrigin } from "../zonefile/file-name.ts";
import { askIfRunning, hasConfiguration } from "./remote.ts";
import { type SurveyOptions, surveying, withResolver } from "./survey.ts";

export function registerNotify(program: Command): void {
  withResolver(program.command("notify"))
    .description("tell a zone's parent now that its CDS or CSYNC asks for a change, if all its nameservers agree")
    .argument("<zone>", "the zone, hosted here or not")
    .action(notify);
}

async function notify(text: string, options: SurveyOptions, command: Command): Promise<void> {
  const child = parseOrigin(text);
  if (child === ROOT) throw new Refusal("the root has no parent");
  const viaServer = options.resolver === undefined && hasConfiguration(command);
  const hosted = viaServer ? await askIfRunning(options, "notify", { zone: formatName(child) }) : undefined;
  const notices = (hosted?.result as Notice[] | null) ?? (await surveying(command, (survey) => sideCar(survey, child)));
  const zone = displayName(child);
  const lines = notices.map(({ kind, request, text }) =>
    kind === "held" ? `NOTIFY(${request}) not sent: ${text}` : text,
  );
  if (options.json) console.log(JSON.stringify({ zone, notices }));
  else console.log(forTerminal(lines.join("\n")) || `${zone} asks nothing new of its parent, so nothing was sent`);
  if (notices.some(({ kind }) => kind !== "acknowledged")) process.exitCode = 1;
}

/** Notifies for a zone that others serve (RFC 9859 §4.2.2), going by what its nameservers say. */
async function sideCar(survey: Survey, child: Name): Promise<Notice[]> {
  const { action, checks, copies } = await diagnose(survey, child, Date.now() / 1000);
  const send = async (request: Notice["request"], obstacle: string | undefined): Promise<Notice> => {
    if (obstacle) return { request, kind: "held", text: obstacle };
    const notification = { child, type: Type[request], signedOnly: false, stillWanted: () => true };
    return { request, ...(await notifyParent(survey, notification)) };
  };
  // A child with only in-domain nameservers has no signals, and its parent may have another way to accept it.
  const failures = checks.filter((check) => hasFailed(check) && check.step !== "step 1");
  const notices = action === "none" ? [] : [await send("CDS", failures[0]?.text)];
  if (copies.some((copy) => recordsIn(copy, Type.CSYNC).length > 0)) {
    const obstacles = [...failures.filter(({ step }) => step === "step 2"), ...compareCopies(copies, [], [Type.CSYNC])];
    notices.push(await send("CSYNC", obstacles[0]?.text));
  }
  return notices;
}
