import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { z } from "zod";
import { createProgram } from "../../src/cli/program.ts";
import * as library from "../../src/index.ts";
import * as door from "../../src/plugin/index.ts";
import { openApiOf } from "../../src/plugins/api/openapi.ts";
import { operationsWith } from "../../src/plugins/api/router.ts";
import { jsonSchemaOf } from "../../src/server/config/json-schema.ts";
import { ROOT } from "../support/tools.js";

/** What users rely on, one fact a line. A line that is recorded can never be taken back. */
const SURFACE = join(import.meta.dirname, "surface.txt");
const SCHEMA = join(ROOT, "signalbox.schema.json");
const OPENAPI = join(ROOT, "docs/openapi.yaml");
const isRecording = process.env.SIGNALBOX_RECORD === "1";

const read = (path) => readFileSync(path, "utf8");
const schema = JSON.parse(JSON.stringify(jsonSchemaOf(library.builtinPlugins)));

const operations = operationsWith(library.builtinPlugins.flatMap((plugin) => plugin.routes?.() ?? []));

/** The names in a source file's `export { ... }` and `export type` statements, values and types alike. */
function namesExportedBy(path) {
  const statements = read(join(ROOT, path)).matchAll(/^export (?:(?:type )?\{([^}]+)\}|(?:type|interface) (\w+))/gm);
  return [...statements]
    .flatMap(([, list, single]) => (list ?? single).match(/\w+/g))
    .filter((name) => name !== "type");
}

function* exportsOf() {
  for (const name of Object.keys(library)) yield `export ${name}`;
  const { setting, Type, Rcode } = library;
  for (const [group, members] of Object.entries({ setting, Type, Rcode }))
    for (const name of Object.keys(members)) yield `export ${group}.${name}`;
  for (const { name } of library.builtinPlugins) yield `plugin ${name}`;
  for (const name of namesExportedBy("src/index.ts")) if (!(name in library)) yield `type ${name}`;
  for (const name of namesExportedBy("src/plugin/index.ts")) yield `${name in door ? "export" : "type"} plugin/${name}`;
}

function* commandsOf(command, path) {
  yield `command ${path}`;
  for (const [index, { required, variadic }] of command.registeredArguments.entries()) {
    yield `command ${path} argument ${index + 1} ${required ? "required" : "optional"}${variadic ? ", repeated" : ""}`;
  }
  for (const option of command.options) {
    for (const flag of [option.short, option.long].filter(Boolean))
      yield `command ${path} ${flag}${option.required ? " VALUE" : ""}`;
    for (const choice of option.argChoices ?? []) yield `command ${path} ${option.long} ${choice}`;
    if (option.defaultValue !== undefined) yield `command ${path} ${option.long} default ${option.defaultValue}`;
  }
  for (const child of command.commands) yield* commandsOf(child, `${path} ${child.name()}`);
}

function* keysOf(node, path) {
  if (path && node.default !== undefined) yield `key ${path} default ${JSON.stringify(node.default)}`;
  for (const value of node.enum ?? ("const" in node ? [node.const] : [])) yield `key ${path} value ${value}`;
  for (const alternative of [...(node.anyOf ?? []), node.items ?? []].flat()) yield* keysOf(alternative, path);
  for (const [name, child] of Object.entries({ ...node.properties, NAME: node.additionalProperties })) {
    if (typeof child !== "object") continue;
    const below = path ? `${path}.${name}` : name;
    yield `key ${below}`;
    yield* keysOf(child, below);
  }
}

test("no export, command, flag, route or configuration key is removed or changed", async () => {
  const now = new Set([
    ...exportsOf(),
    ...commandsOf(await createProgram("0"), "signalbox"),
    ...keysOf(schema, ""),
    ...operations.map(({ method, path }) => `route ${method} ${path}`),
  ]);
  const recorded = read(SURFACE).split("\n").filter(Boolean);
  const gone = recorded.filter((line) => !now.has(line));
  expect(gone, "If these were never released, delete their lines from test/product/surface.txt").toEqual([]);
  const added = [...now].filter((line) => !recorded.includes(line));
  if (isRecording) writeFileSync(SURFACE, `${[...now].sort().join("\n")}\n`);
  else if (added.length > 0)
    process.stderr.write(`Not guarded yet; \`npm run record\` adds them:\n${added.join("\n")}\n`);
});

test("the OpenAPI description is the one that the routes give", () => {
  const description = JSON.parse(JSON.stringify(openApiOf(operations)));
  const text = `# Written by \`npm run record\` from the routes' schemas.\n${stringify(description, { lineWidth: 120 })}`;
  if (isRecording) writeFileSync(OPENAPI, text);
  expect(read(OPENAPI), "Run `npm run record`").toBe(text);
});

test("the shipped JSON Schema is the current one", () => {
  if (isRecording) writeFileSync(SCHEMA, `${JSON.stringify(schema, null, 2)}\n`);
  expect(JSON.parse(read(SCHEMA)), "Run `npm run record`").toEqual(schema);
});

test("the JSON Schema accepts the shipped configurations and the short forms, and refuses mistakes", () => {
  const validator = z.fromJSONSchema(schema);
  const examples = readdirSync(join(ROOT, "examples")).map((name) => `examples/${name}`);
  const files = [".", "packaging", ...examples]
    .map((directory) => join(ROOT, directory, "signalbox.yaml"))
    .filter(existsSync);
  const short = "{ listen: '127.0.0.1:53', zones: { a.example: }, policies: { default: { dnskey-ttl: 60 } } }";
  for (const text of [...files.map(read), short]) expect(validator.safeParse(parse(text)).error, text).toBeUndefined();
  for (const text of ["listn: []", "policies: { a: { denial: nsec4 } }", "workers: many", "doh: {}"]) {
    expect(validator.safeParse(parse(text)).success, text).toBe(false);
  }
});
