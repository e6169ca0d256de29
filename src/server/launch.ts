import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { ListenError } from "../net/listen/handler.ts";
import type { Hooks, Plugin } from "../plugin/contract/plugin.ts";
import { Refusal } from "../plugin/contract/refusal.ts";
import { inBackground } from "../store/state.ts";
import type { Table } from "../store/table.ts";
import { FormatError } from "../wire/bytes.ts";
import type { Core } from "./core.ts";
import { messageOf } from "./plugin-set.ts";
import { Progress } from "./progress.ts";

interface Started {
  readonly plugin: Plugin;
  readonly hooks: Hooks;
  readonly progress: Progress;
}

/** Starts the plugins and has them load, and goes on without one that fails wherever that is safe. */
export class Launch {
  readonly #core: Core;
  readonly #started: Started[] = [];
  /** The plugins that have reserved names. */
  readonly #reserving = new Set<Plugin>();
  #table: Table<string> | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Rejects if a plugin does not start and zones may depend on it. */
  async start(plugins: readonly Plugin[]): Promise<void> {
    for (const plugin of plugins) {
      this.#core.plugins.unloaded.add(plugin.name);
      await this.#start(plugin).catch((error) => this.#goWithout(plugin, error));
    }
    // Opened now, so that a later format of it stops the start.
    this.#dispensable();
  }

  /** Resolves once each `load` has ended or is stuck. One that is stuck is not cancelled, and may yet end. */
  async load(): Promise<void> {
    for (const started of this.#started) {
      if (this.#core.stopping.signal.aborted) return;
      await started.progress.follow(this.#load(started)).catch((error) => {
        this.#alert(started.plugin, `has not loaded: ${messageOf(error)}. Its zones stay as they were`);
      });
    }
  }

  async #start(plugin: Plugin): Promise<void> {
    const progress = new Progress(this.#core.stopping.signal);
    const host = progress.watch(this.#core.hostFor(plugin.name));
    const { reserve } = host;
    host.reserve = (test, reason) => {
      this.#reserving.add(plugin);
      reserve(test, reason);
    };
    const starting = Promise.resolve(plugin.start(host));
    const hooks = await progress.follow(starting).catch((error) => {
      // Drafts may have been made by the time that it does start, so it cannot join in.
      starting.then((late) => late.stop?.()).catch(() => {});
      throw error;
    });
    if (!hooks) throw new Error("`start` returned no hooks");
    this.#started.push({ plugin, hooks, progress });
    this.#core.plugins.running.push({ name: plugin.name, hooks });
  }

  #goWithout(plugin: Plugin, error: unknown): void {
    // These say that the configuration or the stored state is wrong, and how.
    if (error instanceof Refusal || error instanceof FormatError || error instanceof ListenError) throw error;
    const text = `did not start: ${messageOf(error)}`;
    if (this.#dispensable().get(plugin.name) !== this.#fingerprint(plugin)) {
      this.#core.log.error({ err: error }, `plugin ${plugin.name} failed`);
      const reason = "Zones may depend on it, so the server does not run without it.";
      throw new Refusal(`plugin ${plugin.name} ${text}`, reason);
    }
    this.#alert(plugin, `${text}. Its zones stay as they were. Restart the server to try again`, error);
  }

  async #load({ plugin, hooks }: Started): Promise<void> {
    const { plugins, log } = this.#core;
    try {
      await hooks.load?.();
      plugins.unloaded.delete(plugin.name);
      if (plugins.faults.delete(plugin.name)) log.info(`plugin ${plugin.name} has loaded after all`);
      this.#remember(plugin, hooks);
    } catch (error) {
      this.#alert(plugin, `did not load: ${messageOf(error)}. Restart the server to try again`, error);
    }
  }

  #remember(plugin: Plugin, { contribute, answering, lagging }: Hooks): void {
    const table = this.#dispensable();
    const hasSay = contribute || answering || lagging || this.#reserving.has(plugin);
    const fingerprint = hasSay ? undefined : this.#fingerprint(plugin);
    if (table.get(plugin.name) === fingerprint) return;
    inBackground(fingerprint ? table.put(plugin.name, fingerprint) : table.delete(plugin.name));
  }

  /** The fingerprints of the plugins that, when they last loaded, had no say in what is published or answered. */
  #dispensable(): Table<string> {
    this.#table ??= this.#core.state.table("dispensable-plugins", { version: 1 });
    return this.#table;
  }

  /** With another `start` or other settings, a plugin may have other hooks. */
  #fingerprint({ start, settings = {} }: Plugin): string {
    const all: Readonly<Record<string, unknown>> = this.#core.config().settings;
    const own = Object.keys(settings).map((key) => all[key]);
    const text = inspect([String(start), own], { depth: null, maxArrayLength: null, maxStringLength: null });
    return createHash("sha256").update(text).digest("base64");
  }

  #alert({ name }: Plugin, text: string, error?: unknown): void {
    const { plugins, log, stopping } = this.#core;
    if (stopping.signal.aborted) return;
    plugins.faults.set(name, `plugin ${name} ${text}`);
    log.error({ err: error }, `plugin ${name} ${text}`);
  }
}
