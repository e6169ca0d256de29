import {
  displayName,
  type Name,
  Refusal,
  type RRset,
  readCatalog,
  serialAfter,
  type Zone,
  ZoneData,
} from "signalbox/plugin";
import { catalogApex, catalogMember } from "./catalog-records.ts";
import type { Fleet } from "./fleet.ts";
import type { TransferHost } from "./settings.ts";

/** Changes are gathered for this long, which also keeps the serial from running ahead of the clock. */
const BATCH_SECONDS = 1;

/** Keeps the catalog zone's members in step with the zones we serve. */
export class Catalog {
  readonly origin: Name;
  /** Why the catalog is not up to date. */
  problem: string | undefined;
  readonly #host: TransferHost;
  readonly #fleet: Fleet;
  readonly #members: Set<Name>;
  readonly #unsettled = new Set<Name>();
  #data: ZoneData | undefined;
  #serial: number | undefined;
  #offeredAt = 0;

  constructor(host: TransferHost, fleet: Fleet, origin: Name) {
    this.origin = origin;
    this.#host = host;
    this.#fleet = fleet;
    const zone = host.zone(origin);
    const stored = zone?.source === "transfer" ? zone.version : undefined;
    this.#members = new Set(stored && readCatalog(origin, stored.image.rrsets()).keys());
    this.#data = stored && ZoneData.fromSorted(stored.image.rrsets());
    this.#serial = stored?.serial;
  }

  /** When `update` may next run. */
  get due(): number {
    return Math.min(this.#offeredAt, this.#host.now()) + BATCH_SECONDS;
  }

  /** Notes that a zone may have come or gone. With no argument, any zone may have. */
  review(origin?: Name): void {
    const names = origin ? [origin] : [...this.#members, ...Array.from(this.#host.zones(), (zone) => zone.origin)];
    for (const name of names) this.#unsettled.add(name);
  }

  /** Offers a new version if one is needed. Returns when to try again if it could not. */
  async update(): Promise<number | undefined> {
    await this.#fleet.survey(this.origin);
    if (this.#isUnsure) {
      // Secondaries delete what a catalog leaves out, so the first one after a loss or a restore of state must be complete.
      const awaited = [...this.#host.zones()].find((zone) => this.#promisesMore(zone));
      const [source] = this.#host.unloaded();
      this.problem = awaited && `it waits for the members of ${displayName(awaited.origin)}`;
      this.problem ??= source && `it waits for plugin ${source} to load`;
      if (this.problem) return this.#host.now() + BATCH_SECONDS;
      this.review();
    }
    try {
      if (this.#host.config.settings.transfer.catalog !== this.origin) return undefined;
      this.#offer();
      this.problem = undefined;
      return this.#unsettled.size > 0 ? this.#host.now() + BATCH_SECONDS : undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.problem = error.message;
      return this.#host.now() + 10;
    }
  }

  #offer(): void {
    const differing = [...this.#unsettled].filter((name) => this.#belongs(name) !== this.#members.has(name));
    // A member that is missing may belong to a source that has not loaded.
    const doubtful = new Set(
      this.#host.unloaded().length > 0 ? differing.filter((name) => !this.#host.zone(name)) : [],
    );
    const changed = differing.filter((name) => !doubtful.has(name));
    const floor = this.#fleet.floor(this.origin);
    const overtaken = floor !== undefined && !serialAfter(this.#serial ?? floor, floor);
    if (changed.length > 0 || overtaken || !this.#data) {
      const now = this.#host.now();
      const serial = [this.#serial, floor].reduce(after, Math.floor(now) >>> 0);
      const changes = changed.map((name): RRset => {
        const member = catalogMember(this.origin, name);
        return this.#members.has(name) ? { ...member, rdatas: [] } : member;
      });
      const data = (this.#data ?? ZoneData.EMPTY).patch([...catalogApex(this.origin, serial), ...changes]);
      this.#host.offer(this.origin, { data, verbatim: true });
      for (const name of changed) if (!this.#members.delete(name)) this.#members.add(name);
      this.#data = data;
      this.#serial = serial;
      this.#offeredAt = now;
    }
    this.#unsettled.clear();
    for (const name of doubtful) this.#unsettled.add(name);
  }

  /** A zone joins once it can be transferred, but one that secondaries may hold stays while it fails to load. */
  #belongs(name: Name): boolean {
    const zone = this.#host.zone(name);
    if (!zone || name === this.origin || !this.#host.config.zoneSettings(name).transfer.catalog) return false;
    return zone.version !== undefined || zone.withheld || this.#members.has(name) || this.#isUnsure;
  }

  /** Secondaries may have members that we know nothing of. */
  get #isUnsure(): boolean {
    return !this.#data || this.#fleet.floor(this.origin) !== undefined;
  }

  /** A source shows a catalog that it has yet to read as an unloaded zone with a `members` step. */
  #promisesMore({ origin, version }: Zone): boolean {
    return !version && !!this.#host.status(origin)?.steps.some(({ name }) => name === "members");
  }
}

function after(serial: number, used: number | undefined): number {
  return used === undefined || serialAfter(serial, used) ? serial : (used + 1) >>> 0;
}
