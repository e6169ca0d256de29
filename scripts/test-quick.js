// Runs the test files that take a few seconds each. `npm test` runs them all.
import { spawnSync } from "node:child_process";

const QUICK = {
  agent: ["decisions"],
  answers: ["splice"],
  api: ["access", "monitoring"],
  files: ["changes", "check", "replace", "stillness"],
  fleet: ["parsers"],
  hardening: ["upgrades"],
  keys: ["key-files"],
  parent: ["agenda", "decisions", "discovery", "outbound"],
  product: ["library", "surface"],
  server: ["builder", "parts", "stores"],
  signal: ["many-signals"],
  validator: ["drafts", "limits", "requests", "signatures"],
  wire: ["duration", "message", "name"],
  zonefile: ["diagnostics", "edit", "syntax"],
};

const files = Object.entries(QUICK).flatMap(([folder, names]) => names.map((name) => `test/${folder}/${name}.test.js`));
const { status } = spawnSync(process.execPath, ["scripts/test.js", ...files, ...process.argv.slice(2)], {
  stdio: "inherit",
});
process.exit(status ?? 1);
