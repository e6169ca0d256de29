import { decodeSoa, type Name, type Table, Type, ZoneData } from "signalbox/plugin";
import type { SecondaryHost } from "./settings.ts";

/** What we know of the last good transfer of a zone. */
export interface Held {
  readonly serial: number;
  readonly refresh: number;
  readonly retry: number;
  readonly expire: number;
  readonly via: string;
  readonly primary: string;
  /** Its label in the catalog that listed it. */
  readonly label: string | null;
  readonly transferredAt: number;
  /** When a primary last confirmed it. Expiry counts from here. */
  readonly confirmedAt: number;
}

const DAY = 86_400;

/** Zones as their primaries have them, which is what an IXFR applies to. */
export class Store {
  readonly #held: Table<Held>;
  readonly #contents: Table<Uint8Array>;

  constructor(host: SecondaryHost) {
    this.#held = host.table("held", { version: 1 });
    this.#contents = host.table("contents", { version: 1 });
  }

  origins(): Name[] {
    return Array.from(this.#held.entries(), ([origin]) => origin as Name);
  }

  held(origin: Name): Held | undefined {
    return this.#held.get(origin);
  }

  contents(origin: Name): ZoneData | undefined {
    const bytes = this.#contents.get(origin);
    return bytes && new ZoneData(bytes);
  }

  async keep(origin: Name, data: ZoneData, from: Pick<Held, "via" | "primary" | "label">, now: number): Promise<void> {
    const soa = decodeSoa(data.get(origin, Type.SOA)?.rdatas[0] as Uint8Array);
    // Customers write these timers: they may not make us spin, nor expire a zone before it is due to be refreshed.
    const [refresh, retry] = [soa.refresh, soa.retry].map((seconds) => Math.min(Math.max(seconds, 1), DAY));
    const expire = soa.expire > refresh ? soa.expire : refresh + retry;
    const held = { ...from, serial: soa.serial, refresh, retry, expire, transferredAt: now, confirmedAt: now };
    await Promise.all([this.#contents.put(origin, data.bytes), this.#held.put(origin, held)]);
  }

  async confirm(origin: Name, now: number): Promise<void> {
    const held = this.held(origin);
    if (held) await this.#held.put(origin, { ...held, confirmedAt: now });
  }

  async drop(origin: Name): Promise<void> {
    await Promise.all([this.#contents.delete(origin), this.#held.delete(origin)]);
  }
}
