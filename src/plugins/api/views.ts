import { MILESTONES, z } from "signalbox/plugin";

/** The JSON that the routes send and the dashboard reads. A `title` names a schema in the OpenAPI description. */

const texts = z.array(z.string()).readonly();
const listOf = <T extends z.ZodType>(item: T): z.ZodReadonly<z.ZodArray<T>> => z.array(item).readonly();

export const state = z
  .enum(["not-loaded", ...MILESTONES])
  .meta({ title: "State", description: "The last step that is done" });
export type State = z.output<typeof state>;

const step = z
  .object({
    name: z.string(),
    state: z
      .enum(["done", "waiting", "blocked", "skipped"])
      .describe("`waiting` ends by itself, `blocked` needs a person, and `skipped` does not apply"),
    text: z.string(),
    since: z.number().optional(),
    next: z.number().optional().describe("When the wait ends, or is next looked at"),
    remedy: z.string().optional(),
    lines: texts.optional(),
    data: z.record(z.string(), z.unknown()).optional(),
  })
  .meta({ title: "Step" });

const standing = {
  zone: z.string(),
  state,
  serial: z.int().nullable(),
  source: z.string().describe("The plugin that offers the zone"),
};

export const zoneStatus = z.object({ ...standing, steps: listOf(step) }).meta({ title: "ZoneStatus" });

const zoneSummary = z.object({
  ...standing,
  pending: step.nullable().describe("The first blocked step, or else the first that waits, in short"),
});
export type ZoneSummary = z.output<typeof zoneSummary>;

export const zonePage = z
  .object({
    total: z.int().describe("How many match, on all pages together"),
    zones: listOf(zoneSummary),
    next: z.string().nullable().describe("Null on the last page"),
  })
  .meta({ title: "ZonePage" });
export type ZonePage = z.output<typeof zonePage>;

export const overview = z
  .object({
    ready: z.boolean(),
    alerts: texts,
    asOf: z.number().describe("Every zone has been looked at since then"),
    zones: z.int(),
    states: z.record(z.string(), z.int()).describe("The zones in each state"),
    blocked: z.int().describe("Zones with any step that needs a person"),
    failingLoads: z.int().describe("Zones whose newest contents are not served"),
    stuckDelegations: z.int().describe("Zones whose delegation needs a person"),
    soonestExpiry: z
      .object({ zone: z.string(), at: z.number() })
      .nullable()
      .describe("The first of our signatures to expire"),
    secondaries: listOf(
      z.object({ address: z.string(), zones: z.int(), lag: z.number().describe("The longest in any zone") }),
    ).describe("Those that lag"),
  })
  .meta({ title: "Overview" });
export type Overview = z.output<typeof overview>;
export type Totals = Omit<Overview, "ready" | "alerts" | "asOf">;

export const dsView = z
  .object({
    zone: z.string(),
    wanted: texts.describe("RDATA for the registrar. Empty while a DS would not be safe, and when none is wanted"),
    warning: z.string().optional().describe("Present where no resolver checks the delegation before the DS is given"),
    parent: z
      .object({
        onAll: texts.describe("On every server of the parent"),
        onAny: texts.describe("On at least one"),
        via: z.enum(["hosted", "dns", "operator"]),
        since: z.number(),
      })
      .nullable()
      .describe("Null until the parent has been seen"),
  })
  .meta({ title: "Ds" });
export type DsView = z.output<typeof dsView>;

const chainDs = z
  .object({
    tag: z.int(),
    text: z.string(),
    key: z.int().nullable().describe("The index in `keys` of the key that it matches, since tags can collide"),
    onAll: z.boolean().optional().describe("For a DS, whether every server of the parent has it"),
  })
  .meta({ title: "ChainDs" });
export type ChainDs = z.output<typeof chainDs>;

const chainKey = z.object({ tag: z.int(), role: z.enum(["csk", "ksk", "zsk"]), algorithm: z.string() });
export type ChainKey = z.output<typeof chainKey>;

const chainNameserver = z.object({
  host: z.string(),
  signal: z.string().nullable().describe("The signaling name, while we publish it"),
  view: z.enum(["agrees", "differs", "unknown"]).describe("How what it serves compares with ours"),
  problems: texts,
});
export type ChainNameserver = z.output<typeof chainNameserver>;

export const chain = z
  .object({
    zone: z.string(),
    parentDs: listOf(chainDs).nullable(),
    nameservers: listOf(chainNameserver),
    cds: listOf(chainDs),
    keys: listOf(chainKey).describe("The DNSKEY RRset"),
  })
  .meta({ title: "Chain" });
export type Chain = z.output<typeof chain>;

const diagnostics = listOf(
  z
    .object({
      severity: z.enum(["error", "warning", "note"]),
      message: z.string(),
      remedy: z.string().optional(),
      file: z.string(),
      line: z.int(),
      column: z.int(),
      excerpt: z
        .object({ before: z.string(), after: z.string() })
        .optional()
        .describe("The line, parted at the column"),
    })
    .meta({ title: "Diagnostic" }),
);

export const stored = z
  .object({ zone: z.string(), diagnostics, status: zoneStatus.nullable() })
  .meta({ title: "Stored" });
export type Stored = z.output<typeof stored>;

export const failure = z
  .object({ error: z.string(), remedy: z.string().optional(), diagnostics: diagnostics.optional() })
  .meta({ title: "Error" });
