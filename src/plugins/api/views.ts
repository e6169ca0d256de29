import type { Step, ZoneStatus } from "../../server/contract/status.ts";

/** The JSON that the routes send and the dashboard reads. docs/openapi.yaml describes each field. */

export type State = ZoneStatus["state"];

export interface Totals {
  readonly zones: number;
  readonly states: Readonly<Record<State, number>>;
  readonly blocked: number;
  readonly failingLoads: number;
  readonly stuckDelegations: number;
  readonly soonestExpiry: { readonly zone: string; readonly at: number } | null;
  readonly secondaries: readonly { readonly address: string; readonly zones: number; readonly lag: number }[];
}

export interface Overview extends Totals {
  readonly ready: boolean;
  readonly alerts: readonly string[];
  readonly asOf: number;
}

export interface ZoneSummary extends Omit<ZoneStatus, "steps"> {
  readonly pending: Pick<Step, "name" | "state" | "text"> | null;
}

export interface ZonePage {
  readonly total: number;
  readonly zones: readonly ZoneSummary[];
  readonly next: string | null;
}

export interface DsView {
  readonly zone: string;
  readonly wanted: readonly string[];
  readonly warning?: string;
  readonly parent: {
    readonly onAll: readonly string[];
    readonly onAny: readonly string[];
    readonly via: string;
    readonly since: number;
  } | null;
}

export interface ChainDs {
  readonly tag: number;
  readonly text: string;
  /** An index into `Chain.keys`, since tags can collide. */
  readonly key: number | null;
}

export interface ChainKey {
  readonly tag: number;
  readonly role: "csk" | "ksk" | "zsk";
  readonly algorithm: string;
}

export interface ChainNameserver {
  readonly host: string;
  readonly signal: string | null;
  readonly view: "agrees" | "differs" | "unknown";
  readonly problems: readonly string[];
}

export interface Chain {
  readonly zone: string;
  readonly parentDs: readonly (ChainDs & { readonly onAll: boolean })[] | null;
  readonly nameservers: readonly ChainNameserver[];
  readonly cds: readonly ChainDs[];
  readonly keys: readonly ChainKey[];
}
