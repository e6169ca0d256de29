import {
  diffImages,
  displayName,
  type Name,
  packRecords,
  type ResourceRecord,
  recordsOf,
  serialAfter,
  type Table,
  Type,
  type Version,
} from "signalbox/plugin";
import { rulesFor, type TransferHost } from "./settings.ts";

interface Delta {
  readonly from: number;
  /** Whether version `from` was ever transferred. If not, a client that claims its serial has other contents. */
  readonly sent: boolean;
  readonly size: number;
}

interface History {
  /** The version that the deltas lead to. */
  readonly serial: number;
  /** The latest version that was transferred. */
  readonly sent: number;
  readonly deltas: readonly Delta[];
}

const MAX_DELTAS = 256;
/** A journal is worth keeping up to the size of the zone (RFC 1995 §5), within these bounds. */
const MIN_SIZE = 32 << 10;
const MAX_SIZE = 64 << 20;

export function soaRecords({ origin, image }: Version): ResourceRecord[] {
  const soa = image.get(origin, Type.SOA);
  return soa ? recordsOf(soa) : [];
}

/**
 * The differences between finished versions of each zone, starting from one that was transferred. A zone that nobody
 * transfers has no journal, and is not signed early for one.
 */
export class Journal {
  readonly #host: TransferHost;
  readonly #histories: Table<History>;
  readonly #deltas: Table<Uint8Array>;
  /** The version that the next delta starts from, held only until that delta is made. */
  readonly #bases = new Map<Name, Version>();
  readonly #queues = new Map<Name, Promise<unknown>>();

  constructor(host: TransferHost) {
    this.#host = host;
    this.#histories = host.table("histories", { version: 1 });
    this.#deltas = host.table("deltas", { version: 1 });
  }

  /** Follows a zone that was published or withdrawn. */
  changed(origin: Name, previous: Version | undefined): void {
    if (!this.#queues.has(origin) && !this.#histories.get(origin)) return;
    if (previous && !this.#bases.has(origin)) this.#bases.set(origin, previous);
    this.#enqueue(origin, () => this.#catchUp(origin, false)).catch((error: Error) => {
      if (this.#host.stopping.aborted) return;
      this.#host.log.warn({ zone: displayName(origin) }, `no IXFR for this change: ${error.message}`);
    });
  }

  lastSent(origin: Name): number | undefined {
    return this.#histories.get(origin)?.sent;
  }

  /** The version to transfer, finished and recorded as sent, with the packed deltas from serial `from` if we have them. */
  checkOut(origin: Name, from: number | undefined): Promise<{ version?: Version; deltas?: Uint8Array[] }> {
    return this.#enqueue(origin, async () => {
      const version = await this.#catchUp(origin, true);
      const all = this.#histories.get(origin)?.deltas ?? [];
      const start = all.findIndex((delta) => delta.sent && delta.from === from);
      if (start < 0) return { version };
      const deltas = all.slice(start).flatMap((delta) => this.#deltas.get(origin + delta.from) ?? []);
      return deltas.length === all.length - start ? { version, deltas } : { version };
    });
  }

  async idle(): Promise<void> {
    await Promise.all(this.#queues.values());
  }

  #enqueue<T>(origin: Name, task: () => Promise<T>): Promise<T> {
    const result = (this.#queues.get(origin) ?? Promise.resolve()).then(task);
    const forget = (): void => void (this.#queues.get(origin) === tail && this.#queues.delete(origin));
    const tail = result.then(forget, forget);
    this.#queues.set(origin, tail);
    return result;
  }

  async #catchUp(origin: Name, sending: boolean): Promise<Version | undefined> {
    const version = this.#host.zone(origin)?.version;
    try {
      if (version) await this.#record(version, this.#bases.get(origin) ?? version, sending);
      else await this.#store(origin, undefined);
      return version;
    } finally {
      if (version && version !== this.#host.zone(origin)?.version) this.#bases.set(origin, version);
      else this.#bases.delete(origin);
    }
  }

  async #record(version: Version, base: Version, sending: boolean): Promise<void> {
    const { origin, serial } = version;
    const old = this.#histories.get(origin);
    const unchanged = base === version && old?.serial === serial;
    if (unchanged && (!sending || old.sent === serial)) return;
    const continues = old && this.#continues(old, base, version);
    if (continues || sending) await version.finished();
    const sent = sending ? serial : old?.sent;
    if (sent === undefined) return;
    if (!continues) {
      if (sending || old?.deltas.length)
        await this.#store(origin, { serial, sent, deltas: unchanged ? old.deltas : [] });
      return;
    }
    const { removed, added } = diffImages(base.image, version.image);
    const bytes = packRecords([...soaRecords(base), ...removed, ...soaRecords(version), ...added]);
    const delta = { from: base.serial, sent: old.sent === base.serial, size: bytes.length };
    const deltas = trim([...old.deltas, delta], Math.min(Math.max(version.image.bytes.length, MIN_SIZE), MAX_SIZE));
    await Promise.all([
      deltas.length > 0 && this.#deltas.put(origin + delta.from, bytes),
      this.#store(origin, { serial, sent, deltas }),
    ]);
  }

  #continues(history: History, base: Version, version: Version): boolean {
    return (
      history.serial === base.serial &&
      serialAfter(version.serial, base.serial) &&
      (history.sent === base.serial || history.deltas.length > 0) &&
      rulesFor(this.#host.config, version.origin).length > 0
    );
  }

  async #store(origin: Name, history: History | undefined): Promise<void> {
    const kept = new Set(history?.deltas.map(({ from }) => from));
    const dropped = this.#histories.get(origin)?.deltas.filter(({ from }) => !kept.has(from)) ?? [];
    await Promise.all([
      ...dropped.map(({ from }) => this.#deltas.delete(origin + from)),
      history ? this.#histories.put(origin, history) : this.#histories.delete(origin),
    ]);
  }
}

/** The latest deltas that fit, from a version that some client may hold. */
function trim(deltas: readonly Delta[], limit: number): Delta[] {
  let size = deltas.reduce((sum, delta) => sum + delta.size, 0);
  let start = 0;
  while (start < deltas.length && (size > limit || deltas.length - start > MAX_DELTAS || !deltas[start].sent)) {
    size -= deltas[start++].size;
  }
  return deltas.slice(start);
}
