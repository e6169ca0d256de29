import type { DraftCodes } from "../../dnssec/drafts/code-points.ts";
import { adjustReferral } from "../../dnssec/drafts/referral.ts";
import { strictAlgorithms } from "../../dnssec/drafts/strict-mode.ts";
import { Budget } from "../../dnssec/validation/budget.ts";
import {
  type Judgement,
  judge,
  type TrustedKeys,
  ttlOfStatement,
  verdictOnChild,
  verifyInZone,
} from "../../dnssec/validation/judge.ts";
import type { Statement } from "../../dnssec/validation/response.ts";
import { type Invalid, invalid, signerOf, verifyDnskeys } from "../../dnssec/validation/signatures.ts";
import { bogus, Cause, SECURE, type Verdict } from "../../dnssec/validation/verdict.ts";
import { toHex } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import { ancestry, displayName, labelCount, type Name, parentOf, ROOT } from "../../wire/name.ts";
import { addressOf } from "../survey/records.ts";
import type { Cut, Finding, Memory } from "./memory.ts";
import { Nameservers, type Send, Unresolved, type Usable } from "./nameservers.ts";

export interface Surroundings {
  readonly hints: readonly string[];
  /** The DS records of each zone that has trust anchors. */
  readonly anchors: ReadonlyMap<Name, readonly Uint8Array[]>;
  readonly drafts: DraftCodes;
  /** What all lookups share. */
  readonly memory: Memory;
  readonly send: Send;
  now(): number;
}

const MAX_REFERRALS = 20;
const MAX_ALIASES = 11;
/** Nameservers without glue whose own nameservers have no glue, and so on. */
const MAX_DEPTH = 4;
/** After so many the rest of the name is revealed at once (RFC 9156 §2.3). */
const MAX_MINIMISED = 10;
/** Servers that are given the chance to do better than a bogus response. */
const MAX_OPINIONS = 3;
const MAX_TTL = 3600;
/** Short, because what we look at is often being mended (RFC 9520 §3.2 asks for a second at least). */
const BOGUS_TTL = 1;

const NO_ANCHOR: Verdict = { security: "indeterminate", reason: "no trust anchor covers it" };

/** One question, followed from the root down with the chain of trust, and everything that has to be asked for it. */
export class Lookup {
  readonly #world: Surroundings;
  readonly #memory: Memory;
  readonly #servers: Nameservers;
  readonly #budget = new Budget();
  /** The nameservers whose addresses are being looked for. */
  readonly #locating = new Set<Name>();

  /** `memory` holds all that is learned below the root zone. */
  constructor(world: Surroundings, memory: Memory) {
    this.#world = world;
    this.#memory = memory;
    this.#servers = new Nameservers(world.send, world.memory.silent, world.now);
  }

  /** Each alias on the way, then the answer or the denial. Throws `Unresolved`. */
  async follow(name: Name, type: number): Promise<Finding[]> {
    const findings: Finding[] = [];
    for (let next: Name | undefined = name; next; next = findings[findings.length - 1].statement.target) {
      if (findings.length > MAX_ALIASES)
        throw new Unresolved("lame", `it leads through more than ${MAX_ALIASES} aliases`);
      findings.push(this.#recall(next, type) ?? (await this.#descend(next, type)));
    }
    return findings;
  }

  #recall(name: Name, type: number): Finding | undefined {
    return this.#memory.findings.get(name + type, this.#world.now());
  }

  async #descend(name: Name, type: number): Promise<Finding> {
    let cut = this.#closestCut(homeOf(name, type));
    const minimised = { left: MAX_MINIMISED };
    for (let referrals = 0; referrals <= MAX_REFERRALS; referrals++) {
      const next = (await this.#probe(cut, name, minimised)) ?? (await this.#ask(cut, name, type));
      if ("statement" in next) return next;
      cut = next;
    }
    throw new Unresolved("limit", `it takes more than ${MAX_REFERRALS} referrals`);
  }

  #closestCut(name: Name): Cut {
    for (const zone of ancestry(name)) {
      const cut = this.#cutsAt(zone).get(zone, this.#world.now());
      if (cut) return cut;
    }
    const root = { zone: ROOT, hosts: [], glue: [], hints: this.#world.hints, expires: Number.POSITIVE_INFINITY };
    const ds = this.#world.anchors.get(ROOT);
    return { ...root, verdict: ds ? SECURE : NO_ANCHOR, ds: ds ?? [] };
  }

  /** What the root zone says is shared even with a fresh lookup, or each would be a load on the root servers. */
  #cutsAt(zone: Name): Memory["cuts"] {
    return (labelCount(zone) <= 1 ? this.#world.memory : this.#memory).cuts;
  }

