import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createOutbound } from "../../src/lookout/outbound.ts";
import { coreSettings } from "../../src/plugin/contract/config.ts";
import { decodeMessage } from "../../src/wire/message.ts";
import { encodeMessage } from "../../src/wire/message-writer.ts";
import { displayName, lowerName, parseName } from "../../src/wire/name.ts";
import { parseRdata, parseType, typeName } from "../../src/wire/rdata/index.ts";
import { startKnot } from "../support/lab/knot.js";
import { startUnbound } from "../support/lab/unbound.js";
import { zoneText } from "../support/signalbox.js";
import { defer, output, save, scratch } from "../support/tools.js";

export const SIGNERS = ["ldns-keygen", "ldns-signzone", "ldns-key2ds", "dnssec-signzone"];
export const TREE_TOOLS = [...SIGNERS, "dig", "knotd", "knotc", "unbound"];

/**
 * Signs zone text with ldns, or with BIND if `bind` has its options. Gives `text`, one record a line, and the `ds` RDATA of
 * each key. There is a key for each of `algorithms`, whose flags `flags` may set.
 */
export async function sign(
  origin,
  text,
  { algorithms = ["ECDSAP256SHA256"], ldns = [], bind, flags = [], digest = 2 } = {},
) {
  const cwd = scratch();
  const keys = [];
  for (const [i, algorithm] of algorithms.entries()) {
    const size = algorithm.startsWith("RSA") ? ["-b", "1024"] : [];
    const key = (await output("ldns-keygen", ["-k", "-a", algorithm, ...size, origin], { cwd })).trim();
    const file = join(cwd, `${key}.key`);
    if (flags[i]) save(file, readFileSync(file, "utf8").replace(/\t257 /, `\t${flags[i]} `));
    keys.push(key);
  }
  const dnskeys = keys.map((key) => readFileSync(join(cwd, `${key}.key`), "utf8"));
  save(join(cwd, "zone"), `$ORIGIN ${origin.replace(/\.?$/, ".")}\n${text}\n${bind ? dnskeys.join("") : ""}`);
  const args = ["-o", origin, "-f", "signed", "zone", ...keys];
  if (bind) await output("dnssec-signzone", ["-q", "-z", "-n", "1", "-O", "full", ...bind, ...args], { cwd });
  else await output("ldns-signzone", [...ldns, ...args], { cwd });
  const ds = [];
  for (const key of keys) {
    ds.push((await output("ldns-key2ds", ["-n", `-${digest}`, `${key}.key`], { cwd })).trim().split("\t").at(-1));
  }
  return { text: readFileSync(join(cwd, "signed"), "utf8").replace(/[ \t]+/g, " "), ds };
}

/** Options for `ldns-signzone` that make signatures last from and until so many days from now. */
export function validity(from, until) {
  const day = (days) => String(Math.floor(Date.now() / 1000) + days * 86_400);
  return ["-i", day(from), "-e", day(until)];
}

/** An edit that drops the lines that match, of which there must be one. */
export const without = (pattern) => replacing(new RegExp(`^.*(?:${pattern.source}).*\n`, "gm"), "");

export const replacing = (pattern, replacement) => (text) => {
  const edited = text.replace(pattern, replacement);
  if (edited === text) throw new Error(`nothing matches ${pattern} in\n${text}`);
  return edited;
};

export function record(name, type, data) {
  return { name: parseName(name), type: parseType(type), ttl: 300, rdata: parseRdata(parseType(type), data) };
}

/** A server on port 53 whose replies `respond(query)` makes. `asked` fills with its questions. */
export async function scriptedServer(address, respond) {
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4");
  const asked = [];
  socket.on("message", async (bytes, from) => {
    const query = decodeMessage(bytes);
    const [{ name, type }] = query.questions;
    const question = { name: displayName(lowerName(name)), type: typeName(type) };
    asked.push(`${question.name} ${question.type}`);
    const reply = await respond(question, query);
    if (!reply) return;
    socket.send(
      encodeMessage({ flags: 0x8400, ...reply, id: query.id, questions: query.questions }),
      from.port,
      from.address,
    );
  });
  await once(socket.bind(53, address), "listening");
  defer(() => socket.close());
  return { address, asked };
}

