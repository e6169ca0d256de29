import { z } from "zod";
import type { Plugin } from "../../plugin/contract/plugin.ts";
import { schemaOf } from "./resolve.ts";

type JsonSchema = z.core.JSONSchema.BaseSchema;

const SHORT_FORM = "short-form";

/** The configuration's JSON Schema, for editors. It knows keys and kinds of value; `config check` knows the rest. */
export function jsonSchemaOf(plugins: readonly Plugin[]): JsonSchema {
  const schema = z.toJSONSchema(schemaOf(plugins), {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override,
  });
  return { title: "signalbox configuration", ...lenient(schema) };
}

/** Keys and values that are preprocessed have a short form, which is a single value. */
function override({ zodSchema, jsonSchema }: { zodSchema: z.core.$ZodTypes; jsonSchema: JsonSchema }): void {
  const { def } = zodSchema._zod;
  const isPreprocessed = def.type === "pipe" && def.in._zod.def.type === "transform";
  if (isPreprocessed && jsonSchema.type === "object") jsonSchema[SHORT_FORM] = true;
}

/** Allows what the loader allows besides: short forms, one value for a list, and a policy or zone with nothing after its name. */
function lenient(schema: JsonSchema): JsonSchema {
  const { [SHORT_FORM]: hasShortForm, ...long } = schema;
  if (hasShortForm) return { anyOf: [lenient(long), { type: ["string", "boolean"] }] };
  const { properties, additionalProperties: named, anyOf, items, ...rest } = schema;
  const result: JsonSchema = rest;
  if (anyOf) result.anyOf = anyOf.map(lenient);
  if (properties) {
    const entries = Object.entries(properties as Record<string, JsonSchema>);
    result.properties = Object.fromEntries(entries.map(([key, child]) => [key, lenient(child)]));
  }
  if (named !== undefined) {
    result.additionalProperties = typeof named === "object" ? { anyOf: [lenient(named), { type: "null" }] } : named;
  }
  if (typeof items !== "object" || Array.isArray(items)) return items === undefined ? result : { ...result, items };
  const item = lenient(items);
  const { default: fallback, ...list } = result;
  return { default: fallback, anyOf: [{ ...list, items: item }, item] };
}
