import type { IncomingMessage } from "node:http";
import { setImmediate } from "node:timers/promises";
import { z } from "zod";
import { ALGORITHMS } from "../../dnssec/algorithms.ts";
import { Refusal } from "../../server/contract/plugin.ts";
import { domainName } from "../../server/contract/schema.ts";
import type { ZoneStatus } from "../../server/contract/status.ts";
import type { Zone } from "../../server/contract/zone.ts";
import { displayName, type Name } from "../../wire/name.ts";
import type { Access } from "./access.ts";
import type { Census } from "./census.ts";
import { chainOf, dsViewOf } from "./chain.ts";
import { HttpError, json, jsonBodyOf, type Reply, stillLoading, validated } from "./http.ts";
import { scrape } from "./metrics.ts";
import { STATES, totalsOf } from "./rows.ts";
import type { ApiHost } from "./settings.ts";
import type { Overview, ZonePage, ZoneSummary } from "./views.ts";
import type { ZoneEditor } from "./zone-editor.ts";

/** JSON that maps file names to their text. The build puts it in. */
declare const SIGNALBOX_DASHBOARD: string;

interface Services {
  readonly host: ApiHost;
  readonly census: Census;
  readonly editor: ZoneEditor;
}

interface Call extends Services {
  readonly request: IncomingMessage;
  readonly query: Readonly<Record<string, string>>;
  /** The zone in the path. */
  origin(): Name;
}

type Routes = Readonly<Record<string, Readonly<Record<string, (call: Call) => Reply | Promise<Reply>>>>>;

/** These need no token, and so tell nothing of any zone. */
export const OPEN_ROUTES: Routes = {
  "/healthz": { GET: () => json({ alive: true }) },
  "/readyz": { GET: ({ host }) => json({ ready: isReady(host) }, isReady(host) ? 200 : 503) },
  "/": { GET: () => asset("index.html", "text/html") },
  "/dashboard.js": { GET: () => asset("dashboard.js", "text/javascript") },
  "/dashboard.css": { GET: () => asset("dashboard.css", "text/css") },
  "/icon.svg": { GET: () => asset("icon.svg", "image/svg+xml") },
};

export const GUARDED_ROUTES: Routes = {
  "/metrics": { GET: ({ host, census }) => scrape(host, census) },
  "/v1/status": { GET: overview },
  "/v1/zones": { GET: listZones },
  "/v1/zones/{zone}": {
    GET: ({ editor, origin, request }) => editor.get(origin(), request),
    PUT: ({ editor, origin, request }) => editor.put(origin(), request),
    DELETE: ({ editor, origin, request }) => editor.delete(origin(), request),
  },
  "/v1/zones/{zone}/status": { GET: (call) => json(call.host.status(zoneOf(call).origin)) },
  "/v1/zones/{zone}/ds": { GET: (call) => json(dsViewOf(call.host, zoneOf(call))) },
  "/v1/zones/{zone}/chain": { GET: (call) => json(chainOf(call.host, zoneOf(call))) },
  "/v1/zones/{zone}/history": { GET: history },
  "/v1/zones/{zone}/roll": { POST: roll },
  "/v1/zones/{zone}/resume": { POST: resume },
};

export async function dispatch(services: Services, access: Access, request: IncomingMessage): Promise<Reply> {
  const [path, search] = (request.url ?? "").split(/\?(.*)/);
  const [prefix, name = ""] = /^\/v1\/zones\/([^/]+)/.exec(path) ?? [];
  const template = prefix ? `/v1/zones/{zone}${path.slice(prefix.length)}` : path;
  const isOpen = Object.hasOwn(OPEN_ROUTES, template);
  access.checkSite(request.headers);
  if (!isOpen) access.checkToken(request.headers);
  if (!isOpen && !Object.hasOwn(GUARDED_ROUTES, template)) throw new HttpError(404, "there is no such route");
  const methods = (isOpen ? OPEN_ROUTES : GUARDED_ROUTES)[template];
  const handler = methods[request.method === "HEAD" ? "GET" : (request.method ?? "")];
  const allow = Object.keys(methods).join(", ");
  if (!handler) throw new HttpError(405, `this route takes only ${allow}`, {}, { allow });
  const query = Object.fromEntries(new URLSearchParams(search));
  return handler({ ...services, request, query, origin: () => originOf(name) });
}

