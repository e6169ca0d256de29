import { FormatError } from "../../wire/bytes.ts";
import { displayName, type Name } from "../../wire/name.ts";
import { ZoneData } from "../../zone/data.ts";
import { checkZone } from "../../zonefile/checks/index.ts";
import { Report, renderDiagnostic } from "../../zonefile/diagnostics.ts";
import { parseZone } from "../../zonefile/parser.ts";

export interface ZoneTextResult {
  /** For `Host.offer`. Undefined if the text has errors. */
  readonly data: ZoneData | undefined;
  /** The errors and warnings as `signalbox check` prints them, for `Host.reject`. */
  readonly lines: readonly string[];
}

/** Reads and checks the text of a zone file, on the calling thread. The text cannot include files. */
export function parseZoneText(origin: Name, text: string): ZoneTextResult {
  const report = new Report();
  const source = { file: displayName(origin), identity: "", text: text.replace(/\r\n?/g, "\n") };
  const include = (): never => {
    throw new FormatError("$INCLUDE works only in a zone that is a file");
  };
  const parsed = parseZone(source, origin, { report, include, generating: () => {} });
  const data = ZoneData.fromSorted(
    checkZone(origin, parsed.records, {
      complain: (record, severity, message, remedy) => report.add(record ?? { source }, { severity, message, remedy }),
      mayHaveLost: (type) => parsed.mayHaveLost(type),
    }),
  );
  const lines = report.diagnostics(() => undefined).flatMap(renderDiagnostic);
  return { data: report.counts.error > 0 ? undefined : data, lines };
}
