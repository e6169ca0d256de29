import { Buffer } from "node:buffer";
import type { DraftCodes } from "../../dnssec/drafts/code-points.ts";
import type { TrustAnchor } from "../../dnssec/validation/anchors.ts";
import { Cause, type Verdict, weaker } from "../../dnssec/validation/verdict.ts";
import { ByteWriter } from "../../wire/bytes.ts";
import { Class, EdnsOption, Flag, Opcode, Rcode, Type } from "../../wire/codes.ts";
import { EdnsFlag, type Message, UDP_PAYLOAD_SIZE } from "../../wire/message.ts";
import { lowerName, type Name } from "../../wire/name.ts";
import { type ResourceRecord, recordsOf } from "../../wire/record.ts";
import { Lookup, type Surroundings } from "./lookup.ts";
import { type Finding, Memory } from "./memory.ts";
import { type Send, Unresolved } from "./nameservers.ts";

/** A resolver's reply. The built-in one adds its verdict. */
export type Resolution = Message & { readonly verdict?: Verdict };

/** An iterative, validating resolver for our own lookups. It listens nowhere. */
export class Resolver {
  readonly #world: Surroundings;

  constructor(hints: readonly string[], trustAnchors: readonly TrustAnchor[], drafts: DraftCodes, send: Send) {
    const anchors = new Map<Name, Uint8Array[]>();
    for (const { zone, ds } of trustAnchors) anchors.set(zone, [...(anchors.get(zone) ?? []), ds]);
    this.#world = { hints, anchors, drafts, send, memory: new Memory(), now: () => Date.now() / 1000 };
  }

  /** Replies as a validating resolver would: with AD if secure, and with SERVFAIL if bogus or out of reach. */
  async resolve(name: Name, type: number, fresh: boolean): Promise<Resolution> {
    const world = this.#world;
    let findings: Finding[];
    try {
      findings = await new Lookup(world, fresh ? new Memory() : world.memory).follow(lowerName(name), type);
    } catch (error) {
      if (!(error instanceof Unresolved)) throw error;
      const verdict = { security: "indeterminate", reason: error.message, cause: Cause.UNREACHABLE } as const;
      return reply(name, type, Rcode.SERVFAIL, verdict);
    }
    const verdict = findings.map((finding) => finding.verdict).reduce(weaker);
    if (verdict.security === "bogus") return reply(name, type, Rcode.SERVFAIL, verdict);
    const { kind } = findings[findings.length - 1].statement;
    const sections = findings.map((finding) => recordsIn(finding, world.now()));
    const authorities = (kind !== "answer" && sections.pop()) || [];
    const rcode = kind === "no-name" ? Rcode.NXDOMAIN : Rcode.NOERROR;
    return { ...reply(name, type, rcode, verdict), answers: sections.flat(), authorities };
  }
}

function recordsIn({ statement: { rrset }, expires }: Finding, now: number): ResourceRecord[] {
  if (!rrset) return [];
  const ttl = Math.max(0, Math.round(expires - now));
  return [...recordsOf({ ...rrset, ttl }), ...recordsOf({ ...rrset, ttl, type: Type.RRSIG, rdatas: rrset.signatures })];
}

function reply(name: Name, type: number, rcode: number, verdict: Verdict): Resolution {
  const { security, cause, reason = "" } = verdict;
  const data = cause === undefined ? undefined : new ByteWriter().u16(cause).bytes(Buffer.from(reason)).finish();
  const options = data ? [{ code: EdnsOption.EXTENDED_ERROR, data }] : [];
  return {
    id: 0,
    opcode: Opcode.QUERY,
    rcode,
    flags: Flag.QR | Flag.RD | Flag.RA | (security === "secure" ? Flag.AD : 0),
    questions: [{ name, type, class: Class.IN }],
    answers: [],
    authorities: [],
    additionals: [],
    edns: { payloadSize: UDP_PAYLOAD_SIZE, version: 0, flags: EdnsFlag.DO, options },
    verdict,
  };
}
