import { CLOCK_SKEW, RRSIG_INCEPTION, rrsigTime } from "../dnssec/rrsig.ts";
import type { ZoneImage } from "./image.ts";
import { HEADER_EXPIRATION, HEADER_SOA, HEADER_VALIDITY, RRSET_END, RRSET_SLOTS } from "./layout.ts";
import { slotRdata } from "./nodes.ts";

/**
 * When signatures are made again, in fractions of the policy's validity. A new signature lives for 3/4 to all of it,
 * so that expirations are spread. A zone is renewed when any signature has half left, and every signature with less
 * than 5/8 left is replaced then: so renewals of one zone are at least 1/8 apart.
 */

/** The life of a new signature. `hash` is any 30-bit number that differs between RRsets. */
export function signatureLifetime(validity: number, hash: number): number {
  return validity * (1 - hash / 2 ** 32);
}

/** The life that a signature must have left for a new version to keep it. */
export function lifeToKeep(previous: ZoneImage, validity: number, now: number): number {
  const isRenewal = previous.words[HEADER_VALIDITY] !== validity || now >= renewalOf(previous, now);
  return validity * (isRenewal ? 5 / 8 : 1 / 2);
}

/** When the first of an image's signatures expires. Infinite unless we signed it. */
export function expiryOf({ words }: ZoneImage, now: number): number {
  if (words[HEADER_VALIDITY] === 0) return Number.POSITIVE_INFINITY;
  return Math.floor(now) + ((words[HEADER_EXPIRATION] - Math.floor(now)) | 0);
}

/** How far the clock has gone back since we signed an image. The SOA's signature is the newest. */
export function leadOf({ bytes, words }: ZoneImage, now: number): number {
  const slot = words[words[HEADER_SOA] + RRSET_SLOTS];
  if (words[HEADER_VALIDITY] === 0 || slot === words[words[HEADER_SOA] + RRSET_END]) return 0;
  return Math.max(0, rrsigTime(bytes, slotRdata(slot) + RRSIG_INCEPTION, now) + CLOCK_SKEW - now);
}

/** Whether its signatures are not valid yet, or leave little for validators whose clocks are slow. */
export function isPostdated(image: ZoneImage, now: number): boolean {
  return leadOf(image, now) > CLOCK_SKEW / 2;
}

/**
 * What to add to the life of signatures that replace postdated ones. It may be the present clock that is wrong, as on a
 * machine that boots without one, so they must be valid by the earlier clock too.
 */
export function extraLife(previous: ZoneImage, validity: number, now: number): number {
  const lead = leadOf(previous, now);
  return isPostdated(previous, now) && lead > validity / 4 ? lead : 0;
}

export function renewalOf(image: ZoneImage, now: number): number {
  if (isPostdated(image, now)) return now;
  return expiryOf(image, now) - image.words[HEADER_VALIDITY] / 2;
}
