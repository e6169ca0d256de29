import type { Notice, Outcome } from "signalbox/plugin";
import type { PublicView } from "./consistency.ts";
import type { Nameserver } from "./nameservers.ts";

/** What is stored for a zone, and the pure rules that move it on. `interval` is the policy's parent-check-interval. */

/** How far one request to the parent has come. */
export interface Progress {
  /** The fingerprint of what is asked for. */
  readonly wish: string;
  readonly since: number;
  /** The last check, and since when its verdict has been the same. */
  readonly view?: PublicView & { readonly since: number };
  /** The last attempt to notify, with the number of attempts so far. */
  readonly attempt?: Outcome & { readonly at: number; readonly count: number };
  /** When the parent first acknowledged a notification. */
  readonly notifiedAt?: number;
  readonly stuck?: boolean;
  readonly fulfilled?: boolean;
  /** It counts as fulfilled although the parent has left out records of the drafts. */
  readonly partly?: boolean;
}

/** What one look hands on to the next. */
export interface Watch {
  /** The servers that resolvers are sent to. */
  readonly servers?: readonly Nameserver[];
  /** Our serial at the time. */
  readonly serial?: number;
  /** The longest TTL of the parent's NS records since servers last left them, and the last TTL of its DS. */
  readonly nsTtl?: number;
  readonly dsTtl?: number;
  /** When it ended. Kept only while it matters that nothing goes unseen. */
  readonly lookedAt?: number;
  readonly notes?: readonly string[];
  /** Why some of the parent's servers could not be asked, and the addresses of those that were silent. */
  readonly unanswered?: readonly string[];
  readonly silent?: readonly string[];
}

export interface ZoneState extends Watch {
  readonly cds?: Progress;
  readonly csync?: Progress;
  /** Whether the zone was secure at the last look, so that each change is announced once. */
  readonly secure?: boolean;
  /** Whether the parent had our DS then, and validators could reject the zone. */
  readonly failing?: boolean;
  /** Why the last look at the parent came to nothing. */
  readonly trouble?: { readonly since: number; readonly lines: readonly string[] };
  /** The parent's NS or glue differ from `delegation` (a fingerprint), which the zone has had since `serial`. */
  readonly drift?: { readonly delegation: string; readonly serial: number; readonly since: number };
}

/** In intervals: the longest pause between notifications, and how long an obstacle may last before it is reported. */
const PATIENCE = 24;
/** In intervals: how far a server of the parent that cannot be asked is taken to trail the others. */
export const TRAILING = 24;

/** The stored progress if it is about this `wish` and still tells the truth, else a fresh start. */
export function track(stored: Progress | undefined, wish: string, fulfilled: boolean, now: number): Progress {
  const goesOn = stored?.wish === wish && (fulfilled || !stored.fulfilled);
  return { ...(goesOn ? stored : { wish, since: now }), fulfilled };
}

export function withView(progress: Progress, view: PublicView, now: number): Progress {
  const earlier = progress.view;
  const sameVerdict = earlier && (earlier.findings.length === 0) === (view.findings.length === 0);
  return { ...progress, view: { ...view, since: sameVerdict ? earlier.since : now } };
}

export function withAttempt(progress: Progress, outcome: Outcome, now: number): Progress {
  // The back-off starts again when the kind of outcome changes, as when a dead endpoint comes back.
  const count = progress.attempt?.kind === outcome.kind ? progress.attempt.count + 1 : 1;
  const notifiedAt = progress.notifiedAt ?? (outcome.kind === "acknowledged" ? now : undefined);
  return { ...progress, attempt: { ...outcome, at: now, count }, notifiedAt };
}

/** When to notify next. After silence that is RFC 1996 §3.6's minute; after a response the parent gets time to act. */
export function notifyAt({ since, attempt }: Progress, interval: number, now = Number.POSITIVE_INFINITY): number {
  // A time in the future is from before the clock went back.
  if (!attempt || attempt.at > now) return Math.min(since, now);
  const first = attempt.kind === "failed" ? Math.min(60, interval) : Math.min(600, 4 * interval);
  return attempt.at + Math.min(first * 2 ** (attempt.count - 1), PATIENCE * interval);
}

export function isOverdue({ since, fulfilled }: Progress, interval: number, now: number): boolean {
  return !fulfilled && now - since >= PATIENCE * interval;
}

/** A parent gets `patience` from when it could first act. What keeps it from acting needs a person much sooner. */
export function isStuck(progress: Progress, interval: number, patience: number, now: number): boolean {
  const { view, fulfilled, since } = progress;
  if (fulfilled) return false;
  const isObstructed = view !== undefined && view.findings.length > 0;
  return now - (view?.since ?? since) >= (isObstructed ? Math.min(PATIENCE * interval, patience) : patience);
}

/**
 * When to look again. While something is awaited, pauses grow with the wait, up to `interval`. Otherwise they are two to
 * four intervals, by `jitter` from 0 to 1, so that zones loaded together drift apart.
 */
export function nextLook(
  state: ZoneState,
  changedAt: number | undefined,
  interval: number,
  now: number,
  jitter: number,
): number {
  const backOff = (since: number): number => now + Math.min(interval, Math.max(2, (now - since) / 2));
  const times = [now + interval * (2 + 2 * jitter)];
  for (const since of [changedAt, state.trouble?.since]) if (since !== undefined) times.push(backOff(since));
  for (const progress of [state.cds, state.csync]) {
    if (!progress || progress.fulfilled) continue;
    const answeredAt = progress.attempt?.kind === "acknowledged" ? progress.attempt.at : progress.since;
    const due = notifyAt(progress, interval, now);
    times.push(backOff(answeredAt), ...(due > now ? [due] : []));
  }
  return Math.min(...times);
}

/** What became of each pending request in a look that began at `began`, for the operator who asked for that look. */
export function noticesOf({ cds, csync, trouble }: ZoneState, began: number): Notice[] {
  const requests = [
    ["CDS", cds],
    ["CSYNC", csync],
  ] as const;
  return requests.flatMap(([request, progress]): Notice[] => {
    if (!progress || progress.fulfilled) return [];
    const { attempt, view } = progress;
    if (attempt && attempt.at >= began) return [{ request, kind: attempt.kind, text: attempt.text }];
    const text =
      view?.findings[0]?.text ?? trouble?.lines[0] ?? "the parent has acted, and not all its servers show it yet";
    return [{ request, kind: "held", text }];
  });
}
