import { createHash, randomUUID } from "node:crypto";
import { chmod, mkdir, open, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type Diagnostic, headline, type Name, syncDirectory } from "signalbox/plugin";
import { HttpError } from "./http.ts";
import type { ApiHost } from "./settings.ts";

/** Beside the target, so that a rename reaches it. The files plugin ignores hidden names. */
const DIRECTORY = ".uploads";

const NO_INCLUDE = { message: "$INCLUDE is not accepted through the API", remedy: "send the records themselves" };

/** The clearing of what an earlier process left, for each directory that this one has used. */
const cleared = new Map<string, Promise<void>>();

/** A strong entity tag for the octets (RFC 9110 §8.8.3). `use` gets each piece on the way. */
export async function etagOf(
  chunks: AsyncIterable<Uint8Array>,
  use?: (chunk: Uint8Array) => Promise<unknown>,
): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) {
    hash.update(chunk);
    await use?.(chunk);
  }
  return `"${hash.digest("hex")}"`;
}

/** New text for a zone file, on its way into place. Call `discard` in the end, whatever happens. */
export class Upload {
  readonly #target: string;
  readonly #directory: string;
  readonly #path: string;

  constructor(target: string) {
    this.#target = target;
    this.#directory = join(dirname(target), DIRECTORY);
    this.#path = join(this.#directory, `${randomUUID()}.tmp`);
  }

  /** Resolves with the entity tag, once the text is on disk. */
  async receive(body: AsyncIterable<Uint8Array>): Promise<string> {
    const directory = this.#directory;
    if (!cleared.has(directory))
      cleared.set(
        directory,
        rm(directory, { recursive: true }).catch(() => {}),
      );
    await cleared.get(directory);
    // Not recursive: a zones directory that has vanished must not come back with this one zone in it.
    await mkdir(directory, 0o700).catch((error) => (error.code === "EEXIST" ? undefined : Promise.reject(error)));
    const file = await open(this.#path, "wx", 0o644);
    try {
      const etag = await etagOf(body, (chunk) => file.appendFile(chunk));
      const old = await stat(this.#target).catch(() => undefined);
      if (old) await chmod(this.#path, old.mode & 0o777);
      await file.sync();
      return etag;
    } finally {
      await file.close();
    }
  }

  /**
   * Resolves with the warnings and notes, or refuses the text. Includes are confined to the uploads' directory, where
   * no name can be guessed: so the parser itself finds every $INCLUDE, and none can read another zone's file.
   */
  async check(host: ApiHost, origin: Name): Promise<Diagnostic[]> {
    const result = await host.readZoneFile({ path: this.#path, origin, root: this.#directory });
    const diagnostics = result.diagnostics.map((diagnostic) => ({
      ...diagnostic,
      ...(/^\s*\$INCLUDE\b/i.test(`${diagnostic.excerpt?.before}${diagnostic.excerpt?.after}`) ? NO_INCLUDE : {}),
      file: basename(this.#target),
    }));
    if (result.data) return diagnostics;
    const [first] = diagnostics.filter(({ severity }) => severity === "error");
    throw new HttpError(422, headline(first), { remedy: first.remedy, diagnostics });
  }

  async commit(): Promise<void> {
    await rename(this.#path, this.#target);
    await syncDirectory(dirname(this.#target));
  }

  async discard(): Promise<void> {
    await rm(this.#path, { force: true }).catch(() => {});
  }
}
