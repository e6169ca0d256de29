import { join } from "node:path";
import { dig, lookup } from "../support/dig.js";
import { unboundBasics } from "../support/lab/texts.js";
import { freshPort } from "../support/signalbox.js";
import { daemon, eventually, save, scratch } from "../support/tools.js";

async function started(command, args, port, origin, ...options) {
  const server = { ...daemon(command, args), address: "127.0.0.1", port };
  await eventually(async () => {
    if ((await dig(server, origin, "SOA", ...options)).rcode !== "NOERROR") throw new Error(server.log());
  });
  return server;
}

/** BIND serving signed zone text as it is. */
export function startBind(origin, text) {
  const port = freshPort();
  const directory = scratch({ zone: text });
  save(
    join(directory, "named.conf"),
    `options {
  directory "${directory}"; pid-file none; session-keyfile none;
  listen-on port ${port} { 127.0.0.1; }; listen-on-v6 { none; };
  recursion no; dnssec-validation no; notify no; minimal-responses yes;
};
controls { };
zone "${origin}" { type primary; file "zone"; check-names ignore; check-integrity no; };
`,
  );
  return started("named", ["-g", "-n", "1", "-c", join(directory, "named.conf")], port, origin);
}

/** Unbound that trusts the key of `origin`, and sends everything to `server`. */
export async function startValidator(server, origin) {
  const port = freshPort();
  const keys = await lookup(server, origin, "DNSKEY");
  const stub = (name) => `stub-zone:\n  name: "${name}"\n  stub-addr: ${server.address}@${server.port}\n`;
  const config = `${unboundBasics({ address: "127.0.0.1", port }, scratch())}
  outgoing-interface: 127.0.0.1
  trust-anchor-signaling: no
  local-zone: "test." nodefault
  aggressive-nsec: no
  qname-minimisation: no
  use-caps-for-id: yes
  val-log-level: 2
${keys.map((key) => `  trust-anchor: "${origin} DNSKEY ${key}"\n`).join("")}${stub(".")}${stub(origin)}`;
  return started("unbound", ["-d", "-c", join(scratch({ config }), "config")], port, origin, "+rec");
}
