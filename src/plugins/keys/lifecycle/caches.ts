/**
 * Where a record stands in the world's caches, in the words of "Flexible and Robust Key Rollover in DNSSEC" (Schaeffer,
 * Overeinder and Mekking). `rumoured` is served but may be missing from caches; `unretentive` is the reverse.
 */
export interface Tracked {
  readonly state: "hidden" | "rumoured" | "omnipresent" | "unretentive";
  /** When the last cache lets go of what came before, propagation aside. Absent until every server has the change. */
  readonly clear?: number;
}

export const HIDDEN: Tracked = { state: "hidden" };

export function isServed({ state }: Tracked): boolean {
  return state === "rumoured" || state === "omnipresent";
}

export function isChanging({ state }: Tracked): boolean {
  return state === "rumoured" || state === "unretentive";
}

/** Starts or stops serving a record. */
export function turn(record: Tracked, serve: boolean): Tracked {
  if (isServed(record) === serve) return record;
  return { state: serve ? "rumoured" : "unretentive" };
}

/** The record once caches have caught up with it. */
export function settled(record: Tracked): Tracked {
  return isServed(record) ? { state: "omnipresent" } : HIDDEN;
}

/** How long answers of one kind may be cached. Lowering a TTL does nothing for the answers already given. */
export interface TtlMemory {
  /** The largest TTL that any server may be giving out. */
  readonly ttl: number;
  /** When answers with larger TTLs, no longer given out, have expired. */
  readonly horizon: number;
}

export const NO_TTL: TtlMemory = { ttl: 0, horizon: 0 };

/** When every answer given up to `now` has expired. */
export function expiry(memory: TtlMemory, now: number): number {
  return Math.max(now + memory.ttl, memory.horizon);
}

/** Takes note of the TTL in use. A lower one counts only once it is `everywhere`. */
export function rememberTtl(memory: TtlMemory, ttl: number, everywhere: boolean, now: number): TtlMemory {
  if (ttl > memory.ttl) return { ttl, horizon: memory.horizon };
  return ttl < memory.ttl && everywhere ? { ttl, horizon: expiry(memory, now) } : memory;
}

export function shiftTtl({ ttl, horizon }: TtlMemory, seconds: number): TtlMemory {
  return { ttl, horizon: horizon && horizon + seconds };
}
