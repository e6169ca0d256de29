import { createRequire } from "node:module";
import { join } from "node:path";
import type { ConfigProblem } from "../../plugin/contract/config.ts";
import type { Plugin } from "../../plugin/contract/plugin.ts";
import * as toolkit from "../../plugin/index.ts";
import { messageOf } from "../plugin-set.ts";

/**
 * `given`, followed by the plugins that the configuration names. They must be loaded before it can be checked, since
 * they bring their own keys.
 */
export function withOutsidePlugins(
  values: unknown,
  base: string,
  given: readonly Plugin[],
): { plugins: Plugin[]; problems: ConfigProblem[] } {
  const plugins = [...given];
  const problems: ConfigProblem[] = [];
  const specifiers = [(values as { plugins?: unknown } | null | undefined)?.plugins ?? []].flat();
  for (const [index, specifier] of specifiers.entries()) {
    try {
      if (typeof specifier !== "string") throw new Error("expected a file's path or a package's name");
      const plugin = loadPlugin(specifier, base);
      // The name is also the key to the plugin's zones and tables.
      if (plugins.some(({ name }) => name === plugin.name))
        throw new Error(`there is already a plugin "${plugin.name}"`);
      plugins.push(plugin);
    } catch (error) {
      problems.push({ path: ["plugins", index], message: messageOf(error) });
    }
  }
  return { plugins, problems };
}

function loadPlugin(specifier: string, base: string): Plugin {
  let plugin: Partial<Plugin> | undefined;
  try {
    const module = createRequire(join(base, "signalbox.yaml"))(specifier);
    const exported = module?.default ?? module;
    plugin = typeof exported === "function" ? exported(toolkit) : exported;
  } catch (error) {
    throw new Error(`cannot load ${specifier}: ${causeOf(error, specifier)}`);
  }
  if (typeof plugin?.name === "string" && typeof plugin.start === "function") return plugin as Plugin;
  throw new Error(`${specifier} is not a plugin: its default export must have, or return, a \`name\` and a \`start\``);
}

function causeOf(error: unknown, specifier: string): string {
  const [cause] = messageOf(error).split("\n");
  const { code } = (error ?? {}) as NodeJS.ErrnoException;
  if (code === "ERR_REQUIRE_ASYNC_MODULE") return "it uses top-level await, which belongs in its `start`";
  if (code !== "MODULE_NOT_FOUND" || !cause.includes(`'${specifier}'`)) return cause;
  return /^[./]/.test(specifier)
    ? "there is no such file"
    : 'no such package is installed, and a path starts with "./"';
}
