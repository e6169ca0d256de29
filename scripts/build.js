import { chmodSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { common, licencesOf, THREADS } from "./bundle.js";

// Dependencies are bundled, since loading their hundreds of files would be most of the start-up time. Native addons
// stay outside, as do packages that only an optional feature loads.
const options = {
  ...common,
  outdir: "dist",
  format: "esm",
  external: ["lmdb", "koffi", "dns2", "prom-client"],
  sourcemap: "linked",
};

const [{ metafile }] = await Promise.all([
  build({
    ...options,
    entryPoints: { cli: "src/cli/main.ts", index: "src/index.ts", plugin: "src/plugin/index.ts" },
    splitting: true,
    chunkNames: "part-[name]-[hash]",
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  }),
  build({ ...options, entryPoints: THREADS }),
]);
for (const file of readdirSync("dist")) {
  if (file.startsWith("part-") && !metafile.outputs[`dist/${file}`]) rmSync(`dist/${file}`);
}
writeFileSync("dist/licences.txt", licencesOf(metafile));
chmodSync("dist/cli.js", 0o755);
