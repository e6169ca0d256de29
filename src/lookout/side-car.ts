import { Type } from "../wire/codes.ts";
import type { Name } from "../wire/name.ts";
import { hasFailed } from "./doctor/checks.ts";
import { compareCopies, recordsIn } from "./doctor/copies.ts";
import { diagnose } from "./doctor/index.ts";
import type { Survey } from "./survey/index.ts";
import { type Notice, notifyParent } from "./survey/notify.ts";

/** Notifies for a zone that others serve (RFC 9859 §4.2.2), going by what its nameservers say. */
export async function sideCar(survey: Survey, child: Name): Promise<Notice[]> {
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
