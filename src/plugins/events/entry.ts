import type { ZoneEvent } from "signalbox/plugin";

/** An event as it is stored, listed and delivered. */
export interface Entry extends ZoneEvent {
  /** The same at each delivery of one event, so that a receiver can tell a repeat. */
  readonly id: string;
  readonly zone: string;
  readonly time: number;
}

declare module "signalbox/plugin" {
  interface Commands {
    history: { args: { zone: string }; result: readonly Entry[] };
  }
}
