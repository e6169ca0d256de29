import { MILESTONES, type Milestone, type Step, type ZoneStatus } from "../plugin/contract/status.ts";
import { displayName } from "../wire/name.ts";
import { isPostdated, renewalOf } from "../zone/renewal.ts";
import type { HostedZone } from "./pipeline/hosted-zone.ts";
import type { PluginSet } from "./plugin-set.ts";

/** A zone's story: the core's steps and every plugin's, in the order of the milestones. */
export function statusOf(zone: HostedZone, plugins: PluginSet, now: number, nextDraft: number | undefined): ZoneStatus {
  const rank = ({ name }: Step): number =>
    (MILESTONES.indexOf(name as Milestone) + MILESTONES.length + 1) % (MILESTONES.length + 1);
  const failed = (text: string): Step => ({ name: "plugin", state: "blocked", text });
  const steps = [...coreSteps(zone, now, nextDraft), ...plugins.collect((hooks) => hooks.status?.(zone), failed)];
  steps.sort((a, b) => rank(a) - rank(b));
  const reached = MILESTONES.findLast((name) => steps.some((step) => step.name === name && step.state === "done"));
  return {
    zone: displayName(zone.origin),
    state: zone.version && !zone.withheld ? (reached ?? "loaded") : "not-loaded",
    serial: zone.version?.serial ?? null,
    source: zone.source,
    steps,
  };
}

function coreSteps(zone: HostedZone, now: number, next: number | undefined): Step[] {
  const { version, rejection, failure, withheld } = zone;
  const problem = rejection ?? failure;
  const serving =
    version && !withheld
      ? `serial ${version.serial}, the last good version, is still served`
      : "the zone is not served";
  const steps: Step[] = [];
  if (problem) {
    steps.push({
      ...problem,
      name: "loaded",
      state: problem.state ?? "blocked",
      text: `${problem.text}; ${serving}`,
      next: rejection ? undefined : next,
    });
    if (rejection && failure) steps.push({ ...failure, name: "publishing", state: "blocked", next });
  } else if (version) {
    const signatures = version.denial && {
      expiry: version.expiresAt,
      renewal: renewalOf(version.image, now),
    };
    const data = { ...signatures, signaturesToMake: version.image.emptySlots };
    steps.push({
      name: "loaded",
      state: "done",
      text: `serving serial ${version.serial}`,
      since: version.publishedAt,
      data,
    });
  } else {
    steps.push({ name: "loaded", state: "waiting", text: "the first version is being prepared" });
  }
  if (version && version.expiresAt <= now) {
    const since = version.expiresAt;
    steps.push({
      name: "signatures",
      state: "blocked",
      text: "signatures have expired, so validators reject the zone",
      since,
    });
  }
  if (version && isPostdated(version.image, now)) {
    const text = "signatures are dated in the future, so either the clock is behind or validators reject the zone";
    steps.push({
      name: "signatures",
      state: "blocked",
      text,
      remedy: "Check the clock. They are made again as soon as a version can be published.",
    });
  }
  return steps;
}
