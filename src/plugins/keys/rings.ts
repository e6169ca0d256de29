import { FormatError, type KeyStore, type Name } from "signalbox/plugin";
import type { KeyRing } from "./lifecycle/ring.ts";
import { formatRing, isSameRing, parseRing } from "./lifecycle/ring-text.ts";

/** Each zone's key ring, as a document in the key store. */
export class Rings {
  readonly #store: KeyStore;

  constructor(store: KeyStore) {
    this.#store = store;
  }

  /** Undefined if the zone has none. One that cannot be used is a `FormatError`. */
  async read(origin: Name): Promise<KeyRing | undefined> {
    try {
      const document = await this.#store.read(origin);
      return document === undefined ? undefined : parseRing(origin, document);
    } catch (error) {
      throw blamed(this.#store.placeOf(origin), error);
    }
  }

  /** Resolves once `ring` is durable. Nothing is written if it equals `stored`, which is what `read` gave. */
  save(ring: KeyRing, stored: KeyRing | undefined, now: number): Promise<void> {
    if (stored && isSameRing(ring, stored)) return this.#store.confirm();
    return this.#store.write(ring.origin, formatRing({ ...ring, saved: now }));
  }
}

/** The error with the file's name in it, unless it is a fault of the program. */
export function blamed(path: string, error: unknown): unknown {
  const isExpected = error instanceof FormatError || (error instanceof Error && "syscall" in error);
  return isExpected ? new FormatError(`cannot use the key file ${path}: ${error.message}`) : error;
}
