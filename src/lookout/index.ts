import type { Name } from "../wire/name.ts";
import type { Outbound, ResolveOptions } from "./outbound.ts";
import { resolveOrFail, Survey } from "./survey/index.ts";
import { locateNameservers, readApexes } from "./survey/nameservers.ts";
import { type Notice, notifyParent } from "./survey/notify.ts";
import { findParent, glimpse, observeDelegation, observeDs } from "./survey/parent.ts";

type Bound<F> = F extends (survey: Survey, ...rest: infer A) => infer R ? (...rest: A) => R : never;

/** What the public DNS says, as plugins ask it. A look that fails rejects with an `OutboundError`. */
export interface Lookout
  extends Pick<
    Survey,
    "outbound" | "zoneOf" | "addressesOf" | "serversOf" | "serversAt" | "askAll" | "askAny" | "isFailing" | "cached"
  > {
  /** The resolver's answer, positive or negative. A bogus one is a failure. */
  resolve(name: Name, type: number, options?: ResolveOptions): ReturnType<typeof resolveOrFail>;
  readonly findParent: Bound<typeof findParent>;
  readonly observeDs: Bound<typeof observeDs>;
  readonly observeDelegation: Bound<typeof observeDelegation>;
  readonly glimpse: Bound<typeof glimpse>;
  readonly locateNameservers: Bound<typeof locateNameservers>;
  readonly readApexes: Bound<typeof readApexes>;
  readonly notifyParent: Bound<typeof notifyParent>;
  /** Notifies for a zone that others serve (RFC 9859 §4.2.2), if its nameservers agree. */
  notifyFor(child: Name): Promise<Notice[]>;
}

/** Each has a cache of its own, for what zones have in common. */
export function createLookout(outbound: Outbound, now: () => number): Lookout {
  const survey = new Survey(outbound, now);
  return Object.assign(survey, {
    resolve: resolveOrFail.bind(undefined, outbound),
    findParent: findParent.bind(undefined, survey),
    observeDs: observeDs.bind(undefined, survey),
    observeDelegation: observeDelegation.bind(undefined, survey),
    glimpse: glimpse.bind(undefined, survey),
    locateNameservers: locateNameservers.bind(undefined, survey),
    readApexes: readApexes.bind(undefined, survey),
    notifyParent: notifyParent.bind(undefined, survey),
    notifyFor: async (child: Name) => (await import("./side-car.ts")).sideCar(survey, child),
  });
}
