import type { IncomingMessage } from "node:http";
import type { z } from "signalbox/plugin";

export interface Reply {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | AsyncIterable<Uint8Array>;
}

/** A request that is not met. `details` join the message in the reply's JSON. */
export class HttpError extends Error {
  readonly status: number;
  readonly details: Readonly<Record<string, unknown>>;
  readonly headers: Readonly<Record<string, string>>;

  constructor(status: number, message: string, details: HttpError["details"] = {}, headers: HttpError["headers"] = {}) {
    super(message);
    this.status = status;
    this.details = details;
    this.headers = headers;
  }
}

export function json(value: unknown, status = 200, headers: Reply["headers"] = {}): Reply {
  return { status, headers: { "content-type": "application/json", ...headers }, body: `${JSON.stringify(value)}\n` };
}

export function validated<T>(schema: z.ZodType<T>, value: unknown): T {
  const { data, error } = schema.safeParse(value);
  if (!error) return data;
  throw new HttpError(400, error.issues.map(({ path, message }) => [...path, message].join(": ")).join("; "));
}

/** The body piece by piece. It throws as soon as that is known to pass `limit` octets. */
export async function* bodyOf(request: IncomingMessage, limit: number): AsyncGenerator<Uint8Array> {
  const tooLarge = (): HttpError => new HttpError(413, `the body is larger than the limit of ${limit} octets`);
  if (request.headers["content-encoding"]) throw new HttpError(415, "the body must not be compressed");
  if (Number(request.headers["content-length"]) > limit) throw tooLarge();
  let length = 0;
  // The connection must outlive a refusal, or the client would never read it.
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    length += chunk.length;
    if (length > limit) throw tooLarge();
    yield chunk;
  }
}

const JSON_OCTETS = 16 * 1024;

/** No body stands for `{}`. */
export async function jsonBodyOf(request: IncomingMessage): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of bodyOf(request, JSON_OCTETS)) chunks.push(chunk);
  try {
    return JSON.parse(Buffer.concat(chunks).toString() || "{}");
  } catch {
    throw new HttpError(400, "the body is not JSON");
  }
}

/** Whether an If-Match or If-None-Match field names `etag`, which is undefined if there is no file (RFC 9110 §13.1). */
export function namesTag(field: string, etag: string | undefined, comparison: "strong" | "weak"): boolean {
  if (etag === undefined) return false;
  const accepted = comparison === "weak" ? ["*", etag, `W/${etag}`] : ["*", etag];
  return field.split(",").some((tag) => accepted.includes(tag.trim()));
}

export function stillLoading(): HttpError {
  return new HttpError(503, "the zones are still being loaded", {}, { "retry-after": "5" });
}
