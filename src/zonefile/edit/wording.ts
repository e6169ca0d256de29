import { ByteWriter, equalBytes, FormatError } from "../../wire/bytes.ts";
import { formatName, isWithin, lowerName, type Name, ROOT } from "../../wire/name.ts";
import { formatRdata, formatRecord, typeName } from "../../wire/rdata/index.ts";
import { takeRdata } from "../../wire/rdata/text-form.ts";
import { Words } from "../../wire/rdata/words.ts";
import type { ResourceRecord } from "../../wire/record.ts";
import type { Context, Entry } from "./entries.ts";

/** Changing the text of one entry, word by word, so that its layout and its comments stay. */

/** Longer data, such as a key in many pieces, is not worth a try for each word. */
const MOST_WORDS_TRIED = 32;

interface Word {
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

function wordsOf(text: string): Word[] {
  const words = new Words(text);
  const found: Word[] = [];
  for (words.nextEntry(); !words.done; ) {
    const word = words.take();
    found.push({ text: word, start: words.position, end: words.position + word.length });
  }
  return found;
}

/** Relative where that is plainly a name. */
function ownerText(name: Name, origin: Name): string {
  if (name === lowerName(origin)) return "@";
  // Written out, a first character could be taken for a comment of another language.
  const absolute = formatName(name).replace(
    /^[^\w*.\\]/,
    (first) => `\\${String(first.charCodeAt(0)).padStart(3, "0")}`,
  );
  if (origin === ROOT || !isWithin(name, lowerName(origin))) return absolute;
  const relative = formatName((name.slice(0, -origin.length) + ROOT) as Name).slice(0, -1);
  return /^[\w*][\w.*/-]*$/.test(relative) ? relative : absolute;
}

export function newLine({ name, type, ttl, rdata }: ResourceRecord, { origin, defaultTtl }: Context): string {
  const words = [
    ownerText(name, origin),
    ...(ttl === defaultTtl ? [] : [ttl]),
    "IN",
    typeName(type),
    dataText(type, rdata),
  ];
  return `${words.join(" ").trimEnd()}\n`;
}

/** In the generic form (RFC 3597 §5) if the usual one would read as other octets. */
function dataText(type: number, rdata: Uint8Array): string {
  const text = formatRdata(type, rdata);
  if (readsAs(`x ${text}`, { origin: ROOT, type, dataWord: 1 }, rdata)) return text;
  const generic = formatRecord({ name: ROOT, type, ttl: 0, rdata }, true);
  return generic.slice(generic.indexOf("\\#"));
}

export function withOwner(text: string, { name, origin }: Entry): string {
  const owner = ownerText(name, origin);
  // It takes the place of the blanks, as far as there are any to spare.
  const spaces = /^ */.exec(text)?.[0].length ?? 0;
  const rest = text.slice(Math.min(owner.length, Math.max(0, spaces - 1)));
  return `${owner}${/^[ \t]/.test(rest) ? "" : " "}${rest}`;
}

export function withTtl(text: string, { hasOwner, ttlWord }: Entry, ttl: number): string {
  const { start, end } = wordsOf(text)[ttlWord < 0 ? Number(hasOwner) : ttlWord];
  return `${text.slice(0, start)}${ttl}${ttlWord < 0 ? ` ${text.slice(start)}` : text.slice(end)}`;
}

export function withData(text: string, entry: Entry, rdata: Uint8Array): string {
  const all = wordsOf(text);
  const old = all.slice(entry.dataWord);
  const data = dataText(entry.type, rdata);
  const fresh = wordsOf(data).map((word) => word.text);
  const fits = (texts: readonly string[]): boolean => readsAs(replaced(text, old, texts), entry, rdata);
  if (old.length === fresh.length && old.length <= MOST_WORDS_TRIED && fits(fresh)) {
    // A word that means the same, such as a relative name or `2h`, stays as it was written.
    const chosen = old.reduce(
      (texts, word, index) => (fits(texts.with(index, word.text)) ? texts.with(index, word.text) : texts),
      fresh,
    );
    return replaced(text, old, chosen);
  }
  if (old.length > 0 && fits([data])) return replaced(text, old, [data]);
  const head = all.slice(0, entry.dataWord).map((word) => word.text);
  return `${entry.hasOwner ? "" : "\t"}${[...head, data].join(" ")}${text.endsWith("\n") ? "\n" : ""}`;
}

/** The words beyond those that `texts` has go, along with the blanks before them. */
function replaced(text: string, words: readonly Word[], texts: readonly string[]): string {
  let result = "";
  let at = 0;
  for (const [index, { start, end }] of words.entries()) {
    const gap = text.slice(at, start);
    result += index < texts.length ? gap + texts[index] : gap.trim() === "" ? "" : gap;
    at = end;
  }
  return result + text.slice(at);
}

function readsAs(
  text: string,
  { origin, type, dataWord }: Pick<Entry, "origin" | "type" | "dataWord">,
  rdata: Uint8Array,
): boolean {
  const words = new Words(text, origin);
  const out = new ByteWriter();
  try {
    words.nextEntry();
    while (words.taken < dataWord) words.take();
    takeRdata(type, words, out);
    return !words.nextEntry() && equalBytes(out.view(), rdata);
  } catch (error) {
    if (error instanceof FormatError) return false;
    throw error;
  }
}
