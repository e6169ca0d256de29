import {
  type Draft,
  displayName,
  type ForeignCopy,
  formatEndpoint,
  type Name,
  serialAfter,
  type Version,
} from "signalbox/plugin";
import type { Journal } from "./journal.ts";
import { type Copy, holds, Secondary } from "./secondary.ts";
import { type Target, type TransferHost, targetsFor } from "./settings.ts";

/** The secondaries together: who lags, and which serials we must stay above. */
export class Fleet {
  readonly #host: TransferHost;
  readonly #overtaken: (origin: Name) => void;
  readonly #journal: Journal;
  readonly #secondaries = new Map<string, Secondary>();
  readonly #floors = new Map<Name, number>();
  readonly #doubts = new Map<Name, "unseen" | "shown">();
  /** The earliest serial that some plugin waits for all secondaries to have. */
  readonly #awaited = new Map<Name, number>();

  /** `overtaken` is called when a published zone needs a new version to get past its `floor`. */
  constructor(host: TransferHost, journal: Journal, overtaken: (origin: Name) => void) {
    this.#host = host;
    this.#journal = journal;
    this.#overtaken = overtaken;
  }

  all(): Secondary[] {
    return [...this.#secondaries.values()];
  }

  secondary({ address }: Target): Secondary {
    const name = formatEndpoint(address);
    const secondary = this.#secondaries.get(name) ?? new Secondary(this.#host, address, this.#changed.bind(this));
    this.#secondaries.set(name, secondary);
    return secondary;
  }

  followAll(): void {
    for (const { origin, version } of this.#host.zones()) {
      const current = targetsFor(this.#host.config, origin).map((target) => this.secondary(target));
      for (const secondary of this.#secondaries.values()) {
        if (version && current.includes(secondary)) secondary.follow(version);
        else if (!current.includes(secondary)) secondary.forget(origin);
      }
    }
  }

  published(version: Version, isNew: boolean): void {
    if (version.verbatim) this.#doubts.delete(version.origin);
    else if (this.#doubts.has(version.origin)) this.#host.refresh(version.origin);
    const floor = this.floor(version.origin);
    if (floor !== undefined) {
      if (serialAfter(version.serial, floor) || this.#passesOn(version)) this.#floors.delete(version.origin);
      else this.#overtaken(version.origin);
    }
    // A start or a burst of new zones must not hold up edits, and new zones get nowhere before the catalog does.
    const { config } = this.#host;
    const precedence = version.origin === config.settings.transfer.catalog ? 7200 : isNew ? 0 : 3600;
    for (const target of targetsFor(config, version.origin)) this.secondary(target).follow(version, precedence);
  }

  withdrawn(origin: Name): void {
    this.#floors.delete(origin);
    this.#doubts.delete(origin);
    this.#awaited.delete(origin);
    for (const secondary of this.#secondaries.values()) secondary.forget(origin);
  }

  transferred(version: Version): void {
    for (const secondary of this.#watched(version.origin)) secondary.transferred(version);
  }

  /** The highest serial that a secondary has from before our state was lost or restored, while we are not past it. */
  floor(origin: Name): number | undefined {
    return this.#floors.get(origin);
  }

  /** Makes sure that `floor` has heard from the secondaries that answer, and from those that `isBack` picks. */
  async survey(origin: Name, isBack?: (secondary: Secondary) => boolean): Promise<void> {
    await Promise.all(this.#watched(origin).map((each) => each.survey(origin, isBack?.(each) ? "pressing" : "usual")));
  }

  /** Whether a secondary has a copy from elsewhere that no draft has been weighed against. Nothing may replace it yet. */
  isInDoubt(origin: Name): boolean {
    return this.#doubts.has(origin);
  }

  /** A zone with no history may have lost it. A secondary that seems to be new is asked later instead. */
  foreignCopies(origin: Name, isNew: boolean): Promise<ForeignCopy[]> | undefined {
    const asked = isNew ? this.#watched(origin) : [];
    if (asked.length === 0 && !this.#doubts.has(origin)) return undefined;
    return Promise.all(asked.map((each) => each.survey(origin, "slight"))).then(async () => {
      if (!this.#doubts.has(origin)) return [];
      this.#doubts.set(origin, "shown");
      const holders = this.#watched(origin).filter((each) => each.copy(origin).foreign);
      return (await Promise.all(holders.map((each) => each.inspect(origin)))).filter((copy) => copy !== undefined);
    });
  }

  /** This comes after the plugin that minds the keys, which has let the draft pass. */
  contribute(draft: Draft): void {
    const floor = this.floor(draft.origin);
    if (floor !== undefined) draft.advancePast(floor);
    if (this.#doubts.get(draft.origin) === "shown") this.#doubts.delete(draft.origin);
  }

  /** A secondary that does not carry the zone serves no old copy of it. One that does not answer may. */
  lagging(origin: Name, serial: number): string[] {
    const behind = this.#watched(origin).filter((secondary) => {
      const copy = secondary.copy(origin);
      return copy.holding !== "nothing" && !holds(copy, serial);
    });
    if (behind.length > 0 && !serialAfter(serial, this.#awaited.get(origin) ?? serial))
      this.#awaited.set(origin, serial);
    return behind.map(({ name }) => name);
  }

  #watched(origin: Name): Secondary[] {
    return targetsFor(this.#host.config, origin).flatMap((target) => (target.watch ? [this.secondary(target)] : []));
  }

  #changed(origin: Name, copy: Copy, isFirstSerial: boolean): void {
    // Only a first serial can raise ours, so that a server which always keeps ahead cannot start a race.
    if (typeof copy.holding === "number" && this.#isForeign(origin, copy.holding)) {
      copy.foreign = true;
      this.#doubt(origin);
      if (isFirstSerial) this.#raiseFloor(origin, copy.holding);
    }
    const awaited = this.#awaited.get(origin);
    if (awaited !== undefined && this.lagging(origin, awaited).length === 0) {
      this.#awaited.delete(origin);
      this.#host.refresh(origin);
    }
  }

  #doubt(origin: Name): void {
    if (origin === this.#host.config.settings.transfer.catalog) return;
    this.#doubts.set(origin, "unseen");
    if (this.#host.zone(origin)?.version) this.#host.refresh(origin);
  }

  /** Such a zone has its serials from its primary, which a secondary may also hear from. */
  #passesOn({ origin, verbatim }: Version): boolean {
    return verbatim && origin !== this.#host.config.settings.transfer.catalog;
  }

  #isForeign(origin: Name, serial: number): boolean {
    const version = this.#host.zone(origin)?.version;
    if (version && this.#passesOn(version)) return false;
    const sent = this.#journal.lastSent(origin);
    return sent === undefined || serialAfter(serial, sent) || (!!version && serialAfter(serial, version.serial));
  }

  #raiseFloor(origin: Name, serial: number): void {
    const version = this.#host.zone(origin)?.version;
    const floor = this.floor(origin);
    if ((floor !== undefined && !serialAfter(serial, floor)) || (version && serialAfter(version.serial, serial)))
      return;
    this.#floors.set(origin, serial);
    if (!version) return;
    this.#host.log.info(
      { zone: displayName(origin) },
      `a secondary holds serial ${serial} from elsewhere: moving past it`,
    );
    this.#overtaken(origin);
  }
}
