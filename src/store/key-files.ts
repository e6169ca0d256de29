import { createHash } from "node:crypto";
import {
  chmodSync,
  closeSync,
  constants,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { generateKey } from "../dnssec/algorithms.ts";
import { FormatError } from "../wire/bytes.ts";
import { labelsOf, type Name } from "../wire/name.ts";
import { DurableDirectory, syncDirectory } from "./durable-directory.ts";
import type { KeyStore } from "./key-store.ts";

const MAX_FILE_SIZE = 1 << 20;
/** Leaves room for a hash and the suffixes within the usual limit of 255 octets. */
const MAX_STEM_LENGTH = 200;
const OTHERS_PERMISSIONS = 0o077;

/** A zone's name for a file. Octets that could mislead a file system are written as `%XX`, and a long name ends in its hash. */
export function fileStemOf(origin: Name): string {
  const escaped = (octet: string): string => `%${octet.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const labels = labelsOf(origin).map((label) => label.replace(/[^a-z0-9_-]/g, escaped));
  const stem = labels.join(".") || "@";
  if (stem.length <= MAX_STEM_LENGTH) return stem;
  return `${stem.slice(0, MAX_STEM_LENGTH)}+${createHash("sha256").update(stem).digest("hex").slice(0, 32)}`;
}

/** The keys directory, with a file `NAME.json` for each zone. */
export class KeyFiles implements KeyStore {
  readonly generate = generateKey;
  /** The paths met so far that other users have access to. */
  readonly #exposed = new Set<string>();
  readonly #directory: string;
  readonly #durable: DurableDirectory;

  constructor(directory: string) {
    this.#directory = directory;
    this.#durable = new DurableDirectory(directory);
  }

  /** Creates the directory if need be. One that is not in use yet is closed to other users. */
  async open(): Promise<void> {
    const directory = this.#directory;
    if (mkdirSync(directory, { recursive: true, mode: 0o700 })) await syncDirectory(dirname(directory));
    const { mode, uid } = statSync(directory);
    if (mode & OTHERS_PERMISSIONS && uid === process.geteuid?.() && isUnused(directory)) chmodSync(directory, 0o700);
    else this.#noteMode(directory, mode);
  }

  placeOf(origin?: Name): string {
    return origin === undefined ? this.#directory : join(this.#directory, `${fileStemOf(origin)}.json`);
  }

  async read(origin: Name): Promise<string | undefined> {
    const path = this.placeOf(origin);
    const mode = statSync(path, { throwIfNoEntry: false })?.mode;
    if (mode === undefined) return undefined;
    this.#noteMode(path, mode);
    return readKeyFile(path).toString();
  }

  write(origin: Name, document: string): Promise<void> {
    return this.#durable.write(this.placeOf(origin), document);
  }

  confirm(): Promise<void> {
    return this.#durable.confirm();
  }

  alerts(): string[] {
    const [directory, { failure }, [first]] = [this.#directory, this.#durable, this.#exposed];
    const more = this.#exposed.size > 1 ? ` and ${this.#exposed.size - 1} more` : "";
    return [
      ...(first ? [`other users have access to ${first}${more}: run \`chmod -R go= ${directory}\``] : []),
      ...(failure
        ? [`cannot write to ${directory}: ${failure.message}; no key is made or changed until it can be`]
        : []),
    ];
  }

  #noteMode(path: string, mode: number): void {
    if (mode & OTHERS_PERMISSIONS && process.platform !== "win32") this.#exposed.add(path);
    else this.#exposed.delete(path);
  }
}

function isUnused(directory: string): boolean {
  return readdirSync(directory).every((name) => name === "README.md" || name === ".gitignore");
}

/** Does not hang on a FIFO or a device. */
export function readKeyFile(path: string): Buffer {
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new FormatError("it is not a regular file");
    if (stats.size > MAX_FILE_SIZE) throw new FormatError("it is too large to be a key file");
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
