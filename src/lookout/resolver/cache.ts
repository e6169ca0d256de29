/** Keeps values until they expire, within a total size. When it is full, those unused for longest go first. */
export class Cache<T extends { readonly expires: number }> {
  readonly #entries = new Map<string, { readonly value: T; readonly size: number }>();
  readonly #capacity: number;
  #size = 0;

  /** `capacity` is in octets. */
  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: string, now: number): T | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    this.#delete(key);
    if (entry.value.expires <= now) return undefined;
    this.#entries.set(key, entry);
    this.#size += entry.size;
    return entry.value;
  }

  set(key: string, value: T): T {
    const size = sizeOf(key) + sizeOf(value);
    this.#delete(key);
    this.#entries.set(key, { value, size });
    this.#size += size;
    for (const oldest of this.#entries.keys()) {
      if (this.#size <= this.#capacity) break;
      this.#delete(oldest);
    }
    return value;
  }

  #delete(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }
}

/** About what the engine spends on an object besides its contents. */
const OVERHEAD = 96;

function sizeOf(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return OVERHEAD + value.length;
  if (typeof value !== "object" || value === null) return 8;
  return Object.values(value).reduce((sum: number, part) => sum + sizeOf(part), OVERHEAD);
}
