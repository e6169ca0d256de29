import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { delv, keyOf, serve } from "../product/support.js";
import { serialOf } from "../support/dig.js";
import { freshPort, zoneText } from "../support/signalbox.js";
import { describeWith, output, ROOT, save, scratch } from "../support/tools.js";
import { env, freshClone, sh } from "./support.js";

/** Large enough to be read and compiled on the build thread. */
const ZONE = zoneText("$GENERATE 1-5000 host$ A 192.0.2.1\nns1 A 192.0.2.53", { ns: ["ns1.lab.example."] });

/** Goes from `init` to validated answers and through a restart, in a new directory. Resolves with the process. */
async function expectToServe(command, environment = env) {
  const cwd = scratch();
  const options = { cwd, env: environment };
  const [target, dohPort] = [{ address: "127.0.0.1", port: freshPort() }, freshPort()];
  const cli = (...args) => output(command, args, options);
  await cli("init", "lab.example", "ns1.lab.example", "--listen", `127.0.0.1:${target.port}`);
  cpSync(join(ROOT, "examples/plugins/address-names/plugin.mjs"), join(cwd, "plugin.mjs"));
  save(join(cwd, "zones/lab.example.zone"), ZONE);
  const [apiPort, token] = [freshPort(), "0123456789abcdef"];
  const more = `udp: batched
plugins: [./plugin.mjs]
address-names: { domain: ip.lab.example, otherwise: 192.0.2.1 }
doh: { listen: "127.0.0.1:${dohPort}" }
api: { listen: "127.0.0.1:${apiPort}", token: "${token}" }
`;
  save(join(cwd, "signalbox.yaml"), readFileSync(join(cwd, "signalbox.yaml"), "utf8") + more);

  const first = await serve(command, ["serve"], options);
  expect(first.log()).toContain("batched UDP path");
  const key = await keyOf(target, "lab.example");
  const serial = await serialOf(target, "lab.example");
  expect(await first.stop()).toBe(0);

  const server = await serve(command, ["serve"], options);
  expect(JSON.parse(await cli("status", "lab.example", "--json"))).toMatchObject({ state: "signed", serial });
  for (const name of ["host5000", "192-0-2-7.ip"]) {
    expect(await delv(target, "lab.example", key, `${name}.lab.example`, "A")).toMatch(/^; fully validated/);
  }
  const overHttp = await fetch(`http://127.0.0.1:${dohPort}/dns-query?dns=AAAAAAABAAAAAAAAA2xhYgdleGFtcGxlAAAGAAE`);
  expect(await overHttp.text()).toContain("hostmaster");
  const metrics = await fetch(`http://127.0.0.1:${apiPort}/metrics`, { headers: { authorization: `Bearer ${token}` } });
  expect(await metrics.text()).toMatch(/^signalbox_/m);
  return server;
}

const CONSUMER = `import { builtinPlugins, definePlugin, parseName, startServer, z } from "signalbox";

const plugin = definePlugin({
  name: "mine",
  settings: { size: z.int().default(7) },
  start(host) {
    // @ts-expect-error: a setting has the type of its schema.
    const text: string = host.config.settings.size;
    return { commands: { size: () => [text, host.zone(parseName("a.example"))?.source] } };
  },
});
const server = await startServer({ config: { listen: process.argv[2] }, plugins: [...builtinPlugins, plugin] });
console.log(JSON.stringify(await server.command("size")));
await server.stop();
`;

describeWith(
  "dig",
  "delv",
  "git",
)("installing", () => {
  let clone;
  beforeAll(async () => {
    clone = await freshClone();
  });

  test("the packed tarball gives the command, and a library with types", async () => {
    const project = scratch({
      "package.json": '{ "type": "module" }',
      "main.ts": CONSUMER,
      "zones/a.example.zone": zoneText(),
    });
    const [{ filename, files }] = JSON.parse(await sh(`npm pack --json --pack-destination ${project}`, ROOT));
    expect(files.map(({ path }) => path).filter((path) => /^(keys|state|test|dist\/signalbox)/.test(path))).toEqual([]);
    await sh(`npm install ./${filename}`, project);
    await expectToServe(join(project, "node_modules/.bin/signalbox"));

    const types = `--types node --typeRoots ${ROOT}/node_modules/@types --skipLibCheck`;
    await sh(`${ROOT}/node_modules/.bin/tsc --strict --module nodenext --target es2023 ${types} main.ts`, project);
    expect(await sh(`node main.js 127.0.0.1:${freshPort()}`, project)).toBe('[7,"files"]\n');
  });

  test("a git URL is built on the way", async () => {
    const project = scratch({ "package.json": "{}" });
    await sh(`npm install git+file://${clone}`, project);
    await expectToServe(join(project, "node_modules/.bin/signalbox"));
  });

  test("the single executable needs no Node, and leaves no addon on disk", async () => {
    await sh("npm run build:binary", ROOT);
    const [command, temporary] = [join(scratch(), "signalbox"), scratch()];
    cpSync(join(ROOT, "dist/signalbox"), command);
    const bare = { PATH: temporary, TMPDIR: temporary };
    const { child } = await expectToServe(command, bare);
    const mapped = readFileSync(`/proc/${child.pid}/maps`, "utf8");
    expect(mapped).toMatch(/\/koffi \(deleted\)/);
    expect(mapped).not.toContain("node_modules");
    expect(readdirSync(temporary)).toEqual([]);
    const demo = await output(command, ["demo", "--json"], { cwd: scratch(), env: bare });
    expect(JSON.parse(demo.trim().split("\n").at(-1))).toMatchObject({ state: "secure" });
  });
});
