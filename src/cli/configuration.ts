import type { Config } from "../plugin/contract/config.ts";
import { builtinPlugins } from "../plugins/index.ts";
import { loadConfig } from "../server/config/load.ts";
import type { ConfigOptions } from "./remote.ts";

/** Apart from remote.ts, since it loads every plugin and schema. */
export function loadConfiguration(options: ConfigOptions): Config {
  return loadConfig(options.config, builtinPlugins);
}
