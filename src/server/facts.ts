import type { Fact, Facts } from "../plugin/contract/zone.ts";
import type { State } from "../store/state.ts";
import { inBackground } from "../store/state.ts";
import type { Table } from "../store/table.ts";
import { toHex } from "../wire/bytes.ts";
import type { Name } from "../wire/name.ts";

/** What plugins have told one another about each zone. */
export class FactStore {
  readonly #table: Table<Fact<keyof Facts>>;

  constructor(state: State) {
    this.#table = state.table("facts", { version: 1 });
  }

  get<K extends keyof Facts>(origin: Name, kind: K): Fact<K> | undefined {
    return this.#table.get(origin + kind) as Fact<K> | undefined;
  }

  /** Returns whether that changed anything. */
  set<K extends keyof Facts>(origin: Name, kind: K, value: Facts[K] | undefined, now: number): boolean {
    if (fingerprint(this.get(origin, kind)?.value) === fingerprint(value)) return false;
    const key = origin + kind;
    inBackground(value === undefined ? this.#table.delete(key) : this.#table.put(key, { value, since: now }));
    return true;
  }
}

/** The lists in a fact are sets, so their order is ignored. */
function fingerprint(value: unknown): string {
  if (value instanceof Uint8Array) return toHex(value);
  if (Array.isArray(value)) return `[${value.map(fingerprint).sort()}]`;
  if (typeof value === "object" && value !== null)
    return fingerprint(Object.entries(value).map(([key, field]) => `${key}=${fingerprint(field)}`));
  return String(value);
}
