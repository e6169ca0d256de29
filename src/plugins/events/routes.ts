import { defineRoute, displayName, Refusal, type Route, z } from "signalbox/plugin";
import type { EventsHost } from "./settings.ts";

export function routes(): Route<unknown, unknown, unknown, EventsHost>[] {
  const event = z.object({
    id: z.string(),
    zone: z.string(),
    time: z.number(),
    type: z.string(),
    level: z.enum(["info", "warn"]),
    message: z.string(),
    data: z.record(z.string(), z.unknown()).optional(),
  });
  return [
    defineRoute({
      method: "GET",
      path: "/v1/zones/{zone}/history",
      id: "getHistory",
      summary: "The zone's last 100 events, oldest first, even after its removal",
      reply: {
        description: "The events",
        schema: z.object({ zone: z.string(), events: z.array(event) }).meta({ title: "History" }),
      },
      async handle(call, host: EventsHost) {
        // A history outlives its zone, so the zone is asked for only to end the request where there is none.
        const zone = displayName(host.isLoaded() ? call.origin() : call.zone().origin);
        try {
          return { zone, events: await host.command("history", { zone }) };
        } catch (error) {
          if (error instanceof Refusal) call.zone();
          throw error;
        }
      },
    }),
  ];
}
