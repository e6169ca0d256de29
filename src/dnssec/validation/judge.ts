import { readU16 } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import { displayName, type Name } from "../../wire/name.ts";
import { decodeSoa } from "../../wire/soa.ts";
import { RRSIG_ALGORITHM } from "../rrsig.ts";
import { Budget } from "./budget.ts";
import { type Chain, isDelegation, nsec3Chain, nsecChain, usableNsec3 } from "./chains.ts";
import { proveExpansion, proveNameError, proveNoData } from "./denial.ts";
import type { Statement } from "./response.ts";
import { describeRRset, type SignedRRset } from "./rrsets.ts";
import { type Invalid, invalid, usableDs, type Valid, verifyRRset, type ZoneKeys } from "./signatures.ts";
import { bogus, Cause, insecure, SECURE, type Verdict } from "./verdict.ts";

/** Validating a whole statement with the keys of the zone that it comes from (RFC 4035 §5). */

export interface TrustedKeys extends ZoneKeys {
  /** The algorithms that each must sign everything, in strict mode. */
  readonly strict: readonly number[];
}

export interface Judgement {
  readonly statement: Statement;
  readonly verdict: Verdict;
  readonly ttl: number;
  /** The statement denies a DS at a name that is proven to be delegated. */
  readonly unsignedCut?: boolean;
}

/** A chain with more is treated as unsigned (RFC 9276 §3.2). */
const MAX_ITERATIONS = 150;

/** Like `verifyRRset`, and demands a good signature of each strict algorithm (draft-schwartz-strict-mode §3). */
export function verifyInZone(rrset: SignedRRset, keys: TrustedKeys, now: number, budget: Budget): Valid | Invalid {
  let result: Valid | undefined;
  for (const algorithm of keys.strict) {
    const signatures = rrset.signatures.filter((rrsig) => rrsig[RRSIG_ALGORITHM] === algorithm);
    const own = verifyRRset({ ...rrset, signatures }, keys, now, budget);
    if (!own.valid) return invalid(own.cause, `strict mode demands algorithm ${algorithm}, under which ${own.reason}`);
    if (result && result.wildcardAt !== own.wildcardAt) {
      return invalid(Cause.BOGUS, `the signatures on ${describeRRset(rrset)} differ in their label counts`);
    }
    result = { ...own, ttl: Math.min(own.ttl, result?.ttl ?? own.ttl) };
  }
  return result ?? verifyRRset(rrset, keys, now, budget);
}

/** How long a statement may be kept by its own word. A denial without an SOA may not (RFC 2308 §5). */
export function ttlOfStatement({ kind, rrset }: Statement): number {
  if (!rrset) return 0;
  return kind === "answer" || kind === "alias" ? rrset.ttl : Math.min(rrset.ttl, decodeSoa(rrset.rdatas[0]).minimum);
}

export function judge(statement: Statement, keys: TrustedKeys, now: number, budget: Budget): Judgement {
  const { kind, rrset, proofs } = statement;
  const failed = (failure: Invalid): Judgement => ({ statement, verdict: bogus(failure), ttl: 0 });
  const result = rrset && verifyInZone(rrset, keys, now, budget);
  if (result && !result.valid) return failed(result);
  let ttl = result ? Math.min(result.ttl, ttlOfStatement(statement)) : Number.POSITIVE_INFINITY;
  const source = result?.wildcardAt;
  if ((kind === "answer" || kind === "alias") && !source) return { statement, verdict: SECURE, ttl };
  for (const proof of proofs) {
    const link = verifyInZone(proof, keys, now, budget);
    if (!link.valid) return failed(link);
    // Under another owner, a wildcard's NSEC would deny names that exist.
    if (link.wildcardAt) return failed(invalid(Cause.BOGUS, `${describeRRset(proof)} is made from a wildcard`));
    ttl = Math.min(ttl, link.ttl);
  }
  return { statement, ttl, ...prove(statement, keys.name, source, budget) };
}

function prove(
  statement: Statement,
  zone: Name,
  source: Name | undefined,
  budget: Budget,
): Partial<Judgement> & Pick<Judgement, "verdict"> {
  const { kind, name, type, rrset } = statement;
  const chain = chainOf(statement, zone, budget);
  if ("security" in chain) return { verdict: chain };
  if (kind === "no-data") {
    const verdict = proveNoData(chain, zone, name, type);
    return { verdict, unsignedCut: type === Type.DS && isDelegation(chain.typesAt(name) ?? []) };
  }
  if (kind !== "no-name") return { verdict: proveExpansion(chain, rrset?.name ?? name, source ?? zone) };
  const verdict = proveNameError(chain, zone, name);
  // The response code is not signed. Some servers give NXDOMAIN for an empty non-terminal, with a proof that it exists.
  const exists = verdict.security === "bogus" && proveNoData(chain, zone, name, type) === SECURE;
  return exists ? { verdict: SECURE, statement: { ...statement, kind: "no-data" } } : { verdict };
}

function chainOf({ proofs }: Statement, zone: Name, budget: Budget): Chain | Verdict {
  const nsec = proofs.filter(({ type }) => type === Type.NSEC);
  const nsec3 = usableNsec3(
    proofs.filter(({ type }) => type === Type.NSEC3),
    zone,
  );
  if (nsec.length > 0 || nsec3.length === 0) return nsecChain(nsec);
  const iterations = readU16(nsec3[0].rdatas[0], 2);
  if (iterations <= MAX_ITERATIONS) return nsec3Chain(nsec3, budget);
  const reason = `${displayName(zone)} uses ${iterations} NSEC3 iterations, and the limit is ${MAX_ITERATIONS}`;
  return insecure(reason, Cause.NSEC3_ITERATIONS);
}

/** What a parent's statement about a DS makes of the child (RFC 4035 §5.2). Undefined if it proves that there is no cut. */
export function verdictOnChild({ statement, verdict, unsignedCut }: Judgement): Verdict | undefined {
  const child = displayName(statement.name);
  if (verdict.security !== "secure") return verdict;
  if (statement.kind !== "answer") return unsignedCut ? insecure(`${child} is delegated without a DS`) : undefined;
  if (usableDs(statement.rrset?.rdatas ?? []).length > 0) return SECURE;
  return insecure(`no DS of ${child} has a known algorithm and digest type`, Cause.UNSUPPORTED_ALGORITHM);
}

/** The verdict on one statement by itself, under the keys of its zone. */
export function judgeStatement(statement: Statement, keys: ZoneKeys, now: number): Verdict {
  return judge(statement, { ...keys, strict: [] }, now, new Budget()).verdict;
}