/** The built-in resolver, which knows only the given root and may send only to 127.80.0.0/13. */
export function resolverFor(rootAddress, anchors, drafts = {}) {
  const root = { "root-hints": rootAddress, "trust-anchors": anchors };
  const settings = coreSettings.outbound.parse({ resolver: "builtin", allow: "127.80.0.0/13", ...root });
  const outbound = createOutbound(
    () => settings,
    () => drafts,
  );
  defer(() => outbound.close());
  return { outbound, resolve: (name, type, options) => outbound.resolve(parseName(name), parseType(type), options) };
}

const BODY = `www A 192.0.2.1
mail MX 10 MAIL.Example.
alias CNAME www
*.wild TXT wild
real.wild TXT real
a.b.deep A 192.0.2.2
old DNAME deep
cut NS ns.elsewhere.invalid.`;

/**
 * Serves a signed root, the TLDs and their children with Knot, and starts Unbound on them. `zones` maps each name, parents
 * first, to the options of `sign` and to:
 * - `signed: false`; `body`, more records; `edit(text)`, which changes the signed zone; `ds(list)`, which changes its DS;
 * - `ns`, its delegation as zone lines; `beside: true`, for its parent's server to have it too;
 * - `tamper(reply, question, ask)`, which changes what its server sends.
 */
export async function startTree(n, zones) {
  const at = (host) => `127.${n}.0.${host}`;
  const parentOf = (name) => (name.includes(".") ? name.slice(name.indexOf(".") + 1) : ".");
  const depthOf = (name) => (name === "." ? 1 : depthOf(parentOf(name)) + (zones[name].beside ? 0 : 1));
  const served = [[], [], [], [], []];
  const build = async (name, { signed = true, body = "", edit = (text) => text, ds = (all) => all, ...options }) => {
    const children = Object.entries(zones).filter(([child]) => parentOf(child) === name);
    const cuts = await Promise.all(children.map(([child, spec]) => build(child, spec)));
    const host = name === "." ? "ns." : `ns.${name}.`;
    const glue = `${host} A ${options.tamper ? at(9) : at(depthOf(name))}`;
    const plain = zoneText([glue, BODY, body, ...cuts].join("\n"), { ns: [host] });
    const zone = signed ? await sign(name, plain, options) : { text: plain, ds: [] };
    served[depthOf(name)].push({ origin: name, text: edit(zone.text) });
    if (name === ".") return zone.ds[0];
    return [options.ns ?? `${name}. NS ${host}\n${glue}`, ...ds(zone.ds).map((rdata) => `${name}. DS ${rdata}`)].join(
      "\n",
    );
  };
  const rootDs = await build(".", {});
  await Promise.all(served.map((list, depth) => list.length > 0 && startKnot(at(depth), list)));
  const anchor = `. DS ${rootDs}`;
  const { outbound } = resolverFor(at(1), anchor);
  await scriptedServer(at(9), async (question, { edns }) => {
    const zone = Object.keys(zones).findLast((name) => zones[name].tamper && `.${question.name}`.endsWith(`.${name}`));
    const ask = async (name, type) => {
      const questions = [{ name: parseName(name), type: parseType(type), class: 1 }];
      return (await outbound.exchange({ address: at(depthOf(zone)), port: 53 }, { questions, edns })).message;
    };
    const reply = await ask(question.name, question.type);
    return { ...reply, ...(await zones[zone].tamper(reply, question, ask)) };
  });
  // Its defaults, except that each verdict must rest on the zone's own reply.
  const defaults = ["qname-minimisation-strict", "aggressive-nsec", "harden-algo-downgrade", "use-caps-for-id"];
  const unbound = await startUnbound(at(8), at(1), rootDs, defaults);
  return { root: at(1), anchor, unbound };
}
