import { ALGORITHMS, defineRoute, displayName, type Route, z } from "signalbox/plugin";
import type { KeysHost } from "./settings.ts";

export function routes(): Route<unknown, unknown, unknown, KeysHost>[] {
  const schema = z.object({ zone: z.string(), lines: z.array(z.string()) });
  return [
    defineRoute({
      method: "POST",
      path: "/v1/zones/{zone}/roll",
      id: "startRoll",
      summary: "Start a key rollover, as `signalbox key roll` does",
      body: z.strictObject({
        role: z.enum(["ksk", "zsk"]).optional().describe("Replace only this one of split keys"),
        algorithm: z.enum(ALGORITHMS.map(({ name }) => name)).optional(),
        emergency: z.boolean().optional().describe("The key has leaked"),
      }),
      reply: { status: 202, description: "The rollover has begun. Follow the `rollover` step of the status", schema },
      async handle(call, host: KeysHost) {
        const zone = displayName(call.zone().origin);
        return { zone, ...(await host.command("key-roll", { ...(await call.body()), zone })) };
      },
    }),
    defineRoute({
      method: "POST",
      path: "/v1/zones/{zone}/resume",
      id: "resume",
      summary: "Ask the parent for our DS again after someone has changed it, as `signalbox key resume` does",
      reply: { status: 202, description: "The pause is over. Follow the status", schema },
      async handle(call, host: KeysHost) {
        const zone = displayName(call.zone().origin);
        return { zone, ...(await host.command("key-resume", { zone })) };
      },
    }),
  ];
}
