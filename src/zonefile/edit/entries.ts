import { Type } from "../../wire/codes.ts";
import { lowerName, type Name } from "../../wire/name.ts";
import type { Words } from "../../wire/rdata/words.ts";
import type { ResourceRecord } from "../../wire/record.ts";
import type { Place, Source } from "../diagnostics.ts";
import { RecordReader } from "../records.ts";

/** What a line that is written at some place of a file would be read with. */
export interface Context {
  readonly origin: Name;
  readonly defaultTtl: number | undefined;
}

/** A record as it stands in a file, and what it takes from the lines above. Its `name` is in lower case. */
export interface Entry extends ResourceRecord, Context {
  readonly source: Source;
  /** Its whole lines. For one that $GENERATE makes, both are where that directive is. */
  readonly start: number;
  readonly end: number;
  readonly isGenerated: boolean;
  readonly hasOwner: boolean;
  readonly ttlWord: number;
  readonly dataWord: number;
  /** The owner in force above it, and the entry that wrote that, if it is one of those kept. */
  readonly above: { readonly name?: Name; readonly entry?: Entry };
  /** The last TTL written above it. */
  readonly lastTtl: number | undefined;
  /** The record before it is kept too. */
  readonly follows: boolean;
  /** It is an SOA whose minimum stands in for a missing $TTL, or comes before the SOA in a file that has none so far. */
  readonly setsDefault: boolean;
  readonly isBeforeDefault: boolean;
}

/** Keeps the entries of some names, and each entry after one of those, which may inherit its TTL. It skips all other RDATA. */
export class EntryFinder extends RecordReader {
  readonly entries: Entry[] = [];
  /** For each file that has ended. One that is included twice has two. */
  readonly endings = new Map<string, Context[]>();
  count = 0;
  readonly #names: ReadonlySet<Name>;
  /** For each open file. */
  readonly #owners: Entry["above"][] = [];
  #previous: "named" | "follower" | "other" = "other";
  #hasSoa = false;
  #before: Pick<Entry, "lastTtl" | "defaultTtl"> = { lastTtl: undefined, defaultTtl: undefined };

  constructor(names: ReadonlySet<Name>) {
    super();
    this.#names = names;
  }

  override opened(): void {
    this.#owners.push(this.#owners.at(-1) ?? {});
  }

  override closed({ identity }: Source, origin: Name): void {
    this.#owners.pop();
    this.endings.set(identity, [...(this.endings.get(identity) ?? []), { origin, defaultTtl: this.defaultTtl }]);
  }

  override take(owner: Name | undefined, words: Words, place: Required<Place>): void {
    this.#before = { lastTtl: this.lastTtl, defaultTtl: this.defaultTtl };
    super.take(owner, words, place);
  }

  protected override needsData(owner: Name | undefined, type: number): boolean {
    return type === Type.SOA || (owner !== undefined && this.#names.has(lowerName(owner)));
  }

  protected override keep(
    owner: Name,
    type: number,
    ttl: number,
    { source, position }: Required<Place>,
    words: Words,
  ): void {
    const name = lowerName(owner);
    const isNamed = this.#names.has(name);
    const isGenerated = words.text !== source.text;
    const hasOwner = isGenerated || !words.indented;
    this.#hasSoa ||= type === Type.SOA;
    this.count++;
    let entry: Entry | undefined;
    if (isNamed || this.#previous === "named") {
      const { origin } = words;
      const { defaultTtl, ttlWord, dataWord } = this;
      entry = {
        name,
        type,
        ttl,
        rdata: isNamed ? new Uint8Array(this.rdata.view()) : new Uint8Array(),
        source,
        ...(isGenerated ? { start: position, end: position } : words.lines),
        origin,
        defaultTtl,
        isGenerated,
        hasOwner,
        ttlWord,
        dataWord,
        above: this.#owners[this.#owners.length - 1],
        lastTtl: this.#before.lastTtl,
        follows: this.#previous !== "other",
        setsDefault: defaultTtl !== this.#before.defaultTtl,
        isBeforeDefault: defaultTtl === undefined && !this.#hasSoa,
      };
      this.entries.push(entry);
    }
    this.#previous = isNamed ? "named" : entry ? "follower" : "other";
    if (hasOwner && !isGenerated) this.#owners[this.#owners.length - 1] = { name, entry };
  }
}
