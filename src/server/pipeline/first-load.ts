import { ancestry, type Name } from "../../wire/name.ts";
import type { PluginSet } from "../plugin-set.ts";
import type { ScheduledJob } from "../scheduler.ts";
import type { HostedZone } from "./hosted-zone.ts";

/** So many second drafts are made before the first load counts as over. */
const FEW = 200;
/** A time that puts a draft ahead of all that are merely due. */
export const URGENT = 0;
/** Ahead even of those, since a query waits for it. */
const WANTED = -1;
/** Seconds after which a client has given up. */
const WANTED_PATIENCE = 5;

interface Links {
  readonly drafts: ScheduledJob;
  readonly plugins: PluginSet;
  hasZone(origin: Name): boolean;
  /** Drafts zones a few at a time. */
  review(origins: Iterable<Name>): void;
}

/** Orders the drafts at a start: zones that a query waits for, then those that are not served, then the rest. */
export class FirstLoad {
  isOver = false;
  readonly #links: Links;
  /** The zones that are served and want another draft. */
  #postponed: Set<Name> | undefined;
  /** Restored zones that no plugin has looked at yet. */
  #undrafted = new Set<Name>();

  constructor(links: Links) {
    this.#links = links;
  }

  restored(origins: Iterable<Name>): void {
    this.#undrafted = new Set(origins);
  }

  drafted(origin: Name): void {
    this.#undrafted.delete(origin);
  }

  /** Returns whether it has put off a draft that the zone wants. */
  postpones(zone: HostedZone): boolean {
    if (!this.#postponed || !zone.version || zone.held) return false;
    this.#postponed.add(zone.origin);
    return true;
  }

  /** Runs the sources' first `offers`, and resolves once what they offered is served or has been refused. */
  async run(offers: () => Promise<void>): Promise<void> {
    const { drafts } = this.#links;
    this.#postponed = new Set();
    await offers();
    await drafts.settled();
    const postponed = [...this.#postponed];
    this.#postponed = undefined;
    if (postponed.length <= FEW) {
      for (const origin of postponed) drafts.wake(origin);
      await drafts.settled();
    }
    this.isOver = true;
    this.#links.review([...(postponed.length > FEW ? postponed : []), ...this.#undrafted]);
  }

  /** Puts the zone that holds `name` at the front, and resolves when its turn is over. */
  async hurry(name: Name): Promise<void> {
    const { drafts, plugins, hasZone } = this.#links;
    await plugins.awaitEach((hooks) => hooks.wanted?.(name), WANTED_PATIENCE);
    const origin = [...ancestry(name)].find(hasZone);
    if (origin === undefined) return;
    if (drafts.next(origin) === URGENT) drafts.wake(origin, WANTED);
    await drafts.settled(origin);
  }
}
