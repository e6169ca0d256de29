import { randomUUID } from "node:crypto";
import { definePlugin, displayName, type Hooks, Refusal, setting, z } from "signalbox/plugin";
import { defineHistory } from "./cli.ts";
import type { Entry } from "./entry.ts";
import { Outbox } from "./outbox.ts";
import { routes } from "./routes.ts";
import { type EventsHost, settings } from "./settings.ts";
import { postWebhook, runCommand } from "./sinks.ts";

const HISTORY_LENGTH = 100;

const historyArguments = z.object({ zone: setting.domainName });

/** Keeps each zone's history, and passes events to a webhook or a command. */
export const events = definePlugin({
  name: "events",
  settings,
  cli: { history: defineHistory },
  routes,
  start,
});

function start(host: EventsHost): Hooks {
  const history = host.table<readonly Entry[]>("history", { version: 1 });
  const outboxes = [
    new Outbox(host, "webhook", () => {
      const { webhook } = host.config.settings.events;
      return webhook === undefined ? undefined : (entry) => postWebhook(webhook, entry, host.stopping);
    }),
    new Outbox(host, "command", () => {
      const { command } = host.config.settings.events;
      return command && ((entry) => runCommand(command, host.config.base, entry, host.stopping));
    }),
  ];
  const resume = (): void => {
    for (const outbox of outboxes) outbox.resume();
  };
  return {
    load: resume,
    reconfigured: resume,
    event(origin, event) {
      const entry: Entry = { id: randomUUID(), zone: displayName(origin), time: host.now(), ...event };
      const wanted = host.config.settings.events.types?.includes(event.type) ?? true;
      Promise.all([
        history.put(origin, [...(history.get(origin) ?? []), entry].slice(-HISTORY_LENGTH)),
        ...(wanted ? outboxes.map((outbox) => outbox.add(origin, entry)) : []),
      ]).catch((error) => host.log.error({ zone: entry.zone, err: error }, "an event could not be stored"));
    },
    alerts: () => outboxes.flatMap((outbox) => outbox.alerts()),
    commands: {
      history(args) {
        const origin = historyArguments.safeParse(args).data?.zone;
        if (!origin) throw new Refusal("history needs the name of a zone");
        const entries = history.get(origin);
        if (!entries && !host.zone(origin)) {
          throw new Refusal(`there is no zone ${displayName(origin)}`, "signalbox status lists the zones");
        }
        return entries ?? [];
      },
    },
  };
}
