// Watches what a provider's signalbox asks of the parent of its zones, in a network namespace that has only loopback.
// Knot serves the root and the parent, and Unbound validates. Relays in front of them count queries and add a delay.
import { execFile } from "node:child_process";
import { createSocket } from "node:dgram";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, readlinkSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs, promisify } from "node:util";
import { knotBasics, rootHints, unboundBasics } from "../test/support/lab/texts.js";
import { CLIENT_CORE, enterNamespace, ServerProcess } from "./process.js";
import { manyZones, NAMESERVERS, saveZone, saveZones } from "./workloads.js";

const { values: options } = parseArgs({
  options: {
    zones: { type: "string", default: "100000" },
    // How long each start is watched once its zones are served.
    seconds: { type: "string", default: "60" },
    // Milliseconds to the parent and back.
    delay: { type: "string", default: "20" },
    builtin: { type: "boolean", default: false },
    "no-dsync": { type: "boolean", default: false },
    // The parent has a third server, which never answers.
    dead: { type: "boolean", default: false },
  },
});

enterNamespace();

const [ROOT, KNOT, UNBOUND, RESOLVER, REGISTRY] = [2, 3, 4, 5, 6].map((host) => `127.0.0.${host}`);
const PARENTS = ["127.0.1.1", "127.0.1.2", ...(options.dead ? ["127.0.1.3"] : [])];
const OPERATOR = ["127.0.2.1", "127.0.2.2"];
const TYPES = { 1: "A", 2: "NS", 6: "SOA", 28: "AAAA", 43: "DS", 48: "DNSKEY", 59: "CDS", 60: "CDNSKEY", 66: "DSYNC" };
const NEWCOMERS = 3;
const PATIENCE_MS = 1_800_000;
const SOA = "$TTL 3600\n@ SOA ns.root. hostmaster 1 7200 1800 604800 300";

const directory = mkdtempSync(join(tmpdir(), "signalbox-bench-"));
process.on("exit", () => rmSync(directory, { recursive: true, force: true }));
const everyone = manyZones(Number(options.zones) + 2 * NEWCOMERS);
const customers = new Set(everyone.origins);
const newcomers = everyone.origins.splice(-2 * NEWCOMERS);
/** Every query that a relay has seen in this start. */
let seen = [];

