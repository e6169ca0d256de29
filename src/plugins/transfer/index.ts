import { setTimeout as sleep } from "node:timers/promises";
import { definePlugin, displayName, type Hooks, type Name, ROOT } from "signalbox/plugin";
import { Catalog } from "./catalog.ts";
import { defineTsig } from "./cli.ts";
import { Expiry } from "./expiry.ts";
import { Fleet } from "./fleet.ts";
import { Journal } from "./journal.ts";
import { Responder } from "./respond.ts";
import { settings, type TransferHost, validate, zoneSettings } from "./settings.ts";
import { secondariesStep, silenceAlerts } from "./status.ts";

/** The others are asked about in the background, at thousands a second. */
const SURVEYED_AT_START = 200;
const SURVEY_PATIENCE_MS = 500;

/** Feeds secondaries: AXFR, IXFR, NOTIFY and the catalog zone. */
export const transfer = definePlugin({
  name: "transfer",
  settings,
  zone: zoneSettings,
  validate,
  cli: { tsig: defineTsig },
  start,
});

function start(host: TransferHost): Hooks {
  let catalog: Catalog | undefined;
  const catalogJob = host.job("catalog", 1, async () => catalog?.update());
  const review = (origin?: Name): void => {
    catalog?.review(origin);
    if (catalog) catalogJob.wake(ROOT, catalog.due);
  };
  const journal = new Journal(host);
  const expiry = new Expiry(host);
  const fleet = new Fleet(host, journal, (origin) =>
    origin === catalog?.origin ? review(origin) : host.refresh(origin),
  );

  const configure = (): void => {
    const wanted = host.config.settings.transfer.catalog;
    for (const { origin, source } of [...host.zones()])
      if (source === "transfer" && origin !== wanted) host.withdraw(origin);
    if (wanted !== catalog?.origin) catalog = wanted && new Catalog(host, fleet, wanted);
    review();
    fleet.followAll();
    for (const { origin } of host.zones()) expiry.review(origin);
  };
  const load = async (): Promise<void> => {
    configure();
    // Restored state may be an old backup's, and its versions are not to be answered from if a secondary shows that.
    const restored = [...host.zones()].filter(({ version }) => version).slice(0, SURVEYED_AT_START);
    const surveys = Promise.allSettled(restored.map(({ origin }) => fleet.survey(origin)));
    await Promise.race([surveys, sleep(SURVEY_PATIENCE_MS, undefined, { ref: false })]);
  };

  return {
    load,
    reconfigured: configure,
    foreignCopies: (origin, isNew) => fleet.foreignCopies(origin, isNew),
    contribute: (draft) => fleet.contribute(draft),
    published(version, previous) {
      journal.changed(version.origin, previous);
      fleet.published(version, !previous);
      expiry.review(version.origin);
      if (!previous) review(version.origin);
    },
    withdrawn(origin, last) {
      journal.changed(origin, last);
      fleet.withdrawn(origin);
      expiry.review(origin);
      review(origin);
    },
    lagging: (origin, serial) => fleet.lagging(origin, serial),
    status: ({ version }) => (version ? [...secondariesStep(host, fleet, version), ...expiry.steps(version)] : []),
    alerts: () => [
      ...silenceAlerts(fleet, host.now()),
      ...expiry.alerts(),
      ...(catalog?.problem ? [`catalog ${displayName(catalog.origin)} is not published: ${catalog.problem}`] : []),
    ],
    answering: new Responder(host, journal, fleet),
    stop: () => journal.idle(),
  };
}
