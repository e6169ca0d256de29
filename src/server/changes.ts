import { type Change, ChangeRefusal, type ChangeResult } from "../plugin/contract/change.ts";
import { Turns } from "../plugin/toolkit/turns.ts";
import { equalBytes } from "../wire/bytes.ts";
import { displayName, lowerName, type Name } from "../wire/name.ts";
import { type Applied, applyChange, objectionTo, UnfitChange } from "../zone/change.ts";
import type { ZoneData } from "../zone/data.ts";
import type { HostedZone } from "./pipeline/hosted-zone.ts";
import type { Pipeline } from "./pipeline/pipeline.ts";
import type { PluginSet } from "./plugin-set.ts";

/** Checks changes to records, and has each zone's source make them durable, one at a time. */
export class Changes {
  readonly #pipeline: Pipeline;
  readonly #plugins: PluginSet;
  readonly #turns = new Turns<Name>();

  constructor(pipeline: Pipeline, plugins: PluginSet) {
    this.#pipeline = pipeline;
    this.#plugins = plugins;
  }

  async make(given: Change): Promise<ChangeResult> {
    const change = { ...given, origin: lowerName(given.origin) };
    const { zone, rrsets, warnings } = await this.#turns.take(change.origin, () => this.#store(change));
    // Changes that follow one another closely share a version.
    await this.#pipeline.drafts.settled(zone.origin);
    const isServed = !(zone.offer && zone.failure) && !zone.withheld;
    return { changed: rrsets.length > 0, serial: isServed ? zone.version?.serial : undefined, warnings };
  }

  async #store(change: Change): Promise<Applied & { zone: HostedZone }> {
    const { origin } = change;
    const name = displayName(origin);
    const zone = this.#pipeline.publisher.zones.get(origin);
    const isLoading = zone ? this.#plugins.unloaded.has(zone.source) : !this.#pipeline.firstLoad.isOver;
    if (isLoading) throw new ChangeRefusal("busy", `the source of ${name} has not loaded yet`, "Try again.");
    if (!zone) throw new ChangeRefusal("no-zone", `there is no zone ${name}`);
    if ((zone.offer ?? zone.version)?.verbatim) {
      throw new ChangeRefusal("read-only", `${name} is served as another signer made it`, "Change it at its primary.");
    }
    const hooks = this.#plugins.running.find((plugin) => plugin.name === zone.source)?.hooks;
    if (!hooks?.storeChange) {
      throw new ChangeRefusal("read-only", `${name} comes from the ${zone.source} plugin, which takes no changes`);
    }
    const before = this.#pipeline.contentsOf(zone);
    if (zone.rejection || !before) {
      const why = zone.rejection?.text ?? "its stored contents are damaged";
      throw new ChangeRefusal(
        "read-only",
        `${name} cannot be changed while its source has a fault: ${why}`,
        zone.rejection?.remedy,
      );
    }
    const applied = checked(change, before, zone.offer ? undefined : zone.version?.serial);
    const { rrsets, data, warnings } = applied;
    const stamp = zone.offer ? zone.offer.stamp : zone.stamp;
    if (rrsets.length === 0) return { ...applied, zone };
    await hooks.storeChange({ origin, stamp, rrsets, data, hasWarnings: warnings.length > 0 });
    const offered = this.#pipeline.contentsOf(zone);
    if (offered && equalBytes(offered.bytes, before.bytes))
      throw new Error(`plugin ${zone.source} took a change and did not offer it`);
    return { ...applied, zone };
  }
}

function checked(change: Change, before: ZoneData, serial: number | undefined): Applied {
  try {
    for (const precondition of change.preconditions ?? []) {
      const objection = objectionTo(precondition, before, serial);
      if (objection) throw new ChangeRefusal("precondition", objection, undefined, precondition);
    }
    return applyChange(change, before);
  } catch (error) {
    throw error instanceof UnfitChange ? new ChangeRefusal("unfit", error.message, error.remedy) : error;
  }
}
