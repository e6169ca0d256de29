import { dataOf, type Name, type Step, type StepData, type ZoneStatus } from "signalbox/plugin";
import { state as stateSchema, type Totals } from "./views.ts";

/** When one of these steps is blocked, the parent's side of the delegation will not come right by itself. */
const DELEGATION_STEPS = [
  "signalled",
  "consistent",
  "secure",
  "ds-wanted",
  "ds-mismatch",
  "move",
  "rollover",
  "going-insecure",
  "csync",
];
const LOAD_STEPS = ["loaded", "publishing", "file", "primary"];

type Copy = StepData["secondaries"]["secondaries"][number];

/** What listing and counting need of a zone. */
export interface Row extends Pick<ZoneStatus, "zone" | "state"> {
  readonly origin: Name;
  /** The names of the steps that need a person. */
  readonly blocked: readonly string[];
  readonly expiresAt: number;
  /** The secondaries that lack the served serial. */
  readonly behind: readonly Copy[];
}

/** Most rows share this in place of lists of their own. */
const NONE: readonly never[] = [];

export function rowOf(origin: Name, { zone, state, steps }: ZoneStatus, expiresAt = Number.POSITIVE_INFINITY): Row {
  const blocked = steps.filter((step) => step.state === "blocked").map(({ name }) => name);
  return { origin, zone, state, blocked: blocked.length > 0 ? blocked : NONE, expiresAt, behind: copiesBehind(steps) };
}

function copiesBehind(steps: readonly Step[]): readonly Copy[] {
  const step = steps.find(({ name }) => name === "secondaries");
  if (!step || step.state === "done") return NONE;
  const copies = dataOf({ steps }, "secondaries")?.secondaries ?? NONE;
  return copies.filter(({ state }) => state !== "current" && state !== "unwatched");
}

export function totalsOf(rows: Iterable<Row>): Totals {
  const states = Object.fromEntries(stateSchema.options.map((state) => [state, 0])) as Record<Row["state"], number>;
  const counts = { zones: 0, blocked: 0, failingLoads: 0, stuckDelegations: 0 };
  const secondaries = new Map<string, { address: string; zones: number; lag: number }>();
  let soonest: Row | undefined;
  for (const row of rows) {
    counts.zones++;
    states[row.state]++;
    if (row.expiresAt < (soonest?.expiresAt ?? Number.POSITIVE_INFINITY)) soonest = row;
    if (row.blocked.length > 0) {
      counts.blocked++;
      if (row.blocked.some((name) => LOAD_STEPS.includes(name))) counts.failingLoads++;
      if (row.blocked.some((name) => DELEGATION_STEPS.includes(name))) counts.stuckDelegations++;
    }
    for (const { address, lag } of row.behind) {
      const total = secondaries.get(address) ?? { address, zones: 0, lag };
      total.zones++;
      total.lag = Math.max(total.lag, lag);
      secondaries.set(address, total);
    }
  }
  const soonestExpiry = soonest ? { zone: soonest.zone, at: soonest.expiresAt } : null;
  return { ...counts, states, soonestExpiry, secondaries: [...secondaries.values()] };
}
