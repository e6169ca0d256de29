import { isDeepStrictEqual } from "node:util";
import {
  type Config,
  type ConfigProblem,
  type Credentials,
  definePlugin,
  formatEndpoint,
  type Hooks,
  type Host,
  readCredentials,
  setting,
  z,
} from "signalbox/plugin";

const settings = {
  doh: z
    .strictObject({
      listen: setting.list(setting.endpoint),
      certificate: z.string().optional(),
      key: z.string().optional(),
    })
    .refine(({ certificate, key }) => (certificate === undefined) === (key === undefined), {
      error: "`certificate` and `key` go together",
    })
    .optional(),
};

/** Answers queries over HTTPS (RFC 8484), or over HTTP behind a proxy that ends TLS. */
export const doh = definePlugin({ name: "doh", settings, validate, start });

function credentialsOf({ base, settings: { doh } }: Config<typeof settings>): Credentials | undefined {
  const { certificate, key } = doh ?? {};
  return certificate === undefined || key === undefined ? undefined : readCredentials(base, { certificate, key });
}

function validate(config: Config<typeof settings>): ConfigProblem[] {
  try {
    credentialsOf(config);
    return [];
  } catch (error) {
    return [{ path: ["doh", "certificate"], message: (error as Error).message }];
  }
}

async function start(host: Host<typeof settings>): Promise<Hooks> {
  const fixed = (): unknown => [host.config.settings.doh?.listen, host.config.settings.doh?.key === undefined];
  const started = fixed();
  const endpoints = host.config.settings.doh?.listen ?? [];
  const credentials = credentialsOf(host.config);
  const listener =
    endpoints.length > 0 ? await (await import("./listener.ts")).listen(host, endpoints, credentials) : undefined;
  for (const endpoint of endpoints) {
    host.log.info(`DNS over HTTPS on ${credentials ? "https" : "http"}://${formatEndpoint(endpoint)}/dns-query`);
  }
  return {
    reconfigured() {
      if (!isDeepStrictEqual(fixed(), started)) host.log.warn("the change to `doh` takes effect at the next start");
      const renewed = credentialsOf(host.config);
      if (renewed) listener?.setCredentials(renewed);
    },
    stop: () => listener?.close(),
  };
}
