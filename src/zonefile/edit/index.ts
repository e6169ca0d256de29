import { Type } from "../../wire/codes.ts";
import { displayName, type Name } from "../../wire/name.ts";
import { typeName } from "../../wire/rdata/index.ts";
import { hasRecord, type ResourceRecord, type RRset, recordsOf } from "../../wire/record.ts";
import { decodeSoa } from "../../wire/soa.ts";
import { AdvisedError } from "../advice.ts";
import { Report, type Source } from "../diagnostics.ts";
import { parseZone, type Surroundings } from "../parser.ts";
import { LAST_RESORT_TTL } from "../records.ts";
import type { Edit } from "./bytes.ts";
import { type Context, type Entry, EntryFinder } from "./entries.ts";
import { newLine, withData, withOwner, withTtl } from "./wording.ts";

export interface Plan {
  /** The one file that changes, since two cannot be replaced at once. */
  readonly source: Source;
  /** In the order of the text. */
  readonly edits: readonly Edit[];
  /** How many records the files then hold. */
  readonly recordCount: number;
}

/** What becomes of an entry of a changed RRset. One that stays as it is has no fate. */
type Fate = "removed" | { readonly ttl: number; readonly rdata?: Uint8Array };

const ADD_TTL = 'put a line such as "$TTL 3600" at the top of the zone file';

/** The least edits that give a zone, which must be free of errors, these RRsets. Throws an `AdvisedError` if none do. */
export function planEdits(
  main: Source,
  origin: Name,
  rrsets: readonly RRset[],
  surroundings: Omit<Surroundings, "report">,
): Plan {
  const finder = new EntryFinder(new Set(rrsets.map(({ name }) => name)));
  const report = new Report();
  parseZone(main, origin, { ...surroundings, report }, finder);
  if (report.counts.error > 0) throw new AdvisedError("the file has errors", "see `signalbox check`");
  const { entries, endings } = finder;
  const { fates, additions } = decide(entries, rrsets);
  const source = fileOf([...fates.keys()]) ?? main;
  const [ending, again] = endings.get(source.identity) ?? [];
  if (again) throw new AdvisedError(`${source.file} is included more than once`, "edit it by hand");

  const followers = new Map<Entry | undefined, ResourceRecord[]>();
  const byName = groupBy(
    entries.filter((entry) => entry.source === source && !entry.isGenerated),
    ({ name }) => name,
  );
  for (const record of additions) {
    const siblings = byName.get(record.name) ?? [];
    const anchor = siblings.findLast(({ type }) => type === record.type) ?? siblings.at(-1);
    append(followers, anchor, record);
  }
  const editor = new Editor(source);
  for (const entry of entries) editor.visit(entry, fates.get(entry), followers.get(entry) ?? []);
  const last = followers.get(undefined) ?? [];
  // The lines after the $INCLUDE would inherit the new TTL.
  if (last.length > 0 && source !== main && ending.defaultTtl === undefined) throw noDefault();
  editor.insert(source.text.length, last, ending);
  const removed = [...fates.values()].filter((fate) => fate === "removed").length;
  return { source, edits: editor.edits, recordCount: finder.count + additions.length - removed };
}

/** A line whose record goes is used for one that comes, so that it keeps its place and its comment. */
function decide(
  entries: readonly Entry[],
  rrsets: readonly RRset[],
): { fates: Map<Entry, Fate>; additions: ResourceRecord[] } {
  const keyOf = ({ name, type }: Pick<RRset, "name" | "type">): string => `${name}${type}`;
  const byRRset = groupBy(entries, keyOf);
  const fates = new Map<Entry, Fate>();
  const additions: ResourceRecord[] = [];
  for (const rrset of rrsets) {
    const { ttl, rdatas } = rrset;
    const members = byRRset.get(keyOf(rrset)) ?? [];
    const present = members.map(({ rdata }) => rdata);
    const missing = recordsOf(rrset).filter(({ rdata }) => !hasRecord(present, rdata));
    for (const entry of members) {
      if (!hasRecord(rdatas, entry.rdata)) fates.set(entry, missing.shift() ?? "removed");
      else if (entry.ttl !== ttl) fates.set(entry, { ttl });
    }
    for (const record of missing) additions.push(record);
  }
  return { fates, additions };
}

