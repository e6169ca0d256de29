import { fitsReferral, MOST_DS_OCTETS } from "../../dnssec/drafts/limits.ts";
import { isDeleteCds } from "../../dnssec/ds.ts";
import { FormatError } from "../../wire/bytes.ts";
import { Type } from "../../wire/codes.ts";
import type { Name } from "../../wire/name.ts";
import type { RRset } from "../../wire/record.ts";
import type { Hooks } from "../contract/plugin.ts";
import type { Step } from "../contract/status.ts";
import type { Draft, Version } from "../contract/zone.ts";

/** One kind of CDS record that carries something other than a key's digest. */
export interface KeylessCds<Codes extends { readonly algorithm: number }> {
  /** The name of its line in `status`. */
  readonly name: string;
  /** The numbers to use. Undefined for a zone that is to have no such records. */
  codesFor(origin: Name): Codes | undefined;
  /** Throws a `FormatError` for what no DS record can hold. */
  encode(draft: Draft, codes: Codes): Uint8Array[];
}

/** The hooks of a plugin, listed after `keys`, that adds such records to those that ask for the keys' DS. */
export function keylessCdsHooks<Codes extends { readonly algorithm: number }>(kind: KeylessCds<Codes>): Hooks {
  return {
    contribute(draft) {
      const codes = kind.codesFor(draft.origin);
      const cds = codes && draft.signing && requestIn(draft);
      if (!cds) return;
      const rdatas = extended(cds, () => kind.encode(draft, codes));
      if (rdatas) draft.set({ ...cds, rdatas });
      // No CDNSKEY can stand for these records, and the two RRsets must not disagree (RFC 7344 §4).
      draft.set({ ...cds, type: Type.CDNSKEY, rdatas: [] });
    },
    status({ origin, version }) {
      const codes = kind.codesFor(origin);
      return codes && version && !version.verbatim ? [{ name: kind.name, ...lineFor(version, codes.algorithm) }] : [];
    },
  };
}

/** On their own these records would ask the parent to drop the keys' DS, and nothing may stand beside a deletion. */
function requestIn(zone: Pick<Draft, "origin" | "get">): RRset | undefined {
  const cds = zone.get(zone.origin, Type.CDS);
  return cds?.rdatas.some(isDeleteCds) ? undefined : cds;
}

/** All or nothing, since a resolver takes a part for the whole. */
function extended(cds: RRset, encode: () => Uint8Array[]): Uint8Array[] | undefined {
  try {
    const rdatas = [...cds.rdatas, ...encode()];
    return fitsReferral(rdatas) ? rdatas : undefined;
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

function lineFor({ image, denial }: Version, algorithm: number): Omit<Step, "name"> {
  const cds = denial && requestIn(image);
  if (!cds) return { state: "skipped", text: "experimental: only a signed zone that asks for a DS has these records" };
  const records = cds.rdatas.filter((rdata) => rdata[2] === algorithm).length;
  if (records > 0) {
    return { state: "done", text: `experimental: ${records} in the CDS RRset; CDNSKEY is withheld`, data: { records } };
  }
  return {
    state: "blocked",
    text: `experimental: left out, since the DS RRset would have more than ${MOST_DS_OCTETS} octets`,
    remedy: "list fewer nameservers, or give them fewer or smaller records",
  };
}
