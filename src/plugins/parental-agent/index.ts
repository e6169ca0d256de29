import { definePlugin, displayName, type Hooks, type Name } from "signalbox/plugin";
import { Agent } from "./agent.ts";
import { defineChild } from "./cli.ts";
import { commands } from "./commands.ts";
import { Ledger } from "./ledger.ts";
import { notifications } from "./notifications.ts";
import { Parents } from "./parents.ts";
import { Schedule } from "./schedule.ts";
import { type AgentHost, optionsOf, settings, validate } from "./settings.ts";
import { childrenStep } from "./status.ts";

/** Lets the children of a hosted parent keep their own DS, NS and glue, through CDS and CSYNC. */
export const parentalAgent = definePlugin({
  name: "parental-agent",
  settings,
  validate,
  cli: { child: defineChild },
  start,
});

function start(host: AgentHost): Hooks {
  const ledger = new Ledger(host);
  const parents = new Parents(host, ledger);
  const agent = new Agent(host, ledger, parents);
  const schedule = new Schedule(host, parents, agent);
  const reviews = host.job("parents", 4, async (parent) => {
    // The last draft is the one that is published, even where an earlier one failed.
    await host.settled(parent);
    await agent.commit(() => parents.yielded(parent));
    const source = parents.sources.get(parent);
    if (source && parents.isOpen(parent)) await schedule.list(parent, source);
    else schedule.forget(parent);
    return source && parents.nextExpiry(parent);
  });
  const forget = (origin: Name): void => {
    parents.sources.delete(origin);
    schedule.forget(origin);
  };

  return {
    // A restored version is served without a draft, and no child is known until there has been one.
    load: () => {
      for (const origin of optionsOf(host).zones) host.refresh(origin);
    },
    contribute(draft) {
      if (!parents.concerns(draft.origin)) return forget(draft.origin);
      parents.contribute(draft);
      reviews.wake(draft.origin);
    },
    withdrawn: forget,
    factChanged(child) {
      const standing = parents.isHosted(child) ? parents.standingOf(child) : undefined;
      if (standing && ledger.childrenOf(standing.parent).has(child)) host.refresh(standing.parent);
    },
    status: ({ origin, version }) =>
      version && parents.concerns(origin)
        ? childrenStep(version, parents.isOpen(origin), schedule.countOf(origin), ledger.childrenOf(origin))
        : [],
    alerts: () =>
      optionsOf(host)
        .zones.filter((origin) => host.isLoaded() && !host.zone(origin))
        .map((origin) => `parental-agent.zones names ${displayName(origin)}, which is not hosted here`),
    commands: commands({ host, ledger, parents, schedule, agent }),
    answering: notifications(host, parents, schedule, agent),
  };
}
