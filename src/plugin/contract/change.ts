import type { Name } from "../../wire/name.ts";
import type { RRset } from "../../wire/record.ts";
import type { Change, Precondition } from "../../zone/change.ts";
import type { ZoneData } from "../../zone/data.ts";
import { Refusal } from "./refusal.ts";

export type { Change, Precondition };

export interface ChangeResult {
  /** False if the zone had those records already. */
  readonly changed: boolean;
  /** The serial that has the change. Undefined if it is durable and cannot be published yet: `status` says why. */
  readonly serial: number | undefined;
  /** The new warnings of `signalbox check` at the changed names, and above and below them. */
  readonly warnings: readonly string[];
}

/** A change that the core has checked, for the zone's source to make durable. */
export interface CheckedChange {
  readonly origin: Name;
  /** Of the offer that it was checked against. A source that has moved on since refuses it as `busy`. */
  readonly stamp: string | undefined;
  /** Each alters something. Owners are in lower case. */
  readonly rrsets: readonly RRset[];
  /** The zone's contents with the change. */
  readonly data: ZoneData;
  readonly hasWarnings: boolean;
}

/** Why a change was not made. Nothing of it was. */
export class ChangeRefusal extends Refusal {
  /** `unfit`: the zone would have an error. `read-only`: its source cannot take the change. `busy`: try again. */
  readonly kind: "no-zone" | "precondition" | "unfit" | "read-only" | "busy";
  readonly precondition: Precondition | undefined;

  constructor(kind: ChangeRefusal["kind"], message: string, remedy?: string, precondition?: Precondition) {
    super(message, remedy);
    this.kind = kind;
    this.precondition = precondition;
  }
}
