import { definePlugin, type Hooks, type Name, Refusal } from "signalbox/plugin";
import type { Service } from "./service.ts";
import { type ApiHost, settings } from "./settings.ts";

/** The HTTP API, metrics and the dashboard. None of it is loaded unless it is configured. */
export const api = definePlugin({ name: "api", settings, start });

async function start(host: ApiHost): Promise<Hooks> {
  let service: Service | undefined;
  let fault: string | undefined;
  const configure = async (): Promise<void> => {
    const wanted = host.config.settings.api;
    if (!wanted) return service?.close();
    service ??= new (await import("./service.ts")).Service(host);
    await service.configure(wanted);
  };
  const changed = (origin: Name): void => service?.census.changed(origin);
  await configure();
  return {
    published: ({ origin }) => changed(origin),
    withdrawn: changed,
    factChanged: changed,
    event: changed,
    async reconfigured() {
      try {
        await configure();
        fault = undefined;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        fault = `a change to \`api\` was not made: ${error.message}`;
        host.log.error(fault);
      }
    },
    alerts: () => (fault ? [fault] : []),
    stop: () => service?.close(),
  };
}
