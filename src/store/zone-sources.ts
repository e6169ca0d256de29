import { closeSync, constants, fstatSync, openSync, readSync, realpathSync, type Stats, statSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { FormatError } from "../wire/bytes.ts";
import { quoted } from "../wire/rdata/words.ts";
import { AdvisedError } from "../zonefile/advice.ts";
import type { Problem, Source } from "../zonefile/diagnostics.ts";
import { decodeText } from "../zonefile/encoding.ts";
import { formatSize, LIMITS, LimitError } from "../zonefile/limits.ts";

/** A file that a zone was read from, or that was looked for. */
export interface FileStamp {
  readonly path: string;
  /** Changes whenever the file does. */
  readonly stamp: string;
}

export interface SourcesSummary {
  /** The zone's file, then each that it includes or tries to. */
  readonly files: readonly FileStamp[];
  /** When one of them last changed, in Unix seconds. */
  readonly changedAt: number;
  /** A hash of the last characters of each file. */
  readonly ending: number;
  /** Whether each file ends with a line break. */
  readonly terminated: boolean;
}

/** Hears of the size of each text before it is read or made. It may throw to end the work. */
export type Spend = (octets: number) => void;

export interface Confinement {
  /** The directory that includes are confined to. */
  readonly root: string;
  /** Directories that are never read from, even if they lie inside the root or a link leads there. */
  readonly forbidden?: readonly string[];
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "it does not exist, or is a link to nothing",
  EACCES: "permission is denied",
  ELOOP: "its links form a loop",
};

/** Private keys as PEM, in BIND's format and in JSON, and the secrets of configuration files. */
const SECRET = /PRIVATE KEY-----|^PrivateKey:|^Private-key-format:|"private\w*" ?:|\bsecret(?:: | +")/im;

/** How many characters at the end of a file make up its ending. */
const ENDING_LENGTH = 64;

function errorCode(error: unknown): string {
  const { code } = error as NodeJS.ErrnoException;
  if (typeof code !== "string") throw error;
  return code;
}

function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${Math.round(mtimeMs)} ${Math.round(ctimeMs * 1000)}`;
}

/** The stamp that `path` has now. For a file that cannot be reached, the reason is the stamp. */
export function currentStamp(path: string): string {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats ? stampOf(stats) : "ENOENT";
  } catch (error) {
    return errorCode(error);
  }
}

function isInside(path: string, directory: string): boolean {
  return path.startsWith(directory.endsWith(sep) ? directory : directory + sep);
}

/** `path` with its links resolved, if it exists. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}

/** Reads the files of one zone, and keeps the zone from reading what it must not. */
export class ZoneSources {
  readonly spend: Spend;
  readonly #files: FileStamp[] = [];
  #changedAt = 0;
  readonly #confinement: Confinement;
  readonly #read = new Map<string, Source>();
  #octets = 0;

  constructor(confinement: Confinement, spend: Spend = () => {}) {
    this.#confinement = confinement;
    this.spend = spend;
  }

  summary(): SourcesSummary {
    const endings = Array.from(this.#read.values(), ({ text }) => text.slice(-ENDING_LENGTH));
    const terminated = endings.every((ending) => ending.endsWith("\n"));
    return { files: this.#files, changedAt: this.#changedAt, ending: hash(endings.join("")), terminated };
  }

  /** From now on, a file that was read is taken to have this text. */
  assume(source: Source, text: string): void {
    this.#read.set(source.file, { ...source, text });
  }

  /** Reads a file wherever its links lead: the operator made those, not the zone's author. */
  open(path: string, label = "the file"): Source {
    const known = this.#read.get(path);
    if (known) {
      this.spend(known.text.length);
      return known;
    }
    const source = this.#load(path, label);
    if (source.text.includes("\0")) {
      throw new AdvisedError(
        `${label} is not text: it has zero octets`,
        "save it as plain text; convert BIND's raw format with named-compilezone -f raw -F text",
      );
    }
    this.#read.set(path, source);
    return source;
  }

  /** A relative path starts at the root, as in BIND. If nothing is there, it starts beside the including file. */
  include(written: string, from: Source): Source {
    const { root, forbidden = [] } = this.#confinement;
    const realRoot = realPathOf(root);
    const candidates = [resolve(root, written), resolve(dirname(from.file), written)].filter(
      (path) => isInside(path, resolve(root)) || isInside(path, realRoot),
    );
    const path = candidates.find((candidate) => this.#exists(candidate)) ?? candidates[0];
    const real = path && realPathOf(path);
    const escapes = real !== path && !isInside(real, realRoot);
    if (!path || escapes || forbidden.some((directory) => isInside(real, realPathOf(directory)))) {
      if (path) this.#files.push({ path, stamp: currentStamp(path) });
      throw new AdvisedError(
        `${quoted(written)} is outside the zones directory, which includes are confined to`,
        "move the file into the zones directory",
      );
    }
    return this.open(path, quoted(written));
  }

  /** What to say instead of a file's diagnostics, if those could show a secret. */
  conceal({ file, text }: Source): Problem | undefined {
    const { root, forbidden = [] } = this.#confinement;
    const real = realPathOf(file);
    const foreign = !isInside(real, realPathOf(root)) || forbidden.some((path) => isInside(real, realPathOf(path)));
    const isZone = /\sSOA\s|^\$INCLUDE\s/im.test(text);
    const secret = isZone ? /^(?:-----BEGIN .*PRIVATE KEY|PrivateKey:)/m.test(text) : SECRET.test(text);
    if (!secret && (isZone || !foreign)) return undefined;
    const what = secret ? "seems to hold a key or secret" : "lies outside the zones directory and has no SOA record";
    return {
      severity: "error",
      message: `this file ${what}, so its lines are not shown`,
      remedy: "use a zone file here",
    };
  }

  /** A file that is missing is noted, so that the zone is read again when it appears. */
  #exists(path: string): boolean {
    if (currentStamp(path) !== "ENOENT") return true;
    if (!this.#files.some((file) => file.path === path)) this.#files.push({ path, stamp: "ENOENT" });
    return false;
  }

  #load(path: string, label: string): Source {
    let descriptor: number | undefined;
    let stats: Stats | undefined;
    try {
      // Opening a device can have effects, and opening a FIFO can wait for ever.
      stats = statSync(path);
      if (stats.isFile()) {
        descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
        stats = fstatSync(descriptor);
      }
      this.#changedAt = Math.max(this.#changedAt, stats.ctimeMs / 1000);
      if (descriptor === undefined || !stats.isFile()) {
        throw new AdvisedError(`${label} is not a regular file`, "put a text file in its place");
      }
      return { file: path, identity: `${stats.dev} ${stats.ino}`, text: this.#readText(descriptor, stats.size) };
    } catch (error) {
      if (error instanceof FormatError) throw error;
      const code = errorCode(error);
      const remedy = "correct the path, and let the server's user read the file";
      throw new AdvisedError(`${label} cannot be read: ${REASONS[code] ?? code}`, remedy);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
      this.#files.push({ path, stamp: stats ? stampOf(stats) : currentStamp(path) });
    }
  }

  #readText(descriptor: number, size: number): string {
    this.#octets += size;
    if (this.#octets > LIMITS.fileOctets) {
      throw new LimitError(`the zone's files are larger than the limit of ${formatSize(LIMITS.fileOctets)}`);
    }
    this.spend(size);
    const bytes = Buffer.allocUnsafe(size);
    let length = 0;
    for (let count = 1; count > 0 && length < size; length += count) {
      count = readSync(descriptor, bytes, length, size - length, length);
    }
    return decodeText(bytes.subarray(0, length));
  }
}

/** FNV-1a. */
function hash(text: string): number {
  let value = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) value = Math.imul(value ^ text.charCodeAt(i), 0x01000193);
  return value >>> 2;
}
