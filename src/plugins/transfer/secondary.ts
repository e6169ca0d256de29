import {
  type Apex,
  displayName,
  type Endpoint,
  type ForeignCopy,
  formatEndpoint,
  type Job,
  keySetOf,
  type Name,
  OutboundError,
  ownFault,
  Places,
  serialAfter,
  type Version,
} from "signalbox/plugin";
import { askApex, askSerial, type Holding, sendNotify } from "./messages.ts";
import { type Target, type TransferHost, targetsFor } from "./settings.ts";

/** What we know of one zone on one secondary. */
export interface Copy {
  /** Its last answer. Undefined until it has given one since we started. */
  holding?: Holding;
  seenAt?: number;
  /** Its serial is not one that we gave it, so it says nothing about the contents. */
  foreign?: boolean;
  /** When the first version that it lacks was published. */
  behindSince?: number;
  /** Why the last query or NOTIFY failed. */
  problem?: string;
  /** The serial that `looks`, `notifies` and `notifyAt` are about. */
  wanted?: number;
  looks: number;
  notifies: number;
  notifyAt: number;
}

const CONCURRENCY = 16;
const RECHECK = 3600;
const MAX_PAUSE_WHILE_BEHIND = 300;
const MAX_PAUSE_WHILE_SILENT = 15;
/** After this many zones in a row that it does not have, a secondary is taken to be new. */
const EMPTY_AFTER = 50;

export function holds({ holding, foreign }: Copy, serial: number): boolean {
  return typeof holding === "number" && !foreign && !serialAfter(serial, holding);
}

/** Tells one secondary of new versions (RFC 1996), and watches its serials until it has them. */
export class Secondary {
  readonly name: string;
  readonly address: string;
  /** Set while it answers nothing at all. One zone at a time then tries it, and the others are parked. */
  silence: { readonly since: number; problem: string; tries: number; scout: Name } | undefined;
  readonly #host: TransferHost;
  readonly #changed: (origin: Name, copy: Copy, first: boolean) => void;
  readonly #job: Job;
  readonly #copies = new Map<Name, Copy>();
  readonly #looking = new Map<Name, Promise<boolean>>();
  readonly #parked = new Set<Name>();
  readonly #surveys = new Places(CONCURRENCY);
  readonly #isNewcomer: boolean;
  #answersQueries = true;
  #misses = 0;

  constructor(host: TransferHost, endpoint: Endpoint, changed: (origin: Name, copy: Copy, first: boolean) => void) {
    this.name = formatEndpoint(endpoint);
    this.address = endpoint.address;
    this.#host = host;
    this.#changed = changed;
    this.#isNewcomer = host.isLoaded();
    this.#job = host.job(`notify ${this.name}`, CONCURRENCY, (origin) => this.#run(origin));
  }

  copy(origin: Name): Copy {
    const copy = this.#copies.get(origin) ?? { looks: 0, notifies: 0, notifyAt: 0 };
    this.#copies.set(origin, copy);
    return copy;
  }

  next(origin: Name): number | undefined {
    return this.#job.next(this.silence?.scout ?? origin);
  }

  /** `precedence` is how many seconds' worth of waiting zones it may overtake. */
  follow({ origin, serial, publishedAt }: Version, precedence = 0): void {
    const copy = this.copy(origin);
    if (!holds(copy, serial)) copy.behindSince ??= publishedAt;
    this.#job.wake(origin, this.#host.now() - precedence);
  }

  /** Someone has transferred the zone, so it is worth looking soon. */
  transferred({ origin, serial }: Version): void {
    const copy = this.copy(origin);
    if (holds(copy, serial)) return;
    copy.looks = 0;
    this.#job.wake(origin, this.#host.now() + 0.1);
  }

  forget(origin: Name): void {
    this.#copies.delete(origin);
    this.#parked.delete(origin);
    if (this.silence?.scout === origin) this.#endSilence();
  }

