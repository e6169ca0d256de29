import { type AlgorithmName, algorithmOf, findAlgorithm, readU16, type Strictness } from "signalbox/plugin";
import { algorithmNumber, isCurrent, isKsk, type Key, type KeyRing } from "./ring.ts";

/** Which keys carry the flag that promises their algorithm's signature on everything (draft-schwartz-strict-mode). */

/** The algorithms that are to sign. */
export function algorithmsOf({ scheme, strict }: KeyRing): AlgorithmName[] {
  return strict ? [...new Set([scheme.algorithm, ...strict.algorithms])] : [scheme.algorithm];
}

/** The flag for a new key. It is 0 until every cached RRset has a signature of the algorithm (§4). */
export function flagFor(ring: KeyRing, algorithm: AlgorithmName): number {
  if (!ring.strict?.algorithms.includes(algorithm) || ring.takingOver) return 0;
  const { number } = findAlgorithm(algorithm);
  // Only a published KSK signs the CDS RRset.
  const signsKeys = (key: Key): boolean =>
    algorithmNumber(key) === number && isKsk(key) && key.record.state === "omnipresent";
  return ring.coverage[number]?.state === "omnipresent" && ring.keys.some(signsKeys) ? ring.strict.flag : 0;
}

/** Whether a successor would have the flag that this key lacks. */
export function lacksFlag(ring: KeyRing, key: Key): boolean {
  return isCurrent(key) && (flagFor(ring, algorithmOf(key.dnskey).name) & ~readU16(key.dnskey, 0)) !== 0;
}

/** Whether the ring has a key, or a flag on one, that only its earlier strictness called for. */
export function outgrows({ strict, scheme, keys }: KeyRing, wanted: Strictness | undefined): boolean {
  return keys.filter(isCurrent).some(({ dnskey }) => {
    const { name } = algorithmOf(dnskey);
    if (!strict?.algorithms.includes(name)) return false;
    const isFlagged = (readU16(dnskey, 0) & strict.flag) !== 0;
    if (wanted?.algorithms.includes(name)) return isFlagged && wanted.flag !== strict.flag;
    return isFlagged || name !== scheme.algorithm;
  });
}
