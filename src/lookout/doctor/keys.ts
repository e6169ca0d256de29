import { dsMatches, isDeleteCdnskey, isDeleteCds } from "../../dnssec/ds.ts";
import { usableDs, verifyDnskeys, verifyRRset } from "../../dnssec/validation/signatures.ts";
import { Type } from "../../wire/codes.ts";
import type { Name } from "../../wire/name.ts";
import { typeName } from "../../wire/rdata/index.ts";
import { describeDs } from "../survey/parent.ts";
import type { Rdatas } from "../survey/records.ts";
import { REQUEST_TYPES } from "../survey/request.ts";
import { type Check, stepOf } from "./checks.ts";
import { type Copy, recordsIn } from "./copies.ts";

/** The precautions that a parent takes before it changes a DS (RFC 7344 §4.1, RFC 8078 §5). All pure. */

const { ok, failed } = stepOf("keys");

/** Whether each server's keys match the DS that the parent has now. */
export function checkPresentDs(copies: readonly Copy[], ds: Rdatas, now: number): Check[] {
  const remedy = "restore that key and its signatures, or have the registrar replace or remove the DS";
  const faults = copies.flatMap((copy) => chainFault(copy, ds, now) ?? []);
  if (faults.length > 0) return faults.map((fault) => failed(`validators reject the zone: ${fault}`, remedy));
  return [ok(`every nameserver's DNSKEY RRset validates with ${describeDs(ds)}`)];
}

/** Whether a parent that has `present` can safely change to `wanted`. */
export function checkRequest(
  child: Name,
  copies: readonly Copy[],
  present: Rdatas,
  wanted: Rdatas,
  now: number,
): Check[] {
  const checks = [...formFaults(child, copies[0])];
  for (const copy of present.length > 0 ? copies : []) {
    const rdatas = recordsIn(copy, Type.DNSKEY).filter((key) => present.some((ds) => dsMatches(child, ds, key)));
    for (const type of REQUEST_TYPES) {
      const rrset = copy.rrsets.get(type);
      const result = rrset && verifyRRset(rrset, { name: child, rdatas }, now);
      if (!result || result.valid) continue;
      const text = `at ${copy.where}, no key to which the DS points has signed the ${typeName(type)}: ${result.reason}`;
      checks.push(failed(text, "sign it with that key (RFC 7344 §4.1)"));
    }
  }
  // A validator may support any one of the algorithms, so each must do alone.
  const usable = usableDs(wanted);
  for (const algorithm of new Set(usable.map((ds) => ds[2]))) {
    const own = usable.filter((ds) => ds[2] === algorithm);
    for (const fault of copies.flatMap((copy) => chainFault(copy, own, now) ?? [])) {
      checks.push(
        failed(`the new DS would break the zone: ${fault}`, "publish the key and sign with it before its CDS"),
      );
    }
  }
  if (wanted.length > 0 && usable.length === 0) {
    checks.push(failed("no CDS has a known algorithm and digest type", "publish a CDS with digest type 2"));
  }
  if (checks.length > 0) return checks;
  return [ok(wanted.length > 0 ? `the zone would validate with ${describeDs(wanted)}` : "the removal is duly signed")];
}

function* formFaults(child: Name, copy: Copy): Generator<Check> {
  const [cds, cdnskey] = REQUEST_TYPES.map((type) => recordsIn(copy, type));
  const removals = [...cds.map(isDeleteCds), ...cdnskey.map(isDeleteCdnskey)];
  if (removals.includes(true)) {
    if (removals.includes(false))
      yield failed("a delete record stands beside others", "publish it alone (RFC 8078 §4)");
  } else if (cds.length > 0 && cdnskey.length > 0) {
    const agree =
      cdnskey.every((key) => cds.some((ds) => dsMatches(child, ds, key))) &&
      usableDs(cds).every((ds) => cdnskey.some((key) => dsMatches(child, ds, key)));
    if (!agree) yield failed("the CDS and the CDNSKEY are for different keys", "make them match (RFC 7344 §4)");
  }
}

function chainFault(copy: Copy, ds: Rdatas, now: number): string | undefined {
  const dnskeys = copy.rrsets.get(Type.DNSKEY);
  if (!dnskeys) return `${copy.where} has no DNSKEY`;
  const result = verifyDnskeys(dnskeys, ds, now);
  return result.valid ? undefined : `at ${copy.where}, ${result.reason}`;
}
