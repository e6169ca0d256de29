import { asBuffer, equalBytes } from "../../wire/bytes.ts";
import { AdvisedError } from "../advice.ts";
import { decodeCharacters, encodeCharacters, encodingOf } from "../encoding.ts";

/** Whole lines of the text that `decodeText` gives, and what takes their place. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Makes the edits in a file's own encoding and with its own line ends. Every other octet stays. */
export function applyEdits(file: Uint8Array, edits: readonly Edit[]): Uint8Array {
  const bytes = asBuffer(file);
  const encoding = encodingOf(bytes);
  const raw = decodeCharacters(bytes, encoding);
  const cursor = new Cursor(raw);
  const parts: string[] = [];
  let copied = 0;
  for (const { start, end, text } of edits) {
    const from = cursor.seek(start);
    const to = cursor.seek(end);
    parts.push(raw.slice(copied, from), text.replaceAll("\n", cursor.lineEnd));
    copied = to;
  }
  const result = encodeCharacters(parts.join("") + raw.slice(copied), encoding);
  if (equalBytes(encodeCharacters(raw, encoding), file) && encodingOf(result) === encoding) return result;
  throw new AdvisedError(`the file's ${encoding} could not be written back as it is`, "save it as UTF-8");
}

/** Finds offsets of the decoded text, in rising order, in the characters as they are saved. */
class Cursor {
  /** The last one passed, or else the first. */
  lineEnd: string;
  readonly #raw: string;
  readonly #ends = /\r{0,2}\n|\r/g;
  #next: RegExpExecArray | null;
  /** How many characters the decoded text lacks so far. */
  #shift: number;

  constructor(raw: string) {
    this.#raw = raw;
    this.#shift = raw.startsWith("\ufeff") ? 1 : 0;
    this.#next = this.#ends.exec(raw);
    this.lineEnd = this.#next?.[0] ?? "\n";
  }

  seek(offset: number): number {
    for (; this.#next && this.#next.index - this.#shift < offset; this.#next = this.#ends.exec(this.#raw)) {
      [this.lineEnd] = this.#next;
      this.#shift += this.lineEnd.length - 1;
    }
    return offset + this.#shift;
  }
}
