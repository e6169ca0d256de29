import type { ZoneStatus } from "signalbox/plugin";
import type { Chain, Overview, ZonePage } from "../views.ts";
import { chainCard } from "./chain.ts";
import { byId, type Child, html, show } from "./dom.ts";
import { type Filter, summary, zoneList } from "./overview.ts";
import { historyCard, type PastEvent, rolloverCard, storyCard } from "./story.ts";
import { badge } from "./words.ts";

const PAGE_SIZE = 25;
const REFRESH_MS = 5000;
const TYPING_MS = 150;

const search = byId<HTMLInputElement>("search");
let filter: Filter = "";
/** Where each page up to the present one begins, the first aside. */
let cursors: string[] = [];
let underWay = new AbortController();
let timer: number | undefined;

class Refused extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Paths are relative, so that a proxy can put the page under a prefix. */
async function get<T>(path: string, signal: AbortSignal): Promise<T> {
  const headers = { authorization: `Bearer ${encodeURI(sessionStorage.getItem("token") ?? "")}` };
  const response = await fetch(`v1/${path}`, { headers, signal });
  const body = await response.json();
  if (!response.ok) throw new Refused(response.status, body.error);
  return body;
}

function listPath(): string {
  const query = new URLSearchParams({ search: search.value, after: cursors.at(-1) ?? "", limit: String(PAGE_SIZE) });
  if (filter === "blocked") query.set("blocked", "true");
  else if (filter) query.set("state", filter);
  return `zones?${query}`;
}

async function zoneView(zone: string, signal: AbortSignal): Promise<Child[]> {
  if (zone === "") return [html("p.card.empty", {}, "Choose a zone to see its chain of trust.")];
  const path = `zones/${encodeURIComponent(zone)}`;
  try {
    const [status, chain, { events }] = await Promise.all([
      get<ZoneStatus>(`${path}/status`, signal),
      get<Chain>(`${path}/chain`, signal),
      get<{ events: PastEvent[] }>(`${path}/history`, signal),
    ]);
    const facts = `${status.serial === null ? "" : `serial ${status.serial} · `}from ${status.source}`;
    return [
      html("div.title", {}, html("h1", {}, status.zone), badge(status.state), html("small", {}, facts)),
      status.serial !== null && chainCard(chain),
      rolloverCard(status.steps, chain),
      storyCard(status.steps),
      historyCard(events),
    ];
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    return [html("p.card.empty", {}, error.message)];
  }
}

async function draw(signal: AbortSignal): Promise<void> {
  const [overview, page] = await Promise.all([get<Overview>("status", signal), get<ZonePage>(listPath(), signal)]);
  const zone = new URLSearchParams(`zone=${location.hash.slice(2)}`).get("zone") ?? "";
  const view = await zoneView(zone, signal);
  show(byId("summary"), ...summary(overview, filter));
  show(byId("zones"), ...zoneList(page, cursors.length * PAGE_SIZE, zone));
  show(byId("zone"), ...view);
  document.title = zone ? `${zone} · signalbox` : "signalbox";
}

function showSignedIn(isSignedIn: boolean): void {
  byId("main").hidden = byId("sign-out").hidden = !isSignedIn;
  byId("sign-in").hidden = isSignedIn;
  byId("notice").textContent = "";
}

function signOut(reason: string): void {
  underWay.abort();
  clearTimeout(timer);
  sessionStorage.removeItem("token");
  for (const id of ["summary", "zones", "zone"]) show(byId(id));
  showSignedIn(false);
  byId("refusal").textContent = reason;
  byId("token").focus();
}

/** A later call takes over, so that a slow reply never replaces a newer one. */
async function refresh(): Promise<void> {
  if (!sessionStorage.getItem("token")) return signOut("");
  underWay.abort();
  underWay = new AbortController();
  const { signal } = underWay;
  clearTimeout(timer);
  try {
    await draw(signal);
    showSignedIn(true);
  } catch (error) {
    if (signal.aborted) return;
    if (error instanceof Refused && error.status === 401) return signOut("The server does not accept this token.");
    const cause = error instanceof Refused ? error.message : "the server does not answer";
    byId("notice").textContent = `Not up to date: ${cause}`;
  }
  if (!document.hidden) timer = window.setTimeout(refresh, REFRESH_MS);
}

function onButton(id: string, act: (data: DOMStringMap) => void): void {
  byId(id).addEventListener("click", ({ target }) => {
    const button = (target as Element).closest("button");
    if (!button) return;
    act(button.dataset);
    void refresh();
  });
}

onButton("sign-out", () => sessionStorage.removeItem("token"));
onButton("summary", ({ key }) => {
  filter = key === filter ? "" : (key as Filter);
  cursors = [];
});
onButton("zones", ({ key, after = "" }) => {
  if (key === "Previous") cursors.pop();
  else if (after !== cursors.at(-1)) cursors.push(after);
});
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const input = byId<HTMLInputElement>("token");
  sessionStorage.setItem("token", input.value.trim());
  input.value = "";
  void refresh();
});
search.addEventListener("input", () => {
  cursors = [];
  underWay.abort();
  clearTimeout(timer);
  timer = window.setTimeout(refresh, TYPING_MS);
});
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
void refresh();
