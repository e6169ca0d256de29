import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import { describeWithLab, Lab, labZone } from "../support/lab/index.js";
import { eventually, output, ROOT, run, save, scratch } from "../support/tools.js";

const COPIED = ["signal", "parent-sync"];

const MAIN = `import { builtinPlugins, startServer } from "signalbox";
import { parentSync } from "./parent-sync/index.ts";
import { signal } from "./signal/index.ts";

const plugins = builtinPlugins.map((plugin) => [signal, parentSync].find(({ name }) => name === plugin.name) ?? plugin);
if (plugins.filter((plugin) => !builtinPlugins.includes(plugin)).length !== 2) throw new Error("the copies are not used");
void startServer({ configFile: process.argv.at(-1), plugins });
`;

/** Packs a copy of the tree, since packing builds, and other tests are running what is built here. */
async function packedInto(project) {
  const tree = scratch();
  for (const entry of ["package.json", "tsconfig.json", "src", "scripts"])
    cpSync(join(ROOT, entry), join(tree, entry), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(tree, "node_modules"));
  const [{ filename }] = JSON.parse(
    await output("npm", ["pack", "--json", "--offline", "--cache", scratch()], { cwd: tree }),
  );
  const modules = join(project, "node_modules");
  mkdirSync(join(modules, "signalbox"), { recursive: true });
  await output("tar", ["-xzf", join(tree, filename), "--strip-components=1", "-C", join(modules, "signalbox")]);
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  for (const name of readdirSync(join(ROOT, "node_modules"))) {
    if (name in { ...dependencies, ...optionalDependencies, "@noble": 1, "@types": 1 })
      symlinkSync(join(ROOT, "node_modules", name), join(modules, name));
  }
}

describeWithLab("npm", "tar")("built-in plugins that are copied out of the tree", () => {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    target: "es2023",
    lib: ["es2024"],
    types: ["node"],
    allowImportingTsExtensions: true,
    skipLibCheck: true,
  };
  const project = scratch({
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ compilerOptions }),
    "main.ts": MAIN,
  });
  const typeCheck = () => run(join(ROOT, "node_modules/.bin/tsc"), [], { cwd: project });

  beforeAll(async () => {
    await packedInto(project);
    save(
      join(project, "manual.ts"),
      /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/writing-plugins.md"), "utf8"))[1],
    );
    for (const name of COPIED) cpSync(join(ROOT, "src/plugins", name), join(project, name), { recursive: true });
  });

  test("build against the packed package, as the manual's example does, and bootstrap a zone", async () => {
    expect(await typeCheck()).toMatchObject({ code: 0, stdout: "" });
    const program = join(project, "main.js");
    await build({
      entryPoints: [join(project, "main.ts")],
      outfile: program,
      bundle: true,
      format: "esm",
      platform: "node",
      packages: "external",
    });
    const lab = await Lab.start(14);
    const server = await lab.startOperator({ program, policy: { "parent-check-interval": "5s" } });
    await lab.delegate("shop.test");
    server.writeZone("shop.test", labZone());
    expect((await lab.untilSecure("www.shop.test", "A")).answer[0].data).toBe("192.0.2.1");
    await eventually(() => expect(lab.registry.received("shop.test")[0]).toMatchObject({ outcome: "bootstrapped" }));
  });

  test("do not compile once a field that others read is renamed", async () => {
    const renamed = [
      ["signal/status.ts", "{ names: published }", "{ labels: published }"],
      ["parent-sync/cli.ts", "{ zone: formatName(child) }", "{ child: formatName(child) }"],
    ];
    for (const [file, before, after] of renamed)
      save(join(project, file), readFileSync(join(project, file), "utf8").replace(before, after));
    const { stdout } = await typeCheck();
    for (const [file] of renamed) expect(stdout).toContain(file);
  });
});
