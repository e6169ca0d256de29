import { readU16 } from "../../wire/bytes.ts";
import { Flag, Type } from "../../wire/codes.ts";
import type { Message } from "../../wire/message.ts";
import { isWithin, labelCount, labelsOf, type Name, nameAt, parentOf, prependLabels, ROOT } from "../../wire/name.ts";
import { resolveOrFail, type Survey } from "./index.ts";
import { denyingZone, type Rdatas, rdatasOf } from "./records.ts";

export const SCHEME_NOTIFY = 1;

export interface NotifyTarget {
  readonly host: Name;
  readonly port: number;
}

interface Discovery {
  /** The names that were looked up, in order. */
  readonly trail: readonly Name[];
  /** The DSYNC RRset at the last of them, if there is one. */
  readonly records: Rdatas;
  readonly secure: boolean;
}

/** What one lookup gave. `denier` is the zone that a negative answer comes from. */
type Finding = Omit<Discovery, "trail"> & { readonly denier: Name | undefined };

/**
 * Finds the DSYNC RRset for `child` by RFC 9859 §4.1. A bogus answer ends the search with an `OutboundError`, and
 * `trail` then shows how far it came.
 */
export async function discover(survey: Survey, child: Name, trail: Name[] = []): Promise<Discovery> {
  let parent = parentOf(child);
  let bare = false;
  for (;;) {
    const front = bare ? [] : labelsOf(child).slice(0, labelCount(child) - labelCount(parent));
    // A name that is too long cannot exist, which is as good as a negative answer.
    const name = prependLabels([...front, "_dsync"], parent);
    let zone: Name | undefined;
    if (name) {
      trail.push(name);
      // The bare name is the same for all of a parent's children.
      const { records, secure, denier }: Finding = bare
        ? await survey.lookup(name, Type.DSYNC, readDsync)
        : readDsync(await resolveOrFail(survey.outbound, name, Type.DSYNC));
      if (records.length > 0) return { trail, records, secure };
      zone = denier;
    }
    if (zone && zone !== parent && isWithin(parent, zone)) [parent, bare] = [zone, false];
    else if (bare) return { trail, records: [], secure: false };
    else bare = true;
  }
}

function readDsync(message: Message): Finding {
  const secure = (message.flags & Flag.AD) !== 0;
  return { records: rdatasOf(message.answers, Type.DSYNC), secure, denier: denyingZone(message) };
}

/** Where a NOTIFY of `type` can go. The null scheme, schemes we do not know and port 0 are ignored (RFC 9859 §2.1). */
export function notifyTargets(records: Rdatas, type: number): NotifyTarget[] {
  return records
    .filter((rdata) => readU16(rdata, 0) === type && rdata[2] === SCHEME_NOTIFY)
    .map((rdata) => ({ host: nameAt(rdata, 5), port: readU16(rdata, 3) }))
    .filter(({ host, port }) => port !== 0 && host !== ROOT);
}
