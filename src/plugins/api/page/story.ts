import type { Step, StepData, ZoneEvent } from "signalbox/plugin";
import type { Chain } from "../views.ts";
import { type Child, card, html } from "./dom.ts";
import { due, label, moment } from "./words.ts";

export interface PastEvent extends ZoneEvent {
  readonly time: number;
}

const EVENTS_SHOWN = 12;

/** The waits of a rollover, in order. Some come only with a new algorithm, or with a key that the parent points to. */
const PHASES = [
  { name: "signatures", title: "New signatures reach caches", only: "algorithm" },
  { name: "dnskey", title: "New key reaches caches" },
  { name: "parent", title: "Parent replaces the DS", only: "parent" },
  { name: "old-ds", title: "Old DS leaves caches", only: "parent" },
  { name: "old-key", title: "Old key leaves caches" },
];

export function storyCard(steps: readonly Step[]): HTMLElement {
  return card("Status", html("ol.story", {}, ...steps.map(stepElement)));
}

function stepElement({ name, state, text, since, next, remedy, lines = [] }: Step): HTMLElement {
  return html(
    `li.${state}`,
    {},
    html("span.mark", { role: "img", "aria-label": state, title: state }),
    html("strong", {}, label(name)),
    html(
      "div",
      {},
      html("p", {}, text),
      lines.length > 0 && html("pre", {}, lines.join("\n")),
      remedy && html("p.remedy", {}, remedy),
    ),
    html("small", {}, since !== undefined && moment(since), next !== undefined && html("span", {}, "next ", due(next))),
  );
}

export function rolloverCard(steps: readonly Step[], { keys }: Chain): Child {
  const step = steps.find(({ name }) => name === "rollover");
  if (!step) return undefined;
  const { phase, withParent }: Partial<StepData["rollover"]> = step.data ?? {};
  const isNewAlgorithm = keys.some(({ algorithm }) => algorithm !== keys[0].algorithm);
  const phases = PHASES.filter(
    ({ name, only }) => !only || name === phase || (only === "parent" ? withParent : isNewAlgorithm),
  );
  const current = phases.findIndex(({ name }) => name === phase);
  const stop = (state: string, title: string, ...note: Child[]): HTMLElement =>
    html(
      `li.${state}`,
      { "aria-current": state === step.state ? "step" : undefined },
      html("span.mark"),
      html("strong", {}, title),
      html("small", {}, ...note),
    );
  const ending = step.next === undefined ? ["under way"] : ["ends ", due(step.next)];
  const stops = phases.map(({ title }, index) =>
    index === current ? stop(step.state, title, ...ending) : stop(index < current ? "done" : "ahead", title),
  );
  const start = stop("done", "Started", step.since !== undefined && moment(step.since));
  return card("Rollover", html("ol.timeline", {}, start, ...stops));
}

export function historyCard(events: readonly PastEvent[]): Child {
  const rows = events
    .slice(-EVENTS_SHOWN)
    .reverse()
    .map(({ time, level, message }) => html(`li.${level}`, {}, moment(time), html("span", {}, message)));
  return rows.length > 0 && card("History", html("ol.history", {}, ...rows));
}