  /** Looks for a cut above `name`, showing the servers one more label at a time (RFC 9156 §3). */
  async #probe(cut: Cut, name: Name, minimised: { left: number }): Promise<Cut | undefined> {
    const { passed } = this.#memory;
    for (const partial of namesBelow(cut.zone, parentOf(name))) {
      if (passed.get(partial, this.#world.now())) continue;
      if (--minimised.left < 0) break;
      const response = await this.#responses(cut, partial, Type.A)
        .next()
        .then(
          ({ value }) => value as Usable,
          (error) => (error instanceof Unresolved && error.kind === "lame" ? undefined : Promise.reject(error)),
        );
      // Some servers refuse or deny an empty non-terminal, and still answer for the whole name.
      if (!response || response.kind === "no-name") break;
      if (response.kind === "referral") return this.#enter(cut, response);
      passed.set(partial, { expires: this.#expiry(cut, ttlOfStatement(response)) });
    }
    return undefined;
  }

  async #ask(cut: Cut, name: Name, type: number): Promise<Finding | Cut> {
    const findings: Finding[] = [];
    for await (const response of this.#responses(cut, name, type)) {
      if (response.kind === "referral") return this.#enter(cut, response);
      const { source, judgement } = await this.#assess(cut, response);
      findings.unshift({ ...judgement, expires: this.#expiry(source, judgement.ttl, judgement.verdict) });
      const hopeless = source.verdict.security === "bogus" || findings.length === MAX_OPINIONS;
      if (judgement.verdict.security !== "bogus" || hopeless) break;
    }
    return this.#memory.findings.set(name + type, findings[0]);
  }

  #responses(cut: Cut, name: Name, type: number): AsyncGenerator<Usable> {
    return this.#servers.responses(cut, name, type, (host, family) => this.#locate(cut, host, family));
  }

  async #locate({ vouched }: Cut, host: Name, type: number): Promise<string[]> {
    if (this.#locating.has(host)) throw new Unresolved("silent", "its address depends on itself");
    if (this.#locating.size >= MAX_DEPTH) throw new Unresolved("silent", "too many nameservers lack glue");
    this.#locating.add(host);
    const findings = await this.follow(host, type).finally(() => this.#locating.delete(host));
    // An address is as a rule no better than glue, and what it serves is validated anyway. The drafts want more of it.
    const forged = vouched && findings.find(({ verdict }) => verdict.security === "bogus");
    if (forged) throw new Unresolved("lame", `it is bogus: ${forged.verdict.reason}`);
    const { kind, rrset } = findings[findings.length - 1].statement;
    return kind === "answer" && rrset ? rrset.rdatas.map(addressOf) : [];
  }

  /** Follows a referral, and carries the chain of trust across it (RFC 4035 §5.2). */
  async #enter(cut: Cut, { referral, ttl, ds }: Usable & { kind: "referral" }): Promise<Cut> {
    const { zone } = referral;
    let { source: parent, judgement } = await this.#assess(cut, ds);
    // The referral may merely lack the DS or its denial.
    if (judgement.verdict.security === "bogus" && parent.verdict.security === "secure") {
      const asked = await this.#askDs(parent, zone);
      if (asked) judgement = { ...asked, ttl: asked.expires - this.#world.now() };
    }
    const reason = `${displayName(parent.zone)} proves that ${displayName(zone)} is not delegated, and refers to it`;
    const verdict = verdictOnChild(judgement) ?? bogus({ cause: Cause.BOGUS, reason });
    const records = authenticDs(judgement);
    const adjusted = adjustReferral(referral, records, this.#world.drafts);
    const ttls = [ttl, ...adjusted.glue.map((rrset) => rrset.ttl)];
    if (parent.verdict.security === "secure") ttls.push(judgement.ttl);
    return this.#keep({ ...adjusted, verdict, ds: records, expires: this.#expiry(parent, Math.min(...ttls), verdict) });
  }

  #keep(cut: Cut): Cut {
    const ds = this.#world.anchors.get(cut.zone);
    return this.#cutsAt(cut.zone).set(cut.zone, ds ? { ...cut, verdict: SECURE, ds } : cut);
  }

  async #askDs(parent: Cut, name: Name): Promise<Finding | undefined> {
    const finding = this.#recall(name, Type.DS) ?? (await this.#ask(parent, name, Type.DS));
    return "statement" in finding ? finding : undefined;
  }

  /** Judges a statement by the zone that it comes from. A server that also has a child answers from it with no referral. */
  async #assess(cut: Cut, statement: Statement): Promise<{ source: Cut; judgement: Judgement }> {
    const { kind, name, type, rrset, proofs } = statement;
    const lowest = kind === "alias" && rrset?.type === Type.DNAME ? rrset.name : homeOf(name, type);
    const signers = [...(rrset ? [rrset] : []), ...proofs].flatMap(({ signatures }) => signatures.map(signerOf));
    const claimed = await this.#sourceOf(cut, lowest, signers);
    const judgement = await this.#judge(claimed, statement);
    if (judgement.verdict.security !== "bogus") return { source: claimed, judgement };
    // The signer's name may be wrong too, and below an unsigned delegation nothing is bogus.
    const source = await this.#sourceOf(claimed, lowest, []);
    return { source, judgement: source === claimed ? judgement : await this.#judge(source, statement) };
  }

  /** Follows cuts from `cut` down to `lowest` by asking for the DS at each name, as far as one of `signers`. */
  async #sourceOf(cut: Cut, lowest: Name, signers: readonly Name[]): Promise<Cut> {
    const names = namesBelow(cut.zone, lowest);
    const anchored = names.findLast((zone) => this.#world.anchors.has(zone));
    let source = anchored ? this.#keep({ ...cut, zone: anchored }) : cut;
    for (const zone of anchored ? names.slice(names.indexOf(anchored) + 1) : names) {
      if (source.verdict.security !== "secure" || signers.includes(source.zone)) break;
      const finding = await this.#askDs(source, zone);
      if (!finding || finding.verdict.security === "bogus") break;
      const verdict = verdictOnChild(finding);
      if (!verdict) continue;
      const child = { ...source, zone, verdict, ds: authenticDs(finding), expires: finding.expires };
      // Only a proven cut is remembered: a name in an opt-out span may be no zone at all.
      source = finding.verdict.security === "secure" ? this.#keep(child) : child;
    }
    return source;
  }

  async #judge(source: Cut, statement: Statement): Promise<Judgement> {
    const unjudged = { statement, ttl: ttlOfStatement(statement) };
    if (source.verdict.security !== "secure") return { ...unjudged, verdict: source.verdict };
    const keys = await this.#keysOf(source);
    return "valid" in keys
      ? { ...unjudged, verdict: bogus(keys) }
      : judge(statement, keys, this.#world.now(), this.#budget);
  }

  async #keysOf(cut: Cut): Promise<TrustedKeys | Invalid> {
    const { zone } = cut;
    const { keys: known } = zone === ROOT ? this.#world.memory : this.#memory;
    // Keys are trusted by way of one DS RRset, and not of the next.
    const key = zone + cut.ds.map(toHex).join();
    const remembered = known.get(key, this.#world.now());
    if (remembered) return remembered.keys;
    const opinions: (TrustedKeys | Invalid)[] = [];
    let ttl = BOGUS_TTL;
    for await (const response of this.#responses(cut, zone, Type.DNSKEY)) {
      const checked = this.#checkKeys(cut, response);
      if ("keys" in checked) ttl = checked.ttl;
      opinions.unshift("keys" in checked ? checked.keys : checked);
      if ("keys" in checked || opinions.length === MAX_OPINIONS) break;
    }
    return known.set(key, { keys: opinions[0], expires: this.#expiry(cut, ttl) }).keys;
  }

  #checkKeys({ zone, ds }: Cut, response: Usable): { keys: TrustedKeys; ttl: number } | Invalid {
    const rrset = response.kind === "answer" ? response.rrset : undefined;
    if (!rrset) return invalid(Cause.DNSKEY_MISSING, `${displayName(zone)} has a DS and no DNSKEY`);
    const now = this.#world.now();
    const entry = verifyDnskeys(rrset, ds, now, this.#budget);
    if (!entry.valid) return entry;
    const bit = this.#world.drafts["strict-mode"]?.["flag-bit"];
    const keys = {
      name: zone,
      rdatas: rrset.rdatas,
      strict: bit === undefined ? [] : strictAlgorithms(rrset.rdatas, bit),
    };
    const strictly = keys.strict.length > 0 ? verifyInZone(rrset, keys, now, this.#budget) : entry;
    return strictly.valid ? { keys, ttl: entry.ttl } : strictly;
  }

  /** Nothing outlives the delegation that led to it, so a zone that its parent has dropped cannot linger. */
  #expiry({ expires }: Cut, ttl: number, verdict?: Verdict): number {
    return Math.min(expires, this.#world.now() + (verdict?.security === "bogus" ? BOGUS_TTL : Math.min(ttl, MAX_TTL)));
  }
}

/** The lowest name that can be the apex of the zone with this data. A DS lives in the parent. */
function homeOf(name: Name, type: number): Name {
  return type === Type.DS ? parentOf(name) : name;
}

/** From just below `zone` down to `name`. */
function namesBelow(zone: Name, name: Name): Name[] {
  return [...ancestry(name)].filter((ancestor) => ancestor.length > zone.length).reverse();
}

function authenticDs({ statement, verdict }: Judgement): readonly Uint8Array[] {
  return (verdict.security === "secure" && statement.kind === "answer" && statement.rrset?.rdatas) || [];
}
