// Holds src/ to the import direction that docs/architecture.md describes.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const LAYERS = [
  "wire",
  "zonefile",
  "dnssec",
  "zone",
  "net",
  "lookout",
  "store",
  "plugin",
  "server",
  "plugins",
  "cli",
  "index.ts",
];
const DOOR = "signalbox/plugin";
const PURE = /^(wire|zonefile|dnssec|zone|plugins\/keys\/lifecycle)\//;
const PURE_BUILTINS = new Set(["node:buffer", "node:crypto", "node:url", "node:util"]);

function objection(file, specifier) {
  const [layer, plugin] = file.split("/");
  if (specifier.split("/")[0] === "signalbox") {
    return layer === "plugins" && specifier === DOOR ? undefined : `only plugins import the package, as ${DOOR}`;
  }
  if (!specifier.startsWith(".")) {
    const impure = PURE.test(file) && specifier.startsWith("node:") && !PURE_BUILTINS.has(specifier);
    return impure ? `${PURE.exec(file)[0]} is pure and does no I/O` : undefined;
  }
  const target = posix.join(posix.dirname(file), specifier);
  const [targetLayer, targetPlugin] = target.split("/");
  if (!LAYERS.includes(targetLayer)) return "that is outside the layers";
  if (LAYERS.indexOf(targetLayer) > LAYERS.indexOf(layer)) return `${layer}/ lies below ${targetLayer}`;
  if (layer !== "plugins" || file === "plugins/index.ts") return undefined;
  if (targetLayer === "plugins" && targetPlugin !== plugin) return "plugins never import one another";
  return targetLayer === "plugins" ? undefined : `plugins see only ${DOOR}`;
}

/** Imports of types count too: two files that need each other's types are one job, or lack a third file. */
function circlesIn(imports) {
  const circles = [];
  const done = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file]);
    else if (!done.has(file)) {
      for (const target of imports.get(file) ?? []) visit(target, [...trail, file]);
      done.add(file);
    }
  };
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

const root = process.argv[2] ?? "src";
const problems = [];
const imports = new Map();
for (const entry of readdirSync(root, { recursive: true })) {
  const file = entry.replaceAll("\\", "/");
  if (!file.endsWith(".ts")) continue;
  const [layer] = file.split("/");
  const text = readFileSync(`${root}/${file}`, "utf8");
  if (!LAYERS.includes(layer)) problems.push(`${root}/${file}: belongs to no layer`);
  if (existsSync(`${root}/${file.slice(0, -3)}`)) problems.push(`${root}/${file}: belongs in its folder, as index.ts`);
  imports.set(file, []);
  if (PURE.test(file) && /Date\.now\(|new Date\(\)/.test(text)) {
    problems.push(`${root}/${file}: reads the clock; pure code gets the time as an argument`);
  }
  for (const [, specifier] of text.matchAll(
    /(?:^import |^import\b[^;]*? from |^export\b[^;]*? from |\bimport\()"([^"]+)"/gm,
  )) {
    if (specifier.startsWith(".")) imports.get(file).push(posix.join(posix.dirname(file), specifier));
    const reason = objection(file, specifier);
    if (reason) problems.push(`${root}/${file}: imports ${specifier}, but ${reason}`);
  }
}
for (const circle of circlesIn(imports))
  problems.push(`${root}/${circle[0]}: imports run in a circle: ${circle.join(" > ")}`);
if (problems.length > 0) {
  console.error(problems.join("\n"));
  process.exit(1);
}
console.log("Imports run in the right direction.");
