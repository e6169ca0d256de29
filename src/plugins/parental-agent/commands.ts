import { displayName, type Hooks, type Name, Refusal, setting, typeName, z } from "signalbox/plugin";
import type { Agent } from "./agent.ts";
import type { AuditEntry, Ledger } from "./ledger.ts";
import { inForce, rrsetsOf } from "./overlay.ts";
import { difference, linesOf, type Parents } from "./parents.ts";
import type { Schedule } from "./schedule.ts";
import type { AgentHost } from "./settings.ts";

export interface ChildReport {
  readonly child: string;
  /** Null once the child is no longer delegated. */
  readonly parent: string | null;
  /** Its DS is kept by the delegation plugin. */
  readonly hosted: boolean;
  /** The delegation in force. */
  readonly records: readonly string[];
  /** How that differs from the parent's source. */
  readonly removed: readonly string[];
  readonly added: readonly string[];
  readonly refusals: readonly { readonly request: string; readonly reason: string; readonly since: number }[];
  readonly next: number | null;
  readonly audit: readonly AuditEntry[];
}

declare module "signalbox/plugin" {
  interface Commands {
    "child-show": { args: { child: string }; result: ChildReport };
    "child-reset": { args: { child: string }; result: ChildReport };
  }
}

interface Parts {
  readonly host: AgentHost;
  readonly ledger: Ledger;
  readonly parents: Parents;
  readonly schedule: Schedule;
  readonly agent: Agent;
}

const childArguments = z.object({ child: setting.domainName });

export function commands(parts: Parts): Hooks["commands"] {
  const childOf = (args: unknown): Name => {
    const child = childArguments.safeParse(args).data?.child;
    if (!child) throw new Refusal("the name of a child zone is needed");
    return child;
  };
  return { "child-show": (args) => show(parts, childOf(args)), "child-reset": (args) => reset(parts, childOf(args)) };
}

function unknown(child: Name): Refusal {
  return new Refusal(`no zone in parental-agent.zones delegates ${displayName(child)}`);
}

function show({ ledger, parents, schedule }: Parts, child: Name): ChildReport {
  const standing = parents.standingOf(child);
  const audit = ledger.auditOf(child);
  if (!standing && audit.length === 0) throw unknown(child);
  const refusals = standing?.record.refusals ?? [];
  return {
    child: displayName(child),
    parent: standing ? displayName(standing.parent) : null,
    hosted: parents.isHosted(child),
    records: standing ? linesOf(rrsetsOf(standing.delegation)) : [],
    ...(standing ? difference(inForce(standing.source, child, []), standing.delegation) : { removed: [], added: [] }),
    refusals: refusals.map(({ type, reason, since }) => ({ request: typeName(type), reason, since })),
    next: (parents.eligible(child) && schedule.nextLook(child)) ?? null,
    audit,
  };
}

/** Goes back to what the source says, and forgets the marks against replay. */
async function reset(parts: Parts, child: Name): Promise<ChildReport> {
  const { host, parents, agent } = parts;
  const [{ parent }] = await agent.commit(() => {
    const standing = parents.standingOf(child);
    if (!standing) throw unknown(child);
    const lines = difference(standing.delegation, inForce(standing.source, child, []));
    const audit = { time: host.now(), action: "reset", cause: "operator", ...lines } as const;
    return [{ parent: standing.parent, child, record: undefined, audit }];
  });
  await host.settled(parent);
  return show(parts, child);
}
