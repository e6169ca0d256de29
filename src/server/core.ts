import type { Logger } from "pino";
import { createOutbound, type Outbound } from "../lookout/outbound.ts";
import { CLOCK_CHECK_INTERVAL, ClockWatch } from "../store/clock.ts";
import type { State } from "../store/state.ts";
import { ancestry, displayName, type Name } from "../wire/name.ts";
import { isPostdated } from "../zone/renewal.ts";
import { runCommand } from "./commands.ts";
import type { AnyConfig } from "./config/resolve.ts";
import type { Shape } from "./contract/config.ts";
import type { Host } from "./contract/plugin.ts";
import type { ZoneStatus } from "./contract/status.ts";
import { FactStore } from "./facts.ts";
import type { HostedZone } from "./pipeline/hosted-zone.ts";
import { Pipeline } from "./pipeline/pipeline.ts";
import { messageOf, PluginSet } from "./plugin-set.ts";
import { RequestRouter } from "./requests.ts";
import { Scheduler } from "./scheduler.ts";
import { statusOf } from "./status.ts";
import { Answerers } from "./threads/answerers.ts";
import { Builder } from "./threads/builder.ts";

/** The parts of a running server, wired together, and the view of them that a plugin gets. */
export class Core {
  readonly log: Logger;
  readonly state: State;
  readonly config: () => AnyConfig;
  readonly now = (): number => Date.now() / 1000;
  readonly stopping = new AbortController();
  readonly builder = new Builder();
  readonly scheduler = new Scheduler(this.now);
  readonly router = new RequestRouter({
    zones: () => this.pipeline.publisher.table,
    now: this.now,
    hurry: (name) => this.pipeline.firstLoad.hurry(name),
  });
  readonly outbound: Outbound;
  readonly plugins: PluginSet;
  readonly answerers: Answerers;
  readonly pipeline: Pipeline;
  readonly #facts: FactStore;

  constructor(config: () => AnyConfig, log: Logger, state: State) {
    this.config = config;
    this.log = log;
    this.state = state;
    this.outbound = createOutbound(
      () => config().settings.outbound,
      () => config().settings.experimental,
    );
    this.plugins = new PluginSet(log);
    this.#facts = new FactStore(state);
    this.answerers = new Answerers(log, {
      zones: () => this.pipeline.publisher.updates(),
      respond: (request) => this.router.respond(request),
    });
    const { scheduler, builder, plugins, now, answerers } = this;
    this.pipeline = new Pipeline({
      log,
      state,
      scheduler,
      builder,
      plugins,
      config,
      now,
      answerers,
    });
  }

  /** Until the server stops, keeps a clock that is set back from putting work off, or leaving signatures postdated. */
  watchClock(): void {
    const clock = new ClockWatch((seconds) => {
      if (seconds > 0) return;
      this.scheduler.advance(-seconds);
      for (const { origin, version } of this.zones.values()) {
        if (version && isPostdated(version.image, this.now())) this.pipeline.refresh(origin);
      }
    });
    const timer = setInterval(() => clock.skew(), CLOCK_CHECK_INTERVAL).unref();
    this.stopping.signal.addEventListener("abort", () => clearInterval(timer));
  }

  get zones(): ReadonlyMap<Name, HostedZone> {
    return this.pipeline.publisher.zones;
  }

  status(zone: HostedZone): ZoneStatus {
    return statusOf(zone, this.plugins, this.now(), this.pipeline.drafts.next(zone.origin));
  }

  alerts(): string[] {
    const disk = this.state.failure ? [`${this.state.failure.message}; nothing new is published until it can be`] : [];
    return [...disk, ...this.plugins.faults.values(), ...this.plugins.collect((hooks) => hooks.alerts?.(), String)];
  }

  hostFor(plugin: string): Host<Shape, Shape, Shape> {
    const { config, log, pipeline, plugins, zones } = this;
    return {
      get config() {
        return config();
      },
      log: log.child({ plugin }),
      outbound: this.outbound,
      stopping: this.stopping.signal,
      now: this.now,

      offer: (origin, offer) => pipeline.offer(plugin, origin, offer),
      reject: (origin, problem) => pipeline.reject(plugin, origin, problem),
      withdraw: (origin) => pipeline.withdraw(plugin, origin),
      reserve: (test, reason) => pipeline.reserve(plugin, test, reason),
      readZoneFile: (request) => this.builder.readZoneFile(request),

      zone: (origin) => zones.get(origin),
      zones: () => zones.values(),
      enclosingZone: (name) => {
        for (const ancestor of ancestry(name)) if (zones.get(ancestor)?.version) return zones.get(ancestor);
        return undefined;
      },
      refresh: (origin) => pipeline.refresh(origin),
      settled: (origin) => pipeline.drafts.settled(origin),
      lagging: (origin, serial) => plugins.collect((hooks) => hooks.lagging?.(origin, serial), String),
      status: (origin) => {
        const zone = zones.get(origin);
        return zone && this.status(zone);
      },

      alerts: () => this.alerts(),
      isLoaded: () => pipeline.firstLoad.isOver,
      unloaded: () => [...plugins.unloaded],
      traffic: () => this.answerers.traffic(),
      command: (name, args) => runCommand(this, name, args),
      respond: (query, client) => this.router.respondOnce(query, client),

      fact: (origin, kind) => this.#facts.get(origin, kind),
      setFact: (origin, kind, value) => {
        if (!this.#facts.set(origin, kind, value, this.now())) return;
        pipeline.refresh(origin);
        plugins.tell((hooks) => hooks.factChanged?.(origin, kind));
      },
      emit: (origin, event) => {
        log[event.level]({ zone: displayName(origin), event: event.type, data: event.data }, event.message);
        plugins.tell((hooks) => hooks.event?.(origin, event));
      },

      table: (name, format) => this.state.table(`${plugin}/${name}`, format),
      job: (name, concurrency, run) =>
        this.scheduler.job({
          concurrency,
          run,
          onError: (origin, error) =>
            log.error({ plugin, zone: displayName(origin) }, `${name} failed: ${messageOf(error)}`),
        }),
    };
  }
}
