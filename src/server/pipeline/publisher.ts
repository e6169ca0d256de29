import type { Logger } from "pino";
import { Signer } from "../../dnssec/rrsig.ts";
import type { SigningKey } from "../../dnssec/signing.ts";
import type { ZoneRecord, ZoneStore } from "../../store/zone-store.ts";
import { displayName, type Name } from "../../wire/name.ts";
import type { ZoneImage } from "../../zone/image.ts";
import { isPostdated } from "../../zone/renewal.ts";
import { ZoneTable } from "../../zone/table.ts";
import { messageOf } from "../plugin-set.ts";
import type { Answerers } from "../threads/answerers.ts";
import type { ZoneUpdate } from "../threads/protocol.ts";
import { Finisher } from "./finisher.ts";
import { HostedZone, PublishedVersion } from "./hosted-zone.ts";
import { Retirement } from "./retirement.ts";

export interface PublisherLinks {
  readonly log: Logger;
  readonly store: ZoneStore;
  readonly answerers: Pick<Answerers, "update" | "caughtUp">;
  isBusy(): boolean;
  isLoading(): boolean;
}

/** The zones, and which version of each the answering threads have. */
export class Publisher {
  readonly zones = new Map<Name, HostedZone>();
  readonly #links: PublisherLinks;
  readonly #finisher: Finisher;
  readonly #retirement: Retirement;
  #table: ZoneTable | undefined;

  constructor(links: PublisherLinks) {
    this.#links = links;
    this.#retirement = new Retirement(() => links.answerers.caughtUp());
    this.#finisher = new Finisher(links.store, {
      isCurrent: (version) => this.zones.get(version.origin)?.version === version,
      isBusy: links.isBusy,
      isLoading: links.isLoading,
      signed: ({ origin, image, needsKeys }) => {
        if (needsKeys || !image.signer) return;
        image.signer = undefined;
        links.answerers.update({ kind: "signed", origin });
      },
      failed: ({ origin }, error) => links.log.error({ zone: displayName(origin) }, `cannot sign: ${messageOf(error)}`),
    });
  }

  /** Brings back the zones of `sources` as they were last served. Returns those that need a draft before they can be. */
  async restore(sources: ReadonlySet<string>, now: number): Promise<Name[]> {
    const { store } = this.#links;
    const writes: Promise<void>[] = [];
    const urgent: Name[] = [];
    for (const [origin, record] of store.records()) {
      if (record.source === null || !sources.has(record.source)) continue;
      const zone = this.add(origin, record.source);
      // With no stamp, the source offers the contents again.
      if (store.hasContents(origin, record.contents)) zone.stamp = record.stamp ?? undefined;
      else writes.push(store.commit(origin, { ...record, stamp: null, contents: "" }));
      const image = store.image(origin, record.digest);
      if (image?.serial === record.serial) {
        zone.version = new PublishedVersion(origin, record, image, this.#finisher.finish);
        zone.version.stored = image.emptySlots === 0;
        zone.held = zone.version.needsKeys || zone.version.expiresAt <= now || isPostdated(image, now);
        this.#retirement.replace(undefined, image);
        // It is about to get signatures that the stored copy lacks, and a crash must not lead to others in their place.
        if (!zone.version.stored) writes.push(store.demoteImage(origin));
      }
      if (!zone.version || zone.held) urgent.push(origin);
      this.#send(zone);
    }
    await Promise.allSettled(writes);
    return urgent;
  }

  /** The threads hear of a new zone only with its first version, so a broken file cannot hide names of a zone above it. */
  add(origin: Name, source: string): HostedZone {
    const zone = new HostedZone(origin, source);
    this.zones.set(origin, zone);
    return zone;
  }

  publish(zone: HostedZone, record: ZoneRecord, image: ZoneImage): PublishedVersion {
    const version = new PublishedVersion(zone.origin, record, image, this.#finisher.finish);
    this.#retire(zone, image);
    zone.version = version;
    zone.held = false;
    zone.withheld = false;
    this.#send(zone);
    this.#finisher.add(version);
    return version;
  }

  /** Serves a restored version, with its keys if they could be had. */
  release(zone: HostedZone, keys: readonly SigningKey[] | undefined): void {
    const { version } = zone;
    const equips = keys !== undefined && version?.needsKeys && !version.image.signer;
    if (!version || !(zone.held || equips)) return;
    if (equips) version.image.signer = new Signer(keys);
    zone.held = false;
    this.#send(zone);
    if (equips && !version.stored) this.#finisher.add(version);
  }

  /** Stops answering for a zone, or starts again. */
  withhold(zone: HostedZone, withheld: boolean): void {
    if (zone.withheld === withheld) return;
    zone.withheld = withheld;
    if (zone.announced) this.#send(zone);
  }

  remove(zone: HostedZone): void {
    this.#retire(zone, undefined);
    this.zones.delete(zone.origin);
    this.#table?.delete(zone.origin);
    this.#links.answerers.update({ kind: "remove", origin: zone.origin });
  }

  /** Every zone, for a thread that has none. */
  *updates(): Generator<ZoneUpdate> {
    for (const zone of this.zones.values()) if (zone.announced) yield updateOf(zone);
  }

  /** For answering on the main thread. Made on first use, since only signed requests need it. */
  get table(): ZoneTable {
    if (!this.#table) {
      this.#table = new ZoneTable(Math.random() * 2 ** 31);
      for (const zone of this.zones.values()) if (zone.announced) this.#table.set(zone.origin, servedImage(zone));
    }
    return this.#table;
  }

  get isSigning(): boolean {
    return this.#finisher.isWorking;
  }

  stopSigning(): void {
    this.#finisher.stop();
  }

  /** Once nothing can sign any more, unfinished images are stored too, so that a restart keeps their serials. */
  async storeUnfinished(): Promise<void> {
    const versions = [...this.zones.values()].flatMap(({ version }) => (version && !version.stored ? [version] : []));
    await Promise.allSettled(
      versions.map(({ origin, image, digest }) => this.#links.store.saveImage(origin, image, digest)),
    );
  }

  #retire({ version }: HostedZone, successor: ZoneImage | undefined): void {
    this.#retirement.replace(version?.image, successor);
    if (version) this.#finisher.drop(version);
  }

  #send(zone: HostedZone): void {
    zone.announced = true;
    this.#table?.set(zone.origin, servedImage(zone));
    this.#links.answerers.update(updateOf(zone));
  }
}

function servedImage({ held, withheld, version }: HostedZone): ZoneImage | undefined {
  return held || withheld ? undefined : version?.image;
}

function updateOf(zone: HostedZone): ZoneUpdate {
  const image = servedImage(zone);
  return { kind: "serve", origin: zone.origin, buffer: image?.buffer, keys: image?.signer?.keys };
}