function originOf(segment: string): Name {
  try {
    return validated(domainName, decodeURIComponent(segment));
  } catch (error) {
    throw error instanceof URIError ? new HttpError(400, "the zone's name is not percent-encoded UTF-8") : error;
  }
}

function zoneOf({ host, origin }: Call): Zone {
  const zone = host.zone(origin());
  if (zone) return zone;
  if (!host.isLoaded()) throw stillLoading();
  throw new HttpError(404, `there is no zone ${displayName(origin())}`);
}

function isReady(host: ApiHost): boolean {
  return host.isLoaded() && !host.stopping.aborted;
}

function asset(name: string, type: string): Reply {
  const body = JSON.parse(SIGNALBOX_DASHBOARD)[name];
  return { status: 200, headers: { "content-type": `${type}; charset=utf-8` }, body };
}

async function overview({ host, census }: Call): Promise<Reply> {
  await census.refresh();
  const totals = totalsOf(census.rows());
  return json({ ready: isReady(host), alerts: host.alerts(), asOf: census.asOf, ...totals } satisfies Overview);
}

const listQuery = z.strictObject({
  search: z.string().max(255).default(""),
  state: z.enum(STATES).optional(),
  blocked: z.stringbool().optional(),
  after: z.string().default(""),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
});

/** How many zones of a page are asked for their status before other work gets a turn. */
const STATUS_BATCH = 100;

async function listZones({ host, census, query }: Call): Promise<Reply> {
  const { search, ...rest } = validated(listQuery, query);
  await census.refresh();
  const { total, rows, hasMore } = census.page({ ...rest, search: searchTerm(search) });
  const zones: ZoneSummary[] = [];
  for (const { origin } of rows) {
    const status = host.status(origin);
    if (status && zones.push(summaryOf(status)) % STATUS_BATCH === 0) await setImmediate();
  }
  return json({ total, zones, next: hasMore ? rows[rows.length - 1].zone : null } satisfies ZonePage);
}

/** Names are kept in lower case, with A-labels and no final dot. */
function searchTerm(text: string): string {
  const name = domainName.safeParse(text.trim()).data;
  return name ? displayName(name) : text.trim().toLowerCase();
}

function summaryOf({ steps, ...rest }: ZoneStatus): ZoneSummary {
  const step = steps.find(({ state }) => state === "blocked") ?? steps.find(({ state }) => state === "waiting");
  return { ...rest, pending: step ? { name: step.name, state: step.state, text: step.text } : null };
}

/** A history outlives its zone. */
async function history({ host, origin }: Call): Promise<Reply> {
  const zone = displayName(origin());
  if (!host.zone(origin()) && !host.isLoaded()) throw stillLoading();
  try {
    return json({ zone, events: await host.command("history", { zone }) });
  } catch (error) {
    throw error instanceof Refusal ? new HttpError(404, error.message) : error;
  }
}

const rollBody = z.strictObject({
  role: z.enum(["ksk", "zsk"]).optional(),
  algorithm: z.enum(ALGORITHMS.map(({ name }) => name)).optional(),
  emergency: z.boolean().optional(),
});

async function roll(call: Call): Promise<Reply> {
  const zone = displayName(zoneOf(call).origin);
  const options = validated(rollBody, await jsonBodyOf(call.request));
  const { lines } = (await call.host.command("key-roll", { ...options, zone })) as { lines: string[] };
  return json({ zone, lines }, 202);
}

async function resume(call: Call): Promise<Reply> {
  const zone = displayName(zoneOf(call).origin);
  const { lines } = (await call.host.command("key-resume", { zone })) as { lines: string[] };
  return json({ zone, lines }, 202);
}
