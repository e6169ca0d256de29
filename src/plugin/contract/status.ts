/** The steps from a file to a secure delegation. A zone's state is the last of them that is done. */
export const MILESTONES = [
  "loaded",
  "signed",
  "cds-published",
  "signalled",
  "consistent",
  "notified",
  "secure",
] as const;

export type Milestone = (typeof MILESTONES)[number];

/** One line in a zone's story. */
export interface Step {
  /** A milestone, or any other short name. Other steps are shown after the milestones. */
  readonly name: Milestone | (string & {});
  /** `waiting` ends by itself, `blocked` needs a person, and `skipped` does not apply to this zone. */
  readonly state: "done" | "waiting" | "blocked" | "skipped";
  /** What is so, or what is awaited. */
  readonly text: string;
  readonly since?: number;
  /** When the wait ends, or is next looked at. */
  readonly next?: number;
  /** What the operator can do. */
  readonly remedy?: string;
  /** Lines shown as they are: records to hand over, or diagnostics. */
  readonly lines?: readonly string[];
  /** The same for programs, in `--json`. */
  readonly data?: Readonly<Record<string, unknown>>;
}

/**
 * The `data` of the steps that other plugins and the dashboard read, by the step's name. The plugin that makes one says
 * that its data `satisfies` this, and the readers use `dataOf`.
 */
export interface StepData {
  /** Absent for as long as a DS would make any answer bogus. */
  "cds-published": { readonly ds: readonly string[]; readonly warning?: string };
  signalled: { readonly names: readonly string[] };
  consistent: { readonly servers: readonly { readonly host: string; readonly problem: string | null }[] };
  secondaries: {
    readonly secondaries: readonly { readonly address: string; readonly state: string; readonly lag: number }[];
  };
  rollover: {
    readonly phase: "signatures" | "dnskey" | "parent" | "old-ds" | "old-key";
    readonly replacing: readonly number[];
    readonly withParent: boolean;
  };
  "other-signer": { readonly shared: boolean; readonly tags: readonly number[] };
}

/** Each field may be missing, since a step has no data in some states. */
export function dataOf<K extends keyof StepData>(
  status: Pick<ZoneStatus, "steps"> | undefined,
  name: K,
): Partial<StepData[K]> | undefined {
  return status?.steps.find((step) => step.name === name)?.data as Partial<StepData[K]> | undefined;
}

export interface ZoneStatus {
  readonly zone: string;
  readonly state: Milestone | "not-loaded";
  readonly serial: number | null;
  readonly source: string;
  readonly steps: readonly Step[];
}

/** Something that happened to a zone and that its owner may want to hear of. */
export interface ZoneEvent {
  /** Such as `key-created` or `secure`. */
  readonly type: string;
  readonly level: "info" | "warn";
  readonly message: string;
  readonly data?: Readonly<Record<string, unknown>>;
}