function save(name, text) {
  const path = join(directory, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

async function dig(address, ...args) {
  const all = ["-r", `@${address}`, "+noall", "+answer", "+nosplit", "+tcp", "+keepopen", ...args];
  return (await promisify(execFile)("dig", all, { maxBuffer: 1 << 30 }).catch(() => ({ stdout: "" }))).stdout;
}

/** Resolves with the first result of `attempt` that is not empty. */
async function until(server, attempt) {
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await sleep(250)) {
    if (!server.alive) break;
    const result = await attempt();
    if (result) return result;
  }
  throw new Error(`gave up waiting:\n${readFileSync(server.log, "utf8").slice(-2000)}`);
}

const asDs = (cds) => cds.replace(/\s\d+\s+IN\s+CDS\s/g, " DS ");
const startPeer = (name, command) =>
  new ServerProcess(["taskset", "-c", CLIENT_CORE, ...command], join(directory, `${name}.log`));

async function startKnot(name, address, origin, lines) {
  const home = dirname(save(`${name}/zone`, `${SOA}\n${lines.join("\n")}\n`));
  const config = `${knotBasics({ address, port: 53 }, home, "warning")}
policy:
  - id: registry
    single-type-signing: on
    cds-cdnskey-publish: always
    nsec3: on
    nsec3-opt-out: on
    nsec3-iterations: 0
zone:
  - domain: "${origin}"
    file: ${home}/zone
    dnssec-signing: on
    dnssec-policy: registry
    zonefile-sync: -1
    journal-content: none
`;
  const server = startPeer(name, ["knotd", "-c", save(`${name}/knot.conf`, config)]);
  return { server, ds: asDs(await until(server, () => dig(address, origin, "CDS"))) };
}

const parentServers = PARENTS.map((address, i) => `example. NS ns${i}.nic.example.\nns${i}.nic.example. A ${address}`);

function startParent(ds) {
  const target = Buffer.from("\x08registry\x03nic\x07example\0");
  const dsync = `*._dsync TYPE66 \\# ${5 + target.length} 003b010035${target.toString("hex")}`;
  return startKnot("parent", KNOT, "example.", [
    ...parentServers,
    options["no-dsync"] ? "" : `${dsync}\nregistry.nic A ${REGISTRY}`,
    ...NAMESERVERS.map((host, i) => `${host}. A ${OPERATOR[i]}`),
    ...["operator.example", ...customers].flatMap((zone) => NAMESERVERS.map((host) => `${zone}. NS ${host}.`)),
    ds,
  ]);
}

async function startUnbound(anchor) {
  const config = `${unboundBasics({ address: UNBOUND, port: 53 }, directory)}
  outgoing-interface: ${UNBOUND}
  root-hints: ${save("root.hints", rootHints(ROOT))}
  trust-anchor: "${anchor}"
`;
  const server = startPeer("unbound", ["unbound", "-d", "-c", save("unbound.conf", config)]);
  await until(server, () => dig(UNBOUND, ".", "SOA"));
  return server;
}

function startSignalbox(outbound) {
  const config = {
    listen: OPERATOR.map((address) => `${address}:53`),
    workers: 1,
    nameservers: NAMESERVERS,
    outbound,
    policies: { default: { "first-cds": "immediate" } },
  };
  const path = save("signalbox.yaml", JSON.stringify(config));
  return new ServerProcess([process.execPath, resolve("dist/cli.js"), "serve", "-c", path], join(directory, "log"));
}

function questionOf(query) {
  const labels = [];
  let at = 12;
  for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
  const name = labels.join(".").toLowerCase();
  const zone = labels.map((label) => `${label.toLowerCase()}.example`).find((origin) => customers.has(origin));
  return { name, zone, type: TYPES[query.readUInt16BE(at + 1)] };
}

/** Notes each query to `address`, and passes it to `respond` with the means to reply. */
function listen(address, respond) {
  const socket = createSocket("udp4").unref();
  socket.on("message", (query, client) => {
    seen.push({ at: performance.now(), to: address, isOurs: client.address !== UNBOUND, ...questionOf(query) });
    respond(query, (reply) => socket.send(reply, client.port, client.address));
  });
  socket.bind(53, address);
}

function relayTo(address, delay) {
  const socket = createSocket("udp4").unref();
  const waiting = new Map();
  let lastId = 0;
  socket.on("message", (reply) => waiting.get(reply.readUInt16BE(0))?.(reply));
  return (query, send) => {
    const id = query.readUInt16BE(0);
    lastId = (lastId + 1) & 0xffff;
    query.writeUInt16BE(lastId);
    waiting.set(lastId, (reply) => {
      reply.writeUInt16BE(id);
      setTimeout(send, delay, reply);
    });
    socket.send(query, 53, address);
  };
}

function acknowledge(notify, send) {
  notify[2] |= 0x80;
  send(notify);
}

function openSockets({ child }) {
  const isSocket = (fd) => {
    try {
      return readlinkSync(`/proc/${child.pid}/fd/${fd}`).startsWith("socket:");
    } catch {
      return false;
    }
  };
  return readdirSync(`/proc/${child.pid}/fd`).filter(isSocket).length;
}

/** The most of `queries` that one of `addresses` got within any second. */
function peak(queries, addresses) {
  let most = 0;
  for (const address of addresses) {
    const times = queries.filter(({ to }) => to === address).map(({ at }) => at);
    for (let first = 0, last = 0; last < times.length; last++) {
      while (times[last] - times[first] >= 1000) first++;
      most = Math.max(most, last - first + 1);
    }
  }
  return most;
}

const isCheck = ({ isOurs, to, type, zone }) => isOurs && PARENTS.includes(to) && type === "DS" && zone;
const isNotify = ({ to }) => to === REGISTRY;

/** Starts signalbox, and adds a zone now and then while it works through the others. `probe` names a CDS to wait for. */
async function watch(outbound, additions, probe) {
  seen = [];
  const server = startSignalbox(outbound);
  let sockets = 0;
  const sampler = setInterval(() => {
    if (server.alive) sockets = Math.max(sockets, openSockets(server));
  }, 20);
  const sample = everyone.origins.filter((_, i) => i % Math.ceil(options.zones / 20) === 0);
  for (const zone of sample) await until(server, () => dig(OPERATOR[0], probe(zone), "CDS"));
  const began = performance.now();
  const cpuBefore = server.cpuSeconds();
  const added = new Map();
  for (const zone of [...additions, undefined]) {
    await sleep((options.seconds * 1000) / (additions.length + 1));
    if (zone) added.set(zone, saveZone(everyone, join(directory, "zones"), zone));
  }
  clearInterval(sampler);
  const seconds = (performance.now() - began) / 1000;
  const figures = {
    "start until the watch begins (s)": (began - server.startedAt) / 1000,
    "most sockets open, listeners included": sockets,
    ...trafficFigures(began, seconds, added),
    "CPU while watched (%)": ((server.cpuSeconds() - cpuBefore) / seconds) * 100,
    "memory (MB, PSS)": server.megabytes(),
  };
  return { server, figures };
}

function trafficFigures(began, seconds, added) {
  const ours = seen.filter((query) => query.isOurs && !isNotify(query));
  const firstChecks = new Map(
    seen
      .filter(isCheck)
      .reverse()
      .map(({ zone, at }) => [zone, at]),
  );
  if (firstChecks.size === 0) throw new Error("the parent was asked for no DS");
  const perZone = (queries) => queries.length / firstChecks.size;
  const isShared = ({ zone, name }) => !zone && !name.endsWith("operator.example");
  const longestWait = (test) =>
    Math.max(...[...added].map(([zone, at]) => (seen.find((q) => q.zone === zone && test(q))?.at ?? Infinity) - at));
  return {
    "most queries in a second at one parent server": peak(ours, PARENTS),
    "the same with Unbound's": peak(seen, PARENTS),
    "most notifications in a second": peak(seen, [REGISTRY]),
    "zones checked": firstChecks.size,
    "zones first checked per second": [...firstChecks.values()].filter((at) => at >= began).length / seconds,
    "zones notified": new Set(seen.filter(isNotify).map(({ zone }) => zone)).size,
    "queries to the parent per zone checked": perZone(ours.filter(({ to }) => to !== RESOLVER)),
    "queries to the resolver per zone checked": perZone(ours.filter(({ to }) => to === RESOLVER)),
    "of both, in all: about the parent itself (SOA, NS, addresses, bare DSYNC)": ours.filter(isShared).length,
    "of both, in all: about the operator's hosts": ours.filter((query) => !query.zone && !isShared(query)).length,
    "of both, in all: for a child's DSYNC": ours.filter(({ zone, type }) => zone && type === "DSYNC").length,
    "new zone until its first check, at worst (ms)": longestWait(isCheck),
    ...(!options["no-dsync"] && { "new zone until its NOTIFY, at worst (ms)": longestWait(isNotify) }),
  };
}

/** The operator's own zone is secure beforehand, so that its signals validate. */
async function operatorDs() {
  const hosts = NAMESERVERS.map((host, i) => `@ NS ${host}.\n${host}. A ${OPERATOR[i]}\n`);
  save("zones/operator.example.zone", `${SOA}\n${hosts.join("")}`);
  const server = startSignalbox({});
  for (const host of NAMESERVERS) await until(server, () => dig(OPERATOR[0], `_signal.${host}`, "DS"));
  const ds = asDs(await until(server, () => dig(OPERATOR[0], "operator.example", "CDS")));
  await server.stop();
  return ds;
}

for (const [i, address] of PARENTS.entries()) listen(address, i < 2 ? relayTo(KNOT, Number(options.delay)) : () => {});
listen(RESOLVER, relayTo(UNBOUND, 0));
listen(REGISTRY, acknowledge);
const ownDs = await operatorDs();
let parent = await startParent(ownDs);
const root = await startKnot("root", ROOT, ".", [`@ NS ns.root.\nns.root. A ${ROOT}`, ...parentServers, parent.ds]);
const anchor = root.ds.trim().replace(/\s+/g, " ");
const unbound = await startUnbound(anchor);
const outbound = {
  resolver: options.builtin ? "builtin" : `${RESOLVER}:53`,
  "root-hints": [ROOT],
  "trust-anchors": [anchor],
  allow: ["127.0.0.0/16"],
};

saveZones(everyone, join(directory, "zones"));
const first = await watch(
  outbound,
  newcomers.slice(0, NEWCOMERS),
  (zone) => `_dsboot.${zone}._signal.${NAMESERVERS[0]}`,
);
const cds = await dig(OPERATOR[0], "-f", save("questions", everyone.origins.map((zone) => `${zone} CDS\n`).join("")));
if (cds.match(/\sCDS\s/g)?.length !== everyone.origins.length) throw new Error("not every zone has a CDS");
await first.server.stop();
await parent.server.stop();
parent = await startParent(ownDs + asDs(cds));
// A zone's signals go as soon as it is seen to be secure.
const second = await watch(outbound, newcomers.slice(NEWCOMERS), (zone) => zone);
for (const server of [second.server, parent.server, root.server, unbound]) await server.stop();

const cell = (value) =>
  Number.isFinite(value) ? value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 }) : "not seen";
const head = [everyone.title.replace(/^\S+/, cell(everyone.origins.length)), "first start, no DS", "restart, every DS"];
const rows = Object.keys(first.figures).map((key) => [key, cell(first.figures[key]), cell(second.figures[key])]);
console.log(`${cpus()[0].model}, Node ${process.version}, watched for ${options.seconds} s\n`);
console.log([head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n"));
