import { hasRecord, type KeySet, keyId, overlap } from "signalbox/plugin";
import { HIDDEN, isServed } from "./caches.ts";
import { algorithmNumber, copyRing, isCurrent, isZsk, type Key, type KeyRing } from "./ring.ts";
import { isSameRing } from "./ring-text.ts";

/** What a copy of the zone that others hold tells of a key file that may be out of date, or another's. */

/** The keys that sign a copy, and that are not here. `partners` are the DNSKEY records that other signers have lent us. */
export function missingKeys(ring: KeyRing | undefined, copy: KeySet, partners: readonly Uint8Array[]): Uint8Array[] {
  const signing = ring?.keys.filter((key) => isServed(key.signatures)).map((key) => key.dnskey) ?? [];
  const known = [...(ring?.keys ?? []), ...(ring?.former ?? [])].map((key) => key.dnskey);
  const isPartners = !overlap(copy.keySigners, known) && overlap(copy.zoneSigners, partners);
  if (isPartners && overlap(signing, copy.dnskey)) return [];
  return copy.dnskey.filter(
    (key) =>
      (hasRecord(copy.keySigners, key) || hasRecord(copy.zoneSigners, key)) &&
      !hasRecord(known, key) &&
      !ring?.abandoned?.includes(keyId(key)),
  );
}

/** Moves a rollover on to where a copy shows that it has been, so that no step is taken back. */
export function catchUp(stored: KeyRing, copy: KeySet): KeyRing {
  const ring = copyRing(stored);
  const signs = (key: Key): boolean => hasRecord(copy.zoneSigners, key.dnskey);
  const isShown = (key: Key): boolean => hasRecord(copy.dnskey, key.dnskey);
  const successors = ring.keys.filter(isCurrent);
  const replaced = ring.keys.filter((key) => !isCurrent(key));
  // An older copy lacks a successor, or has a key that has been put away since.
  const isOlder = !successors.every(isShown) || ring.former.some((key) => hasRecord(copy.dnskey, key.dnskey));
  if (isOlder || !replaced.some((key) => isServed(key.record))) return stored;
  const gone = replaced.filter((key) => !isShown(key) && isServed(key.record));
  const isSwapped = replaced.some(isZsk) && !replaced.some(signs);
  for (const key of successors) {
    const hasTakenOver = gone.some((old) => old.role === key.role || [old.role, key.role].includes("csk"));
    if (!hasTakenOver && !(isSwapped && signs(key))) continue;
    key.record = { state: "omnipresent" };
    ring.coverage[algorithmNumber(key)] = { state: "omnipresent" };
    if (signs(key) && !isServed(key.signatures)) key.signatures = { state: "rumoured" };
  }
  for (const key of gone) {
    // Signatures of another algorithm outlast their key, and are left to the machine.
    const isOutlasted = signs(key) || !successors.some((other) => algorithmNumber(other) === algorithmNumber(key));
    Object.assign(key, { record: { state: "unretentive" }, ds: { state: "hidden", gone: true } });
    if (!isOutlasted) key.signatures = HIDDEN;
  }
  return isSameRing(ring, stored) ? stored : ring;
}
