import { checkZone, FormatError, type Name, recordsOf, ZoneData } from "signalbox/plugin";

const MAX_LINES = 20;

export class BadContents extends FormatError {
  readonly lines: readonly string[];

  constructor(lines: readonly string[]) {
    super(lines[0]);
    this.lines = lines;
  }
}

/** What to offer of a transferred zone, which meets the checks that a file does. Throws `BadContents` if it fails them. */
export function servable(origin: Name, transferred: ZoneData, verbatim: boolean): ZoneData {
  const errors: string[] = [];
  const rrsets = checkZone(origin, [...transferred].flatMap(recordsOf), {
    verbatim,
    complain(_record, severity, message) {
      if (severity === "error" && errors.length < MAX_LINES) errors.push(message);
    },
  });
  const data = ZoneData.fromSorted(rrsets);
  if (errors.length > 0) throw new BadContents(errors);
  return data;
}
