import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { FAST_POLICY, freshPort, Signalbox } from "../support/signalbox.js";
import { ROOT } from "../support/tools.js";

export const TOKEN = "a-token-for-tests-only";

const source = parse(readFileSync(join(ROOT, "docs/openapi.yaml"), "utf8"));

/** Follows references, and closes each object, so that a field that is not described fails a test. */
function resolved(node) {
  if (typeof node !== "object" || node === null) return node;
  if (Array.isArray(node)) return node.map(resolved);
  if (node.$ref)
    return resolved(
      node.$ref
        .split("/")
        .slice(1)
        .reduce((parent, key) => parent[key], source),
    );
  const copy = Object.fromEntries(Object.entries(node).map(([key, value]) => [key, resolved(value)]));
  return copy.properties ? { ...copy, additionalProperties: false } : copy;
}

export const OPENAPI = resolved(source);

function expectDescribed(method, path, { status, headers, body }) {
  const template = path.split("?")[0].replace(/^\/v1\/zones\/[^/]+/, "/v1/zones/{zone}");
  const operation = OPENAPI.paths[template]?.[method.toLowerCase()];
  if (!operation || status === 403) return;
  const described = operation.responses[status];
  expect(described, `${method} ${template} gave ${status}: ${JSON.stringify(body)}`).toBeDefined();
  for (const name of Object.keys(described.headers ?? {})) expect(headers).toHaveProperty(name.toLowerCase());
  if (described.content) z.fromJSONSchema(described.content[headers["content-type"].split(";")[0]].schema).parse(body);
}

/** A client that holds every reply against docs/openapi.yaml. A header that is given as null is left out. */
export class Api {
  port = freshPort();
  url = `http://127.0.0.1:${this.port}/`;
  settings = { listen: `127.0.0.1:${this.port}`, token: TOKEN };

  /** Starts a request, whose body the caller writes. */
  open(method, path, headers = {}) {
    const given = Object.entries({ authorization: `Bearer ${TOKEN}`, ...headers }).filter(
      ([, value]) => value !== null,
    );
    return request({ host: "127.0.0.1", port: this.port, method, path, headers: Object.fromEntries(given) });
  }

  async call(method, path, body, headers) {
    const [response] = await once(this.open(method, path, headers).end(body), "response");
    const bytes = Buffer.concat(await response.toArray());
    const isJson = response.headers["content-type"] === "application/json" && method !== "HEAD";
    const reply = { status: response.statusCode, headers: response.headers, bytes };
    reply.body = isJson ? JSON.parse(bytes) : bytes.toString();
    expectDescribed(method, path, reply);
    return reply;
  }

  get(path, headers) {
    return this.call("GET", path, undefined, headers);
  }

  async read(path) {
    const { status, body } = await this.get(path);
    expect(status, JSON.stringify(body)).toBe(200);
    return body;
  }

  put(zone, text, headers) {
    return this.call("PUT", `/v1/zones/${zone}`, text, headers);
  }

  delete(zone, headers) {
    return this.call("DELETE", `/v1/zones/${zone}`, undefined, headers);
  }
}

/** A server with the API on and timers of seconds, not yet started. */
export function withApi({ config = {}, ...options } = {}) {
  const api = new Api();
  const policies = { default: FAST_POLICY, ...config.policies };
  return { api, server: new Signalbox({ ...options, config: { api: api.settings, ...config, policies } }) };
}
