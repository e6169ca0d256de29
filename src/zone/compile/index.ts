import { NSEC3_PARAMETERS } from "../../dnssec/nsec3.ts";
import { Signer } from "../../dnssec/rrsig.ts";
import { Type } from "../../wire/codes.ts";
import type { RRset } from "../../wire/record.ts";
import { decodeSoa, encodeSoa } from "../../wire/soa.ts";
import { ZoneImage } from "../image.ts";
import { Compiler } from "./compiler.ts";
import type { CompileRequest } from "./request.ts";
import { completeZonemd, zonemdPlaceholder } from "./zonemd.ts";

/** Compiles a zone. Its signature slots are left empty, unless a ZONEMD record needs them. */
export function compileImage(request: CompileRequest, signer?: Signer): ZoneImage {
  const { origin, serial, signing, contributions = [] } = request;
  const isSoa = ({ name, type }: RRset): boolean => name === origin && type === Type.SOA;
  const soa = contributions.findLast(isSoa) ?? request.data.get(origin, Type.SOA);
  if (soa?.rdatas.length !== 1) throw new Error("the zone must have exactly one SOA record");
  const fields = decodeSoa(soa.rdatas[0]);
  // RFC 2308 §3, and RFC 9077 for the chain.
  const negativeTtl = Math.min(soa.ttl, fields.minimum);

  const apex = [{ ...soa, rdatas: [encodeSoa({ ...fields, serial })] }];
  if (signing?.denial === "nsec3") {
    apex.push({ name: origin, type: Type.NSEC3PARAM, ttl: negativeTtl, rdatas: [NSEC3_PARAMETERS] });
  }
  if (request.zonemd) apex.push({ ...soa, type: Type.ZONEMD, rdatas: [zonemdPlaceholder(serial)] });
  const data = request.data.patch([...contributions, ...apex]);

  const buffer = new Compiler({ ...request, data }, negativeTtl).run();
  const image = new ZoneImage(buffer, signer ?? (signing && new Signer(signing.keys)));
  if (request.zonemd) completeZonemd(image);
  return image;
}
