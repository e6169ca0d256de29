import { setImmediate } from "node:timers/promises";
import { displayName, type Route, type RouteCall, setting, type ZoneStatus, z } from "signalbox/plugin";
import { chainOf, dsViewOf } from "./chain.ts";
import { json, type Reply } from "./http.ts";
import { scrape } from "./metrics.ts";
import { type Operation, operationOf, type Services } from "./operation.ts";
import { totalsOf } from "./rows.ts";
import type { ApiHost } from "./settings.ts";
import {
  chain,
  dsView,
  overview,
  state,
  stored,
  type ZonePage,
  type ZoneSummary,
  zonePage,
  zoneStatus,
} from "./views.ts";

/** JSON that maps file names to their text. The build puts it in. */
declare const SIGNALBOX_DASHBOARD: string;

/** How many zones of a page are asked for their status before other work gets a turn. */
const STATUS_BATCH = 100;

const listQuery = z.strictObject({
  search: z.string().max(255).default("").describe("A part of the name"),
  state: state.optional(),
  blocked: z.stringbool().optional().describe("Whether any step needs a person"),
  after: z.string().default("").describe("The `next` of the page before"),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
});

const ZONE = "/v1/zones/{zone}";
const STORED = {
  description: "The file is on disk, durably. The status is 201 if the zone had none",
  content: stored,
  hasEtag: true,
};
const READINESS = { description: "Ready with 200, and not with 503", content: z.object({ ready: z.boolean() }) };

export const OWN_OPERATIONS: readonly Operation[] = [
  reading({
    path: "/v1/status",
    id: "getOverview",
    summary: "Counts over all zones, and the faults that belong to none",
    reply: { description: "The counts", schema: overview },
    async handle(_, { host, census }) {
      await census.refresh();
      return { ready: isReady(host), alerts: host.alerts(), asOf: census.asOf, ...totalsOf(census.rows()) };
    },
  }),
  reading({
    path: "/v1/zones",
    id: "listZones",
    summary: "One page of zones, in the order of their names as text",
    query: listQuery,
    reply: { description: "The page", schema: zonePage },
    handle: ({ query }, services) => listZones(query, services),
  }),
  {
    method: "GET",
    path: ZONE,
    id: "getZone",
    summary: "The zone's file, octet for octet",
    conditions: ["If-None-Match"],
    outcomes: {
      200: { description: "The file", content: "text/plain", hasEtag: true },
      304: { description: "The file has a tag that If-None-Match names" },
    },
    failures: [404, 409],
    serve: ({ editor, origin, request }) => editor.get(origin(), request),
  },
  {
    method: "PUT",
    path: ZONE,
    id: "putZone",
    summary: "Check zone-file text, and make it the zone's file",
    conditions: ["If-Match", "If-None-Match"],
    body: { content: "text/plain", description: "Up to 64 MiB, without $INCLUDE. Content-Type is not looked at." },
    outcomes: { 200: STORED, 201: STORED },
    failures: [409, 412, 422, 507],
    serve: ({ editor, origin, request }) => editor.put(origin(), request),
  },
  {
    method: "DELETE",
    path: ZONE,
    id: "deleteZone",
    summary: "Remove the zone's file. Its keys and history are kept",
    conditions: ["If-Match"],
    outcomes: { 204: { description: "The file is gone, durably, and the zone is withdrawn" } },
    failures: [404, 409, 412, 507],
    serve: ({ editor, origin, request }) => editor.delete(origin(), request),
  },
  reading({
    path: `${ZONE}/status`,
    id: "getZoneStatus",
    summary: "Where the zone stands, as `signalbox status ZONE --json` has it",
    reply: { description: "The status", schema: zoneStatus },
    handle: ({ zone }, { host }) => host.status(zone().origin) as ZoneStatus,
  }),
  reading({
    path: `${ZONE}/ds`,
    id: "getDs",
    summary: "The DS records to give the parent, and those that it has",
    reply: { description: "The records", schema: dsView },
    handle: ({ zone }, { host }) => dsViewOf(host, zone()),
  }),
  reading({
    path: `${ZONE}/chain`,
    id: "getChain",
    summary: "The links from the parent's DS through the signals to the keys",
    reply: { description: "The chain of trust", schema: chain },
    handle: ({ zone }, { host }) => chainOf(host, zone()),
  }),
  {
    method: "GET",
    path: "/metrics",
    id: "getMetrics",
    summary: "Prometheus metrics",
    outcomes: { 200: { description: "The metrics", content: "text/plain" } },
    serve: ({ host, census }) => scrape(host, census),
  },
  {
    method: "GET",
    path: "/healthz",
    id: "getHealth",
    summary: "Whether the process responds",
    isOpen: true,
    outcomes: { 200: { description: "It does", content: z.object({ alive: z.literal(true) }) } },
    serve: () => json({ alive: true }),
  },
  {
    method: "GET",
    path: "/readyz",
    id: "getReadiness",
    summary: "Whether the first load is over, and the server is not stopping",
    isOpen: true,
    outcomes: { 200: READINESS, 503: READINESS },
    serve: ({ host }) => json({ ready: isReady(host) }, isReady(host) ? 200 : 503),
  },
  asset("/", "text/html", "getDashboard", "The dashboard"),
  asset("/dashboard.js", "text/javascript", "getDashboardScript", "The dashboard's script"),
  asset("/dashboard.css", "text/css", "getDashboardStyle", "The dashboard's style"),
  asset("/icon.svg", "image/svg+xml", "getDashboardIcon", "The dashboard's icon"),
];

function reading<Query, Result>(route: Omit<Route<Query, unknown, Result, Services>, "method">): Operation {
  return operationOf({ method: "GET", ...route }, (call, services) => route.handle(call as RouteCall<Query>, services));
}

function asset(path: string, type: `${string}/${string}`, id: string, summary: string): Operation {
  const serve = (): Reply => ({
    status: 200,
    headers: { "content-type": `${type}; charset=utf-8` },
    body: JSON.parse(SIGNALBOX_DASHBOARD)[path.slice(1) || "index.html"],
  });
  return {
    method: "GET",
    path,
    id,
    summary,
    isOpen: true,
    outcomes: { 200: { description: "The file", content: type } },
    serve,
  };
}

function isReady(host: ApiHost): boolean {
  return host.isLoaded() && !host.stopping.aborted;
}

async function listZones(
  { search, ...rest }: z.output<typeof listQuery>,
  { host, census }: Services,
): Promise<ZonePage> {
  await census.refresh();
  const { total, rows, hasMore } = census.page({ ...rest, search: searchTerm(search) });
  const zones: ZoneSummary[] = [];
  for (const { origin } of rows) {
    const status = host.status(origin);
    if (status && zones.push(summaryOf(status)) % STATUS_BATCH === 0) await setImmediate();
  }
  return { total, zones, next: hasMore ? rows[rows.length - 1].zone : null };
}

/** Names are kept in lower case, with A-labels and no final dot. */
function searchTerm(text: string): string {
  const name = setting.domainName.safeParse(text.trim()).data;
  return name ? displayName(name) : text.trim().toLowerCase();
}

function summaryOf({ steps, ...rest }: ZoneStatus): ZoneSummary {
  const step = steps.find(({ state }) => state === "blocked") ?? steps.find(({ state }) => state === "waiting");
  return { ...rest, pending: step ? { name: step.name, state: step.state, text: step.text } : null };
}
