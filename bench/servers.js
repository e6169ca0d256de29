import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { knotBasics } from "../test/support/lab/texts.js";
import { NAMESERVERS } from "./workloads.js";

export const ADDRESS = "127.0.0.1";

/**
 * How to run each server with one UDP thread and no rate limit. `prepare` writes its configuration and returns the
 * command. Those that `signs` start from the plain files in `directory`/zones, and the others from Knot's signed ones.
 * A variant starts from a copy of the keys and state that another left.
 */

function save(directory, name, text) {
  mkdirSync(directory, { recursive: true });
  writeFileSync(join(directory, name), text);
  return join(directory, name);
}

const signalbox = (settings, variantOf) => ({
  signs: true,
  variantOf,
  prepare: ({ directory, port, signals, zones }) => {
    const signaling = { nameservers: NAMESERVERS, policies: { default: { "first-cds": "immediate" } } };
    const config = {
      listen: `${ADDRESS}:${port}`,
      directories: { zones },
      workers: 1,
      "rate-limit": "off",
      ...(signals && signaling),
      ...settings,
    };
    return [
      process.execPath,
      resolve("dist/cli.js"),
      "serve",
      "-c",
      save(directory, "signalbox.yaml", JSON.stringify(config)),
    ];
  },
});

const knotc = (directory, ...args) => execFileSync("knotc", ["-s", join(directory, "knot.sock"), "-t", "0", ...args]);

const knot = {
  signs: true,
  prepare: ({ directory, port, origins }) => {
    const config = `${knotBasics({ address: ADDRESS, port }, directory, "warning")}
  kasp-db-max-size: 4G
  timer-db-max-size: 1G
policy:
  - id: online
    algorithm: ecdsap256sha256
    single-type-signing: on
template:
  - id: default
    storage: ${join(directory, "zones")}
    dnssec-signing: on
    dnssec-policy: online
    zonefile-sync: -1
    zonefile-load: difference-no-serial
    journal-content: all
zone:
${origins.map((origin) => `  - domain: ${origin}\n`).join("")}`;
    return ["knotd", "-c", save(directory, "knot.conf", config)];
  },
  reload: (directory, origin) => knotc(directory, "zone-reload", origin),
  exportSigned: (directory, target) => {
    mkdirSync(target, { recursive: true });
    knotc(directory, "-b", "zone-flush", "--", "+outdir", target);
  },
};

const nsd = {
  prepare: ({ directory, port, origins, signed }) => {
    const config = `server:
  ip-address: ${ADDRESS}@${port}
  server-count: 1
  zonesdir: "${signed}"
  zonelistfile: "${directory}/list"
  xfrdir: "${directory}"
  xfrdfile: ""
  database: ""
  pidfile: ""
  username: ""
  minimal-responses: yes
  rrl-ratelimit: 0
remote-control:
  control-enable: no
${origins.map((origin) => `zone:\n  name: ${origin}\n  zonefile: ${origin}.zone\n`).join("")}`;
    return ["nsd", "-d", "-c", save(directory, "nsd.conf", config)];
  },
};

const bind = {
  prepare: ({ directory, port, origins, signed }) => {
    const config = `options {
  directory "${directory}"; pid-file none; session-keyfile none;
  listen-on port ${port} { ${ADDRESS}; }; listen-on-v6 { none; };
  recursion no; dnssec-validation no; notify no; minimal-responses yes;
};
controls { };
logging { category default { null; }; };
${origins.map((origin) => `zone "${origin}" { type primary; file "${signed}/${origin}.zone"; };\n`).join("")}`;
    return ["named", "-f", "-n", "1", "-c", save(directory, "named.conf", config)];
  },
};

export const SERVERS = {
  signalbox: signalbox({ udp: "batched" }),
  // Every answer is counted against the rate limit, which is too high to hold any back.
  limited: signalbox({ udp: "batched", "rate-limit": { "responses-per-second": 1_000_000 } }, "signalbox"),
  portable: signalbox({ udp: "portable" }, "signalbox"),
  knot,
  nsd,
  bind,
};
