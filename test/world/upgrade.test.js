import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { key, until, untilCds } from "../keys/support.js";
import { axfr, lookup } from "../support/dig.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { eventsOf } from "../support/lab/status.js";
import { Signalbox } from "../support/signalbox.js";
import { ROOT } from "../support/tools.js";
import { historyOf, SAFE, startProvider, untilLate, untilValidated } from "./support.js";

const FIXTURES = join(ROOT, "test/fixtures/watched");
/** The second also has a DS that is not ours, which the parent has long been asked to remove. */
const SECURE = ["secure.test", "cluttered.test"];
const ZONES = [...SECURE, "rolling.test", "removed.test", "staged.test"];

/** The same lab each time, with a registry that does not act. */
async function setStage(files) {
  const lab = await Lab.start(45);
  const [first, second] = [lab.address(1, 1), lab.address(1, 2)];
  lab.registry.paused = true;
  await lab.delegate("operator.example", { [OPERATOR_NS[0]]: first, [OPERATOR_NS[1]]: second });
  const provider = await startProvider(lab, "staged.test");
  for (const origin of ZONES) await lab.delegate(origin, origin === "staged.test" ? [provider.host] : OPERATOR_NS);
  const server = new Signalbox({
    config: {
      listen: [`${first}:53`, `${second}:53`],
      nameservers: OPERATOR_NS,
      outbound: lab.outbound,
      transfer: { allow: "127.0.0.0/8" },
      policies: { default: { ...SAFE, "signature-validity": "3650d" } },
    },
    zones: {
      "operator.example": labZone(`ns1 A ${first}\nns2 A ${second}`),
      ...Object.fromEntries(ZONES.map((origin) => [origin, labZone()])),
    },
    files,
  });
  return { lab, server };
}

async function record(path) {
  const { lab, server } = await setStage();
  await server.start();
  const ds = {};
  for (const origin of ["operator.example", ...ZONES]) ds[origin] = await untilCds(server, origin);
  ds["cluttered.test"].push(`12345 13 2 ${"AB".repeat(32)}`);
  delete ds["staged.test"];
  for (const [origin, records] of Object.entries(ds)) {
    await lab.setDs(origin, records);
    await untilLate(server, origin, "secure", { state: "done" });
  }
  await key(server, "roll", "rolling.test");
  await untilLate(server, "rolling.test", "rollover", { data: { phase: "parent" } });
  const served = {};
  for (const origin of SECURE)
    served[origin] = { text: await axfr(server, origin), events: (await historyOf(server, origin)).length };
  await server.stop();
  const paths = ["state/state.mdb", ...readdirSync(server.path("keys")).map((file) => `keys/${file}`)];
  const files = Object.fromEntries(paths.map((file) => [file, readFileSync(server.path(file), "base64")]));
  const note = "These private keys are throw-away keys, and protect nothing.";
  writeFileSync(path, gzipSync(JSON.stringify({ note, ds, served, files })));
}

describeWithLab()("what an earlier release stored while it watched parents", { timeout: 300_000 }, () => {
  if (process.env.RECORD_FIXTURE) return test("is recorded", () => record(process.env.RECORD_FIXTURE));

  test.each(readdirSync(FIXTURES))("goes on, with no change to secure zones: %s", async (fixture) => {
    const { ds, served, files } = JSON.parse(gunzipSync(readFileSync(join(FIXTURES, fixture))));
    const { lab, server } = await setStage(
      Object.fromEntries(Object.entries(files).map(([path, text]) => [path, Buffer.from(text, "base64")])),
    );
    for (const [origin, records] of Object.entries(ds)) if (origin !== "removed.test") await lab.setDs(origin, records);
    await server.start();
    for (const origin of SECURE) expect((await server.status(origin)).state).toBe("secure");

    await untilLate(server, "removed.test", "ds-paused", { data: { cause: "removed" } });
    await untilLate(server, "staged.test", "move", { state: "blocked" });
    await until(async () => expect(await lookup(server, "staged.test", "CDS")).toEqual([]));
    await lab.enterDs("rolling.test", server);
    await until(async () => expect(await eventsOf(server, "rolling.test", "rollover-finished")).toHaveLength(1));
    await untilValidated(lab, "www.rolling.test");

    for (const origin of SECURE) {
      await untilValidated(lab, `www.${origin}`);
      expect(await axfr(server, origin)).toBe(served[origin].text);
      // The cluttered one is stuck, once the fixture is older than the patience.
      const news = (await historyOf(server, origin)).slice(served[origin].events);
      expect(news.filter(({ type }) => !["stuck", "parent-notified"].includes(type))).toEqual([]);
    }
    expect([lab.registry.received("removed.test"), lab.registry.received("staged.test")]).toEqual([[], []]);
  });
});
