import type { z } from "zod";
import type { Name } from "../../wire/name.ts";
import type { Zone } from "./zone.ts";

/** A request that has passed the API's checks of token, Host and Origin. */
export interface RouteCall<Query = unknown, Body = unknown> {
  /** The `{name}` parts of the path, decoded. */
  readonly parameters: Readonly<Record<string, string>>;
  readonly query: Query;
  /** The JSON. One that does not fit the schema ends the request with 400. */
  body(): Promise<Body>;
  /** The name in `{zone}`. */
  origin(): Name;
  /** That zone. If there is none the request ends with 404, or with 503 during the first load. */
  zone(): Zone;
}

/** A route of the HTTP API that takes and gives JSON. A `Refusal` from it becomes 409. */
export interface Route<Query = unknown, Body = unknown, Result = unknown, Context = unknown> {
  readonly method: "GET" | "PUT" | "POST" | "PATCH" | "DELETE";
  /** Such as `/v1/zones/{zone}/owner`. */
  readonly path: string;
  /** OpenAPI's `operationId`. */
  readonly id: string;
  readonly summary: string;
  readonly query?: z.ZodType<Query>;
  readonly body?: z.ZodType<Body>;
  readonly reply: { readonly status?: number; readonly description: string; readonly schema: z.ZodType<Result> };
  handle(call: RouteCall<Query, Body>, host: Context): NoInfer<Frozen<Result>> | Promise<NoInfer<Frozen<Result>>>;
}

/** A reply is only read, so it may be made of values that are not to be changed. */
type Frozen<T> = T extends object ? { readonly [K in keyof T]: Frozen<T[K]> } : T;

/** A route as the plugin that serves HTTP gets it: with its owner's host filled in. */
export interface MountedRoute extends Omit<Route, "handle"> {
  readonly plugin: string;
  handle(call: RouteCall): unknown;
}