function fileOf(changing: readonly Entry[]): Source | undefined {
  const [first, second] = new Set(changing.map(({ source }) => source));
  if (!second) return first;
  throw new AdvisedError(
    `the records are in two files, ${first.file} and ${second.file}`,
    "change those of one file at a time",
  );
}

/** Goes through the entries in order, and follows what each inherits once the edits above it are made. */
class Editor {
  readonly edits: Edit[] = [];
  readonly #source: Source;
  /** The owner that the lines below an entry get, where that is no longer the entry's own. */
  readonly #owners = new Map<Entry | undefined, Name | undefined>();
  #lastTtl: number | undefined;
  #isLastLineOpen: boolean;

  constructor(source: Source) {
    this.#source = source;
    this.#isLastLineOpen = !source.text.endsWith("\n");
  }

  visit(entry: Entry, fate: Fate | undefined, followers: readonly ResourceRecord[]): void {
    if (!entry.follows) this.#lastTtl = entry.lastTtl;
    if (entry.isBeforeDefault && (fate || followers.length > 0)) throw noDefault();
    const { above } = entry;
    const inherited = above.entry && this.#owners.has(above.entry) ? this.#owners.get(above.entry) : above.name;
    const giver = entry.hasOwner ? entry : above.entry;
    if (fate === "removed") {
      this.#replace(entry, () => "");
      if (entry.end === this.#source.text.length) this.#isLastLineOpen = false;
      if (entry.hasOwner) this.#owners.set(entry, inherited);
    } else {
      const lacksOwner = !entry.hasOwner && inherited !== entry.name;
      this.#rewrite(entry, fate ?? { ttl: entry.ttl }, lacksOwner);
      if (lacksOwner) this.#owners.set(giver, entry.name);
    }
    this.insert(entry.end, followers, entry);
    if (followers.length > 0) this.#owners.set(giver, entry.name);
  }

  insert(at: number, records: readonly ResourceRecord[], context: Context): void {
    if (records.length === 0) return;
    const needsBreak = at === this.#source.text.length && this.#isLastLineOpen;
    if (needsBreak) this.#isLastLineOpen = false;
    const lines = records.map((record) => newLine(record, context)).join("");
    this.edits.push({ start: at, end: at, text: needsBreak ? `\n${lines}` : lines });
    this.#lastTtl = records[records.length - 1].ttl;
  }

  #rewrite(entry: Entry, { ttl, rdata }: Exclude<Fate, "removed">, lacksOwner: boolean): void {
    const hasTtl = entry.ttlWord >= 0;
    const needsTtl = ttl !== (hasTtl ? entry.ttl : (entry.defaultTtl ?? this.#lastTtl ?? LAST_RESORT_TTL));
    if (hasTtl || needsTtl) this.#lastTtl = ttl;
    if (!rdata && !needsTtl && !lacksOwner) return;
    const isNewMinimum = entry.type === Type.SOA && rdata && decodeSoa(rdata).minimum !== entry.defaultTtl;
    this.#replace(entry, (old) => {
      let text = rdata ? withData(old, entry, rdata) : old;
      if (needsTtl) text = withTtl(text, entry, ttl);
      if (lacksOwner) text = withOwner(text, entry);
      return entry.setsDefault && (needsTtl || isNewMinimum) ? `$TTL ${entry.defaultTtl}\n${text}` : text;
    });
  }

  #replace(entry: Entry, change: (text: string) => string): void {
    const { source, start, end } = entry;
    const what = `${displayName(entry.name)} ${typeName(entry.type)}`;
    if (entry.isGenerated) {
      const line = source.text.slice(0, start).split("\n").length;
      throw new AdvisedError(
        `the change would alter ${what}, which $GENERATE makes at ${source.file}:${line}`,
        "edit that range by hand",
      );
    }
    if (source !== this.#source) {
      throw new AdvisedError(
        `${what} in ${source.file} inherits from a line that would change`,
        "write out its name and its TTL there",
      );
    }
    this.edits.push({ start, end, text: change(source.text.slice(start, end)) });
  }
}

function noDefault(): AdvisedError {
  return new AdvisedError("there is no $TTL, so the change could alter the TTLs of other records", ADD_TTL);
}

function groupBy<T, K>(items: readonly T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) append(groups, keyOf(item), item);
  return groups;
}

function append<K, T>(groups: Map<K, T[]>, key: K, item: T): void {
  const group = groups.get(key);
  if (group) group.push(item);
  else groups.set(key, [item]);
}
