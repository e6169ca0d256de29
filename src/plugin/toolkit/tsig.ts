import { z } from "zod";
import { FormatError } from "../../wire/bytes.ts";
import { Rcode } from "../../wire/codes.ts";
import { encodeMessage, responseTo } from "../../wire/message-writer.ts";
import { displayName, type Name } from "../../wire/name.ts";
import {
  explainTsigError,
  TSIG_ALGORITHMS,
  TsigError,
  TsigExchange,
  type TsigKey,
  tsigOf,
  withTsigError,
} from "../../wire/tsig.ts";
import type { Request } from "../contract/answering.ts";
import type { ConfigProblem } from "../contract/config.ts";
import { domainName, list, parsed } from "./schema.ts";

/** TSIG for plugins: the keys in the configuration, and checking a request against them. */

export type TsigKeys = ReadonlyMap<Name, TsigKey>;

const secret = parsed((text): Uint8Array => {
  const bytes = Buffer.from(text, "base64");
  // The message leaves the value out, since it goes to the log.
  if (bytes.length === 0 || bytes.toString("base64").replace(/=+$/, "") !== text.replace(/=+$/, "")) {
    throw new FormatError("the secret is not base64: make a key with `signalbox tsig generate`");
  }
  return bytes;
});

const key = z.strictObject({ name: domainName, algorithm: z.enum(TSIG_ALGORITHMS).default("hmac-sha256"), secret });

/** The schema of the setting `tsig`. Every plugin that uses TSIG declares this very object. */
export const tsigKeys = list(key)
  .transform((keys, context): TsigKeys => {
    const byName = new Map<Name, TsigKey>();
    for (const [index, entry] of keys.entries()) {
      const message = `there is already a key named ${displayName(entry.name)}`;
      if (byName.has(entry.name)) context.addIssue({ code: "custom", path: [index, "name"], message });
      byName.set(entry.name, entry);
    }
    return byName;
  })
  .prefault([]);

/** The problem with a setting at `path` that names a key, if there is no such key. */
export function checkKeyName(keys: TsigKeys, name: Name | undefined, path: ConfigProblem["path"]): ConfigProblem[] {
  if (name === undefined || keys.has(name)) return [];
  const text = displayName(name);
  return [{ path, message: `no key under "tsig" is named ${text}: make one with \`signalbox tsig generate ${text}\`` }];
}

/** A request that is unsigned, or rightly signed. */
export interface Authenticated {
  /** The name of the key that signed it. */
  readonly key: Name | undefined;
  /** The octets that `seal` adds. */
  readonly overhead: number;
  /** Signs the next response, if the request was signed. */
  seal(response: Uint8Array): Uint8Array;
}

export interface Rejected {
  readonly rejection: Uint8Array;
  readonly reason: string;
}

/** Checks a request's TSIG, if it has one (RFC 8945 §5.2). */
export function authenticate(request: Request, keys: TsigKeys, now: () => number): Authenticated | Rejected {
  const { bytes, message } = request;
  try {
    const tsig = tsigOf(message);
    if (!tsig) return { key: undefined, overhead: 0, seal: (response) => response };
    const known = keys.get(tsig.keyName);
    const exchange = known && new TsigExchange(known);
    const error = exchange?.verify(bytes, message, tsig, now()) ?? TsigError.BADKEY;
    if (exchange && error === TsigError.NONE) {
      return { key: tsig.keyName, overhead: exchange.overhead, seal: (response) => exchange.sign(response, now()) };
    }
    const response = encodeMessage(responseTo(message, Rcode.NOTAUTH));
    return {
      rejection: exchange?.signError(response, tsig, error, now()) ?? withTsigError(response, tsig, error, now()),
      reason: `TSIG key ${displayName(tsig.keyName)}: ${explainTsigError(error)}`,
    };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { rejection: encodeMessage(responseTo(message, Rcode.FORMERR)), reason: error.message };
  }
}
