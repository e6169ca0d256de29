import type { Denial } from "../../dnssec/signing.ts";
import type { Offer, Rejection, Version, Zone } from "../../plugin/contract/zone.ts";
import type { ZoneRecord } from "../../store/zone-store.ts";
import type { Name } from "../../wire/name.ts";
import type { ZoneImage } from "../../zone/image.ts";
import { expiryOf } from "../../zone/renewal.ts";

export type Problem = Rejection & { readonly since?: number };

/** What the core keeps in memory of a zone. The rest is in the state database, since there may be 100,000 of these. */
export class HostedZone implements Zone {
  readonly origin: Name;
  readonly source: string;
  stamp: string | undefined = undefined;
  version: PublishedVersion | undefined = undefined;
  /** Contents that are not published yet. */
  offer: Offer | undefined = undefined;
  /** Why the source has no new contents. */
  rejection: Problem | undefined = undefined;
  /** Why the last draft came to nothing. */
  failure: Problem | undefined = undefined;
  /** The version was restored and needs keys or new signatures, so the threads do not have it yet. */
  held = false;
  withheld = false;
  /** The threads know of it. While they have no version of it, they answer SERVFAIL. */
  announced = false;

  constructor(origin: Name, source: string) {
    this.origin = origin;
    this.source = source;
  }
}

export class PublishedVersion implements Version {
  readonly origin: Name;
  readonly publishedAt: number;
  readonly verbatim: boolean;
  readonly denial: Denial | undefined;
  readonly image: ZoneImage;
  readonly digest: string;
  /** Its finished image is on disk. */
  stored = false;
  /** A plugin signs answers with its keys. */
  signsAnswers = false;
  readonly #finish: (version: PublishedVersion) => Promise<void>;

  constructor(
    origin: Name,
    record: ZoneRecord,
    image: ZoneImage,
    finish: (version: PublishedVersion) => Promise<void>,
  ) {
    this.origin = origin;
    this.publishedAt = record.publishedAt;
    this.verbatim = record.verbatim;
    this.denial = record.denial ?? undefined;
    this.digest = record.digest;
    this.image = image;
    this.#finish = finish;
  }

  get serial(): number {
    return this.image.serial;
  }

  get expiresAt(): number {
    return expiryOf(this.image, this.publishedAt);
  }

  /** Whether answering from it may take a private key. */
  get needsKeys(): boolean {
    return this.image.emptySlots > 0 || this.denial === "compact" || this.signsAnswers;
  }

  async finished(): Promise<void> {
    if (!this.stored) await this.#finish(this);
  }
}
