import { z } from "signalbox/plugin";
import type { Content, Operation, Outcome } from "./operation.ts";
import { failure } from "./views.ts";

/** The OpenAPI description of a list of operations, from which docs/openapi.yaml is written. */

type Json = Record<string, unknown>;

const INFO = {
  title: "signalbox",
  version: "1",
  description:
    "Zones, their status and metrics. Times are Unix seconds. HEAD works wherever GET does. Any route answers 403 to a foreign Host or Origin, and 405 to another method. Later releases may add fields.",
  license: { name: "MIT", identifier: "MIT" },
};

const BODY_REFUSED = ["BodyRefused", "The body is too large (413), or compressed (415)"] as const;
const FAILURES: Readonly<Record<number, readonly [name: string, description: string]>> = {
  400: ["BadRequest", "The zone's name, a parameter or the JSON is malformed"],
  401: ["Unauthorized", "The token is missing or wrong"],
  404: ["NotFound", "There is no such zone"],
  409: ["Conflict", "This cannot be done to the zone as it stands"],
  412: ["PreconditionFailed", "If-Match or If-None-Match does not hold. Nothing has changed"],
  413: BODY_REFUSED,
  415: BODY_REFUSED,
  422: ["BadText", "The text has errors, which are in `diagnostics`. Nothing has changed"],
  503: ["Loading", "The first load of zones is not over. Retry-After says when to try again"],
  507: ["NotStored", "The disk is full or not writable, or the zones directory is gone"],
};

const PARAMETERS: Readonly<Record<string, string>> = {
  zone: "In any letter case, in Unicode or not, with or without the final dot",
  "If-Match": "Only if the file has one of these tags, or with `*` if it exists",
  "If-None-Match": "Only if the file has none of these tags, or with `*` if it does not exist",
};

const TEXT = { type: "string" };

export function openApiOf(operations: readonly Operation[]): Json {
  const schemas = new Schemas();
  const paths: Record<string, Json> = {};
  for (const operation of operations) {
    paths[operation.path] = {
      ...paths[operation.path],
      [operation.method.toLowerCase()]: describe(operation, schemas),
    };
  }
  const responses = Object.fromEntries(
    Object.values(FAILURES).map(([name, description]) => [
      name,
      responseOf({ description, content: failure }, schemas),
    ]),
  );
  return {
    openapi: "3.1.0",
    info: INFO,
    servers: [{ url: "http://127.0.0.1:8053" }],
    security: [{ token: [] }],
    paths,
    components: { securitySchemes: { token: { type: "http", scheme: "bearer" } }, responses, schemas: schemas.named },
  };
}

function describe(operation: Operation, schemas: Schemas): Json {
  const { id, summary, isOpen, body, outcomes } = operation;
  const parameters = parametersOf(operation, schemas);
  return {
    operationId: id,
    summary,
    security: isOpen ? [] : undefined,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: body && {
      required: typeof body.content === "string" || !body.content.safeParse({}).success,
      description: body.description,
      content: schemas.contentOf(body.content),
    },
    responses: Object.fromEntries([
      ...failuresOf(operation).map((status) => [status, { $ref: `#/components/responses/${FAILURES[status][0]}` }]),
      ...Object.entries(outcomes).map(([status, outcome]) => [status, responseOf(outcome, schemas)]),
    ]),
  };
}

function failuresOf({ path, isOpen, query, body, failures = [] }: Operation): number[] {
  return [
    ...failures,
    ...(isOpen ? [] : [401]),
    ...(path.includes("{") || query || body ? [400] : []),
    ...(path.includes("{zone}") ? [503] : []),
    ...(body ? [413, 415] : []),
  ];
}

function parametersOf({ path, query, conditions = [] }: Operation, schemas: Schemas): Json[] {
  const text = (name: string, where: string): Json => ({
    name,
    in: where,
    description: PARAMETERS[name],
    schema: TEXT,
  });
  const fields: [string, z.ZodType][] = query instanceof z.ZodObject ? Object.entries(query.shape) : [];
  return [
    ...Array.from(path.matchAll(/\{(\w+)\}/g), ([, name]) => ({ ...text(name, "path"), required: true })),
    ...conditions.map((name) => text(name, "header")),
    ...fields.map(([name, field]) => {
      // Its text is read into a value, which is what a client is to think of.
      const { description, ...schema } = schemas.of(field, "output");
      return { name, in: "query", description, required: !field.safeParse(undefined).success || undefined, schema };
    }),
  ];
}

function responseOf({ description, content, hasEtag }: Outcome, schemas: Schemas): Json {
  const headers = hasEtag ? { ETag: { description: "A strong tag for the file's octets", schema: TEXT } } : undefined;
  return { description, headers, content: content && schemas.contentOf(content) };
}

/** JSON Schemas, in which each one that has a title is a reference to `named`. */
class Schemas {
  readonly named: Json = {};

  contentOf(content: Content): Json {
    return typeof content === "string"
      ? { [content]: { schema: TEXT } }
      : { "application/json": { schema: this.of(content) } };
  }

  /** As an input, an object is open to the fields that a later release adds. */
  of(schema: z.ZodType, io: "input" | "output" = "input"): Json {
    return JSON.parse(JSON.stringify(z.toJSONSchema(schema, { io })), (key, value) => {
      // What Zod says of every schema, of every integer, of every list of ours and of every map.
      if (["$schema", "readOnly", "propertyNames"].includes(key) || Math.abs(value) === Number.MAX_SAFE_INTEGER)
        return undefined;
      if (typeof value?.title !== "string") return value;
      const { title, ...rest } = value;
      this.named[title] = rest;
      return { $ref: `#/components/schemas/${title}` };
    });
  }
}
