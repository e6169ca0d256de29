import type { Endpoint } from "./net/address.ts";
import { createDns2Handler, type Dns2Handler } from "./net/dns2.ts";
import type { Plugin } from "./plugin/contract/plugin.ts";
import { Refusal } from "./plugin/contract/refusal.ts";
import type { ZoneStatus } from "./plugin/contract/status.ts";
import { builtinPlugins } from "./plugins/index.ts";
import { Server } from "./server/server.ts";

export type { Answering, Claim, Request } from "./plugin/contract/answering.ts";
export type { Config, ConfigProblem } from "./plugin/contract/config.ts";
export type { Hooks, Host, Job } from "./plugin/contract/plugin.ts";
export type { Step, ZoneEvent } from "./plugin/contract/status.ts";
export type { Draft, Offer, Rejection, Version, Zone } from "./plugin/contract/zone.ts";
export type { ZoneTextResult } from "./plugin/index.ts";
export {
  definePlugin,
  encodeMessage,
  formatName,
  formatRdata,
  isWithin,
  labelsOf,
  lowerName,
  parseName,
  parseRdata,
  parseType,
  parseZoneText,
  Rcode,
  Refusal,
  responseTo,
  setting,
  Type,
  ZoneData,
  z,
} from "./plugin/index.ts";
export type { Message } from "./wire/message.ts";
export type { Name } from "./wire/name.ts";
export type { RRset } from "./wire/record.ts";
export type { Dns2Handler, Endpoint, Plugin, ZoneStatus };
export { builtinPlugins };

/** The type of the argument of a plugin module's default export. */
export type Toolkit = typeof import("./plugin/index.ts");

type Values = Readonly<Record<string, unknown>>;

export interface ServerOptions {
  readonly configFile?: string;
  /** In place of a file: the keys and values that it would hold. */
  readonly config?: Values;
  /** Where the relative paths of `config` start. By default the working directory. */
  readonly base?: string;
  /** In the order they are called. By default `builtinPlugins`. Those that the configuration names follow. */
  readonly plugins?: readonly Plugin[];
}

export interface RunningServer {
  /** What `signalbox status ZONE --json` prints. Rejects with a `Refusal` if there is no such zone. */
  status(zone: string): Promise<ZoneStatus>;
  /** Runs one of a plugin's `commands`. */
  command(name: string, args?: unknown): Promise<unknown>;
  /** The response to a query that came by a stream of the caller's own, if it gets one. A transfer is refused. */
  respond(query: Uint8Array, client: Endpoint): Promise<Uint8Array | undefined>;
  /** Takes `config`, or else reads the configuration again. If it is bad, this rejects and the old one stays. */
  reload(config?: Values): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a server in this process, as `signalbox serve` does, and resolves once its zones are loaded. */
export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { configFile, config, base = process.cwd(), plugins = builtinPlugins } = options;
  if (configFile !== undefined && config) throw new Refusal("give either `configFile` or `config`, not both");
  const server = new Server(configFile ?? { values: config, base }, plugins);
  await server.start();
  await server.loaded;
  return {
    status: (zone) => server.command("status", { zone }) as Promise<ZoneStatus>,
    command: (name, args) => server.command(name, args),
    respond: (query, client) => server.respond(query, client),
    reload: async (values) => void (await server.reload(values && { values, base: server.config.base })),
    stop: () => server.stop(),
  };
}

/** Mounts a running server, or a plugin's `Host`, in a dns2 server: `dns2.createServer({ handle: dns2Handler(server) })`. */
export function dns2Handler(engine: Pick<RunningServer, "respond">): Dns2Handler {
  return createDns2Handler((query, client) => engine.respond(query, client));
}
