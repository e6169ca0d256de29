import { readFileSync } from "node:fs";
import { equalBytes, FormatError } from "../wire/bytes.ts";
import type { RRset } from "../wire/record.ts";
import { AdvisedError } from "../zonefile/advice.ts";
import { applyEdits } from "../zonefile/edit/bytes.ts";
import { planEdits } from "../zonefile/edit/index.ts";
import { decodeText } from "../zonefile/encoding.ts";
import { inspectZoneFile, type ZoneFileRequest, type ZoneFileResult } from "./zone-files.ts";
import { type Spend, ZoneSources } from "./zone-sources.ts";

export interface ZoneEditRequest extends ZoneFileRequest {
  /** With owners in lower case. */
  readonly rrsets: readonly RRset[];
  /** The bytes of a `ZoneData`. If given, the new text is read back and must come to just that. */
  readonly expected?: Uint8Array;
}

export type ZoneEditResult =
  | { readonly refusal: string; readonly remedy?: string }
  | {
      /** The one file that changes, which may be an included one, and its new contents. */
      readonly path: string;
      readonly bytes: Uint8Array;
      /** What reading the zone would then give, with the stamps from before. It has diagnostics only if it was read back. */
      readonly reading: Omit<ZoneFileResult, "data">;
    };

/** Works out what a zone's files must hold for some RRsets to be replaced. It writes nothing. */
export function editZoneFile(request: ZoneEditRequest, spend?: Spend): ZoneEditResult {
  const sources = new ZoneSources(request, spend);
  try {
    const { source, edits, recordCount } = planEdits(sources.open(request.path), request.origin, request.rrsets, {
      include: (path, from) => sources.include(path, from),
      generating: sources.spend,
    });
    const before = readFileSync(source.file);
    if (decodeText(before) !== source.text) throw new AdvisedError("the file is being written", "try again");
    const bytes = applyEdits(before, edits);
    sources.assume(source, decodeText(bytes));
    const path = source.file;
    if (!request.expected)
      return { path, bytes, reading: { ...sources.summary(), diagnostics: [], recordCount, hasSoa: true } };
    const { data, ...reading } = inspectZoneFile(request, sources).result;
    if (data && equalBytes(data, request.expected)) return { path, bytes, reading };
    throw new AdvisedError(
      "the file has lines that are not served now, and that the change would bring into play",
      "clear the warnings of `signalbox check` first",
    );
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { refusal: error.message, remedy: error instanceof AdvisedError ? error.remedy : undefined };
  }
}