  /** Its copy, if that is signed and within its signatures' life. If it does not say, its serial is unknown again. */
  async inspect(origin: Name): Promise<ForeignCopy | undefined> {
    const [copy, target] = [this.copy(origin), this.#target(origin)];
    let apex: Apex | undefined;
    const ask = async (): Promise<void> => {
      apex = target && (await this.#surveys.during(this.#host.stopping, () => askApex(this.#host, target, origin)));
    };
    if (!(await this.#attempt(copy, ask))) copy.holding = undefined;
    if (!apex || ownFault(apex, this.#host.now())) return undefined;
    return { ...keySetOf(apex), server: `the secondary ${this.name}`, isNewcomer: this.#isNewcomer };
  }

  /**
   * Learns what it holds of a zone, unless that is known. One that was silent is asked only if the need is `pressing`,
   * and one that seems to be new is not if the need is `slight`.
   */
  async survey(origin: Name, need: "slight" | "usual" | "pressing" = "usual"): Promise<void> {
    const worthAsking = (): boolean =>
      (this.#answersQueries || need === "pressing") &&
      this.copy(origin).holding === undefined &&
      !(need === "slight" && this.#misses >= EMPTY_AFTER);
    const target = this.#target(origin);
    if (!target?.watch || !worthAsking()) return;
    // Zones queue here and not in the outbound client, so that one timeout releases them all.
    await this.#surveys.during(this.#host.stopping, async () => worthAsking() && this.#look(origin, target));
  }

  #target(origin: Name): Target | undefined {
    return targetsFor(this.#host.config, origin).find(({ address }) => formatEndpoint(address) === this.name);
  }

  async #run(origin: Name): Promise<number | undefined> {
    const version = this.#host.zone(origin)?.version;
    const target = this.#target(origin);
    if (!version || !target) return void this.forget(origin);
    if (this.silence && this.silence.scout !== origin) return void this.#parked.add(origin);
    const copy = this.copy(origin);
    const answered = await this.#visit(version, target, copy);
    if (answered === false) return this.#keepSilence(origin, copy.problem ?? "");
    if (answered || this.silence?.scout === origin) this.#endSilence();
    const now = this.#host.now();
    if (!target.watch) return Number.isFinite(copy.notifyAt) ? copy.notifyAt : undefined;
    if (holds(copy, version.serial)) return now + RECHECK * (1 + Math.random() / 4);
    // The pauses can grow quickly, since a transfer brings the next look forward.
    const [first, longest] = copy.holding === "nothing" ? [1, RECHECK] : [0.25, MAX_PAUSE_WHILE_BEHIND];
    return now + Math.min(first * 4 ** copy.looks++, longest);
  }

  /** Returns whether the secondary answered, or undefined if there was nothing to say to it. */
  async #visit(version: Version, target: Target, copy: Copy): Promise<boolean | undefined> {
    const isNews = copy.wanted !== version.serial;
    if (isNews) Object.assign(copy, { wanted: version.serial, looks: 1, notifies: 0, notifyAt: 0 });
    const knownBehind = isNews && copy.holding !== undefined && !holds(copy, version.serial);
    const answered = target.watch && !knownBehind ? await this.#look(version.origin, target) : undefined;
    if (target.watch && holds(copy, version.serial)) return answered;
    if (this.#host.now() < copy.notifyAt || this.#host.zone(version.origin)?.withheld) return answered;
    return (await this.#notify(version, target, copy)) || (answered ?? false);
  }

  async #notify(version: Version, target: Target, copy: Copy): Promise<boolean> {
    // Secondaries give up on a transfer that is slow to start, so they hear of a version once it can be sent.
    const absent = copy.holding === "nothing";
    if (!absent) await version.finished();
    return this.#attempt(copy, async () => {
      const objection = await sendNotify(this.#host, target, version);
      copy.problem = objection?.problem;
      if (copy.problem) this.#host.log.debug({ zone: displayName(version.origin) }, `${this.name}: ${copy.problem}`);
      const done = objection?.isFinal || (target.watch ? absent : !objection);
      copy.notifyAt = done ? Number.POSITIVE_INFINITY : this.#host.now() + Math.min(3 * 3 ** copy.notifies++, RECHECK);
    });
  }

  #look(origin: Name, target: Target): Promise<boolean> {
    const copy = this.copy(origin);
    const looking =
      this.#looking.get(origin) ??
      this.#attempt(copy, async () => this.#saw(origin, copy, await askSerial(this.#host, target, origin)))
        .then((answered) => (this.#answersQueries = answered))
        .finally(() => this.#looking.delete(origin));
    this.#looking.set(origin, looking);
    return looking;
  }

  #saw(origin: Name, copy: Copy, holding: Holding): void {
    const before = copy.holding;
    const version = this.#host.zone(origin)?.version;
    Object.assign(copy, { holding, seenAt: this.#host.now() });
    if (before === undefined) this.#misses = typeof holding === "number" ? 0 : this.#misses + 1;
    if (holding !== before) {
      copy.foreign = false;
      if (before === "nothing") copy.notifyAt = 0;
      if (typeof before === "number" && typeof holding === "number") copy.behindSince = undefined;
      this.#changed(origin, copy, typeof before !== "number");
    }
    if (version && holds(copy, version.serial)) Object.assign(copy, { behindSince: undefined, problem: undefined });
    else copy.behindSince ??= version?.publishedAt;
  }

  async #attempt(copy: Copy, exchange: () => Promise<void>): Promise<boolean> {
    try {
      await exchange();
      return true;
    } catch (error) {
      if (!(error instanceof OutboundError)) throw error;
      copy.problem = error.message;
      return false;
    }
  }

  /** The zones take turns as the scout, in case the secondary is silent about only some of them. */
  #keepSilence(origin: Name, problem: string): undefined {
    const now = this.#host.now();
    this.#parked.add(origin);
    if (this.silence && this.silence.scout !== origin) return;
    if (!this.silence) this.#host.log.warn(`secondary: ${problem}`);
    const [scout] = this.#parked;
    const { since = now, tries = 0 } = this.silence ?? {};
    this.#parked.delete(scout);
    this.silence = { since, problem, tries: tries + 1, scout };
    this.#job.wake(scout, now + Math.min(0.5 * 2 ** tries, MAX_PAUSE_WHILE_SILENT));
  }

  #endSilence(): void {
    if (!this.silence) return;
    this.#parked.add(this.silence.scout);
    this.silence = undefined;
    for (const origin of this.#parked) this.#job.wake(origin);
    this.#parked.clear();
  }
}
