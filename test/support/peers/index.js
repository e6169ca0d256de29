import { randomBytes } from "node:crypto";
import { statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { axfr, dig, serialOf, verifyZone } from "../dig.js";
import { freshPort } from "../signalbox.js";
import { daemon, defer, eventually, output, run, save, scratch } from "../tools.js";
import { CONFIGS } from "./configs.js";

const PROGRAMS = {
  knot: { file: "knot.conf", command: ["knotd", "-c", "knot.conf"] },
  nsd: { file: "nsd.conf", command: ["nsd", "-d", "-c", "nsd.conf"] },
  bind: { file: "named.conf", command: ["named", "-g", "-n", "1", "-c", "named.conf"] },
};

export const VENDORS = Object.keys(PROGRAMS);
export const PEER_TOOLS = ["dig", "knotd", "nsd", "named"];

export const newKey = (name = "fleet", algorithm = "hmac-sha256") => ({
  name,
  algorithm,
  secret: randomBytes(32).toString("base64"),
});

/** The options that make dig or kdig sign with `key`. */
export const signedWith = ({ name, algorithm, secret }) => ["-y", `${algorithm}:${name}:${secret}`];

/** Somewhere for a server to listen, chosen before it starts so that others can be told of it. */
export const place = (address = "127.0.0.1", port = freshPort()) => ({ address, port });
export const endpoint = ({ address, port }) => `${address}:${port}`;

/** Knot, NSD or BIND, running in a directory that holds its configuration. */
export class Peer {
  constructor(vendor, { address, port }, directory) {
    Object.assign(this, { vendor, address, port, directory });
  }

  /** `options` are those of configs.js. A primary's `zones` map origins to text; a secondary's are a list of origins. */
  static async start(vendor, where, { zones = [], ...options }) {
    const peer = new Peer(vendor, where, scratch());
    const origins = Array.isArray(zones) ? zones : Object.keys(zones);
    save(join(peer.directory, PROGRAMS[vendor].file), CONFIGS[vendor]({ ...where, ...options, zones: origins }));
    if (options.notify) for (const origin of origins) save(join(peer.directory, `${origin}.zone`), zones[origin]);
    // BIND listens only on addresses that an interface has.
    if (vendor === "bind" && where.address !== "127.0.0.1")
      await run("ip", ["address", "add", where.address, "dev", "lo"]);
    return peer.start();
  }

  async start() {
    const [command, ...args] = PROGRAMS[this.vendor].command;
    const started = daemon(command, args, { cwd: this.directory });
    this.process = started;
    // NSD's children outlive a SIGKILL to their parent.
    defer(() => started.stop());
    await this.until(() => dig(this, "probe.invalid", "SOA", "+time=1", "+tries=1"));
    return this;
  }

  stop() {
    return this.process.stop();
  }

  log() {
    return this.process.log();
  }

  /** Changes a primary's zone file and has it reload. */
  writeZone(origin, text, file = `${origin}.zone`) {
    const path = join(this.directory, file);
    // A change within the same second can go unnoticed.
    const later = Math.max(statSync(path).mtimeMs, Date.now()) / 1000 + 2;
    save(path, text);
    utimesSync(path, later, later);
    this.process.child.kill("SIGHUP");
  }

  /** Like `eventually`, with this server's log in the failure. */
  until(check, timeout) {
    return eventually(check, timeout).catch((error) => {
      throw new Error(`${error.message}\n--- ${this.vendor}:\n${this.log().slice(-4000)}`, { cause: error });
    });
  }
}

const sortedLines = (text) =>
  text
    .replace(/[ \t]+/g, " ")
    .toLowerCase()
    .split("\n")
    .sort();

/** Waits until `copy` transfers exactly the records that `original` does, and resolves with them as text. */
export function untilSame(original, copy, origin, key) {
  const check = async () => {
    expect(await serialOf(copy, origin)).toBe(await serialOf(original, origin));
    const [ours, theirs] = await Promise.all(
      [original, copy].map((server) => axfr(server, origin, ...signedWith(key))),
    );
    expect(sortedLines(theirs)).toEqual(sortedLines(ours));
    return theirs;
  };
  return copy.until?.(check) ?? eventually(check);
}

/** For zones that kzonecheck 3.2 rejects whoever signed them: those with signals, or with two combined keys. */
export function verifyWithLdns(_origin, text) {
  return output("ldns-verify-zone", [join(scratch({ zone: text }), "zone")]);
}

/** Waits until each of `copies` equals `original`, and has `verify` judge it. */
export async function untilAllVerify(original, copies, origin, key, verify = verifyZone) {
  for (const copy of copies) await verify(origin, await untilSame(original, copy, origin, key));
}

/** A self-signed certificate for `hostname`, as `{ ca, key, hostname }` with the paths of its two files. */
export async function newCertificate(hostname = "primary.example") {
  const directory = scratch();
  const [ca, key] = ["certificate.pem", "key.pem"].map((file) => join(directory, file));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" ");
  const names = ["-subj", `/CN=${hostname}`, "-addext", `subjectAltName=DNS:${hostname}`];
  await output("openssl", [...request, ...names, "-keyout", key, "-out", ca]);
  return { ca, key, hostname };
}
