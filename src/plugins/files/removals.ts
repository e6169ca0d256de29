import { existsSync } from "node:fs";
import { join } from "node:path";
import { type Logger, type Name, plural } from "signalbox/plugin";

import { directoryIdentity, type Listing } from "./listing.ts";

/** With this file in it, an empty zones directory is meant. */
const MARKER = ".allow-empty";
/** Editors and `git checkout` remove a file before they write its successor. */
const GRACE_MS = 1000;
/** Time for the next file of a directory that is being filled again. */
const REFILL_MS = 10_000;
/** A steady trickle of removals must not put off the first for ever. */
const LONGEST_WAIT_MS = 60_000;

interface Zones {
  /** Whether the core has contents for the zone from a file. */
  isOffered(origin: Name): boolean;
  withdraw(origin: Name): void;
}

/** Withdraws zones whose files are gone, unless so much is gone that it looks like an accident. */
export class Removals {
  /** Why missing zones are still served. */
  fault: string | undefined;
  readonly #zones: Zones;
  readonly #log: Logger;
  readonly #missing = new Set<Name>();

  #listing: Listing | undefined;
  #timer: NodeJS.Timeout | undefined;
  #waitingSince = 0;
  /** How many zone files had come back when that was last looked at, during a fault. */
  #refilled = 0;
  /** The directory as it was when a zone's file was last seen in it. */
  #home: string | undefined;

  constructor(zones: Zones, log: Logger) {
    this.#zones = zones;
    this.#log = log;
  }

  has(origin: Name): boolean {
    return this.#missing.has(origin);
  }

  /** Call it with each new listing, and after each scan. */
  listed(listing: Listing): void {
    this.#listing = listing;
    if (listing.size > 0 && !listing.fault) this.#home = directoryIdentity(listing.root);
    if (!this.#timer) this.#plan(GRACE_MS);
  }

  missing(origin: Name): void {
    if (this.#missing.has(origin)) return;
    this.#missing.add(origin);
    if (!this.#timer || performance.now() - this.#waitingSince < LONGEST_WAIT_MS) this.#plan(GRACE_MS);
  }

  present(origin: Name): void {
    if (this.#listing?.size) this.#home ??= directoryIdentity(this.#listing.root);
    this.#missing.delete(origin);
    if (this.#missing.size === 0) this.fault = undefined;
  }

  /** Withdraws a zone whose file is known to have been removed on purpose. */
  confirm(origin: Name): void {
    this.present(origin);
    this.#zones.withdraw(origin);
  }

  /** Withdraws the missing zones now, or finds the fault. */
  decide(): void {
    this.stop();
    const listing = this.#listing;
    if (!listing) return;
    for (const origin of this.#missing) if (listing.has(origin)) this.#missing.delete(origin);
    const fault = this.#faultOf(listing);
    if (fault) this.#refilled = 0;
    else if (this.fault && this.#missing.size > 0 && listing.size > this.#refilled) {
      this.#refilled = listing.size;
      this.#plan(REFILL_MS);
      return;
    }
    if (fault && fault !== this.fault) this.#log.error(fault);
    this.fault = fault;
    for (const origin of this.#missing) {
      if (fault && this.#zones.isOffered(origin)) continue;
      this.#missing.delete(origin);
      this.#zones.withdraw(origin);
    }
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #plan(delay: number): void {
    if (this.#missing.size === 0) return;
    if (!this.#timer) this.#waitingSince = performance.now();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.decide(), delay);
  }

  #faultOf(listing: Listing): string | undefined {
    const { root } = listing;
    const served = [...this.#missing].filter((origin) => this.#zones.isOffered(origin)).length;
    if (served === 0) return undefined;
    const kept = `${plural(served, "zone")} kept in service`;
    const identity = directoryIdentity(root);
    if (identity === undefined || listing.fault) {
      return `the zones directory ${root} ${listing.fault ?? "does not exist"}: ${kept}; restore it`;
    }
    const remains = (origin: Name): boolean => !listing.isConfigured(origin) && this.#zones.isOffered(origin);
    if (listing.origins().some(remains) || existsSync(join(root, MARKER))) return undefined;
    // Removing the only zone is an ordinary edit, unless the directory is another one, such as a bare mount point.
    if (served === 1 && (this.#home ? identity === this.#home : listing.entryCount > 0)) return undefined;
    return `the zones directory ${root} has lost every zone file: ${kept}; restore the files, or create ${MARKER} there if that is meant`;
  }
}
