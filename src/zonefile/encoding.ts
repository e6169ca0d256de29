import { Buffer, isUtf8 } from "node:buffer";
import { asBuffer } from "../wire/bytes.ts";

/** Line ends are changed a slice at a time, since each costs far more memory than its text while that is done. */
const SLICE_LENGTH = 1 << 20;

/**
 * The text of a file as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any kind of
 * line ending, which becomes "\n".
 *
 * A legacy code page cannot be told from its octets, so none is guessed. Each such octet becomes the lone surrogate
 * U+DC00 + octet: harmless in a comment, while a value that holds one fails `isWellFormed()` and can be refused.
 */
export function decodeText(bytes: Uint8Array): string {
  let text = decodeCharacters(asBuffer(bytes), encodingOf(bytes));
  if (text.startsWith("\ufeff")) text = text.slice(1);
  // The end-of-file mark that `copy` on Windows appends.
  if (text.endsWith("\x1a")) text = text.slice(0, -1);
  return text.includes("\r") ? withPlainLineEnds(text) : text;
}

function withPlainLineEnds(text: string): string {
  const slices: string[] = [];
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + SLICE_LENGTH;
    end += /^\r?\n/.exec(text.slice(end, end + 2))?.[0].length ?? 0;
    slices.push(
      text
        .slice(start, end)
        .split(/\r{1,2}\n|\r/)
        .join("\n"),
    );
  }
  return slices.join("");
}

type Encoding = "UTF-8" | `UTF-${16 | 32}${"LE" | "BE"}`;

export function encodingOf(bytes: Uint8Array): Encoding {
  const [a, b, c, d] = bytes;
  // Without a mark, the zero octets of a first character in ASCII give the encoding away.
  if (bytes.length % 4 === 0 && b + c + d >= 0) {
    if (a > 0 && c === 0 && d === 0) return "UTF-32LE";
    if (a === 0 && b === 0 && d > 0) return "UTF-32BE";
  }
  if (bytes.length % 2 === 0) {
    if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0)) return "UTF-16LE";
    if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0)) return "UTF-16BE";
  }
  return "UTF-8";
}

/** With any byte-order mark, and the line ends as they are. */
export function decodeCharacters(bytes: Buffer, encoding: Encoding): string {
  if (encoding === "UTF-8") return isUtf8(bytes) ? bytes.toString() : decodeMixed(bytes);
  if (encoding === "UTF-16LE") return bytes.toString("utf16le");
  if (encoding === "UTF-16BE") return Buffer.from(bytes).swap16().toString("utf16le");
  return decodeUtf32(encoding === "UTF-32LE" ? bytes : Buffer.from(bytes).swap32());
}

export function encodeCharacters(text: string, encoding: Encoding): Buffer {
  if (encoding === "UTF-8") {
    if (text.isWellFormed()) return Buffer.from(text);
    const pieces = text.split(/([\udc80-\udcff])/u);
    return Buffer.concat(
      pieces.map((piece, i) => (i % 2 === 0 ? Buffer.from(piece) : Buffer.of(piece.charCodeAt(0) & 0xff))),
    );
  }
  if (encoding === "UTF-16LE") return Buffer.from(text, "utf16le");
  if (encoding === "UTF-16BE") return Buffer.from(text, "utf16le").swap16();
  const bytes = Buffer.alloc(text.length * 4);
  let length = 0;
  for (const character of text) length = bytes.writeUInt32LE(character.codePointAt(0) ?? 0, length);
  return encoding === "UTF-32LE" ? bytes.subarray(0, length) : bytes.subarray(0, length).swap32();
}

/** UTF-8 where it is that, and a lone surrogate for each other octet. */
function decodeMixed(bytes: Buffer): string {
  const units = Buffer.allocUnsafe(bytes.length * 2);
  let length = 0;
  for (let at = 0; at < bytes.length; ) {
    const octet = bytes[at];
    const size = octet < 0xc2 || (bytes[at + 1] & 0xc0) !== 0x80 ? 1 : octet < 0xe0 ? 2 : octet < 0xf0 ? 3 : 4;
    if (size > 1 && isUtf8(bytes.subarray(at, at + size))) {
      length += units.write(bytes.toString("utf8", at, at + size), length, "utf16le");
      at += size;
    } else {
      length = units.writeUInt16LE(octet < 0x80 ? octet : 0xdc00 + octet, length);
      at++;
    }
  }
  return units.toString("utf16le", 0, length);
}

function decodeUtf32(littleEndian: Buffer): string {
  const units = Buffer.alloc(littleEndian.length);
  let length = 0;
  for (let at = 0; at < littleEndian.length; at += 4) {
    const code = littleEndian.readUInt32LE(at);
    length += units.write(code <= 0x10ffff ? String.fromCodePoint(code) : "\udcff", length, "utf16le");
  }
  return units.toString("utf16le", 0, length);
}
