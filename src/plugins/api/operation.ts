import type { IncomingMessage } from "node:http";
import type { MountedRoute, RouteCall, z } from "signalbox/plugin";
import type { Census } from "./census.ts";
import { json, jsonBodyOf, type Reply, validated } from "./http.ts";
import type { ApiHost } from "./settings.ts";
import type { ZoneEditor } from "./zone-editor.ts";

export interface Services {
  readonly host: ApiHost;
  readonly census: Census;
  readonly editor: ZoneEditor;
}

export interface Exchange extends Services, Pick<RouteCall, "parameters" | "origin" | "zone"> {
  readonly request: IncomingMessage;
  readonly query: Readonly<Record<string, string>>;
}

/** A body: JSON that fits a schema, or text of a media type. */
export type Content = z.ZodType | `${string}/${string}`;

export interface Outcome {
  readonly description: string;
  readonly content?: Content;
  readonly hasEtag?: boolean;
}

/** What is served at one method and path, and all that the OpenAPI description says of it. */
export interface Operation extends Pick<MountedRoute, "method" | "path" | "id" | "summary" | "query"> {
  /** It needs no token, and so tells nothing of any zone. */
  readonly isOpen?: boolean;
  readonly conditions?: readonly ("If-Match" | "If-None-Match")[];
  readonly body?: { readonly content: Content; readonly description?: string };
  readonly outcomes: Readonly<Record<number, Outcome>>;
  /** The statuses that it can fail with, beside those that its token, path, query and body imply. */
  readonly failures?: readonly number[];
  serve(exchange: Exchange): Reply | Promise<Reply>;
}

/** `handle` stands in for the route's own. */
export function operationOf(
  { method, path, id, summary, query, body, reply }: Omit<MountedRoute, "plugin" | "handle">,
  handle: (call: RouteCall, services: Services) => unknown,
): Operation {
  const { status = 200, description, schema } = reply;
  return {
    method,
    path,
    id,
    summary,
    query,
    body: body && { content: body },
    outcomes: { [status]: { description, content: schema } },
    failures: [...(path.includes("{zone}") ? [404] : []), ...(method === "GET" ? [] : [409])],
    async serve(exchange) {
      const { parameters, origin, zone, request } = exchange;
      const call = {
        parameters,
        origin,
        zone,
        query: query && validated(query, exchange.query),
        body: async () => body && validated(body, await jsonBodyOf(request)),
      };
      return json((await handle(call, exchange)) ?? null, status);
    },
  };
}
