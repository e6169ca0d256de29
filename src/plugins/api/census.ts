import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import type { Name } from "signalbox/plugin";
import { type Row, rowOf } from "./rows.ts";
import type { ApiHost } from "./settings.ts";

/** The longest that the main thread is held at a time. */
const SLICE_MS = 5;
/** A sweep is followed by this many times its own cost in rest, which keeps sweeps to a thirtieth of a core. */
const REST_FACTOR = 30;
/** A request waits this long for a sweep, and then makes do with the rows as they are. */
const PATIENCE_MS = 100;
const CATCH_UP_MS = 1000;

interface Query {
  readonly search: string;
  readonly state?: Row["state"];
  readonly blocked?: boolean;
  readonly after: string;
  readonly limit: number;
}

interface Page {
  /** How many zones match, on all pages together. */
  readonly total: number;
  readonly rows: readonly Row[];
  readonly hasMore: boolean;
}

/**
 * A short row for each zone, since asking 100,000 zones for their status takes seconds. A row is read again when a hook
 * tells of a change. Sweeps find the changes that no hook tells of, and run only while somebody asks.
 */
export class Census {
  /** When the last complete sweep began: no row is older. */
  asOf = 0;
  readonly #host: ApiHost;
  readonly #rows = new Map<Name, Row>();
  readonly #changed = new Set<Name>();
  #catchingUp: Promise<unknown> = Promise.resolve();
  #sweeping: Promise<void> | undefined;
  #restUntil = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(host: ApiHost) {
    this.#host = host;
    this.#planCatchUp();
  }

  changed(origin: Name): void {
    this.#changed.add(origin);
    this.#planCatchUp();
  }

  /** Resolves when the rows are as fresh as can be had quickly. */
  async refresh(): Promise<void> {
    if (performance.now() >= this.#restUntil) this.#sweeping ??= this.#sweep();
    if (this.asOf === 0) await this.#sweeping;
    else if (this.#sweeping) await Promise.race([this.#sweeping, sleep(PATIENCE_MS)]);
    this.#catchingUp = this.#catchingUp.then(() => this.#read(this.#changed));
    await this.#catchingUp;
  }

  rows(): Iterable<Row> {
    return this.#rows.values();
  }

  /** In the order of the names. Keeping the first few of one pass is cheaper than keeping all rows sorted. */
  page({ search, state, blocked, after, limit }: Query): Page {
    let rows: Row[] = [];
    let last: string | undefined;
    let total = 0;
    let remaining = 0;
    const first = (): Row[] => rows.sort((a, b) => (a.zone < b.zone ? -1 : 1)).slice(0, limit);
    for (const row of this.#rows.values()) {
      if ((state && row.state !== state) || (blocked !== undefined && blocked !== row.blocked.length > 0)) continue;
      if (!row.zone.includes(search)) continue;
      total++;
      if (row.zone <= after) continue;
      remaining++;
      if ((last !== undefined && row.zone > last) || rows.push(row) < 2 * limit) continue;
      rows = first();
      last = rows[limit - 1].zone;
    }
    return { total, rows: first(), hasMore: remaining > limit };
  }

  /** So that the next request finds little left to do. The first load is not slowed by it. */
  #planCatchUp(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#host.stopping.aborted) return;
      if (!this.#host.isLoaded()) this.#planCatchUp();
      else if (this.asOf === 0) void this.refresh();
      else this.#catchingUp = this.#catchingUp.then(() => this.#read(this.#changed));
    }, CATCH_UP_MS).unref();
  }

  async #sweep(): Promise<void> {
    const began = this.#host.now();
    const cost = await this.#read(this.#everyOrigin());
    this.asOf = began;
    this.#restUntil = performance.now() + cost * REST_FACTOR;
    this.#sweeping = undefined;
  }

  *#everyOrigin(): Generator<Name> {
    for (const { origin } of this.#host.zones()) yield origin;
  }

  /** Resolves with the milliseconds of work that it took. */
  async #read(origins: Iterable<Name>): Promise<number> {
    let cost = 0;
    let since = performance.now();
    for (const origin of origins) {
      if (this.#host.stopping.aborted) break;
      this.#readOne(origin);
      if (performance.now() - since < SLICE_MS) continue;
      cost += performance.now() - since;
      await setImmediate();
      since = performance.now();
    }
    return cost + performance.now() - since;
  }

  #readOne(origin: Name): void {
    this.#changed.delete(origin);
    const status = this.#host.status(origin);
    if (status) this.#rows.set(origin, rowOf(origin, status, this.#host.zone(origin)?.version?.expiresAt));
    else this.#rows.delete(origin);
  }
}
