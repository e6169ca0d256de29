import { join } from "node:path";
import { dig } from "../dig.js";
import { daemon, eventually, save, scratch } from "../tools.js";
import { rootHints, unboundBasics } from "./texts.js";

/**
 * Starts a strict validating Unbound on port 53 of `address` that knows only the given root server and its DS. The options
 * named in `off` are switched off.
 */
export async function startUnbound(address, rootAddress, rootDs, off = []) {
  const directory = scratch({ "root.hints": rootHints(rootAddress) });
  const config = join(directory, "unbound.conf");
  save(
    config,
    `${unboundBasics({ address, port: 53 }, directory)}
  root-hints: root.hints
  trust-anchor: ". DS ${rootDs}"
  trust-anchor-signaling: no
  local-zone: "test." nodefault
  qname-minimisation: yes
  qname-minimisation-strict: yes
  aggressive-nsec: yes
  harden-algo-downgrade: yes
  use-caps-for-id: yes
  val-log-level: 2
  log-servfail: yes
  val-bogus-ttl: 1
  infra-host-ttl: 1
${off.map((option) => `  ${option}: no\n`).join("")}`,
  );
  const unbound = { ...daemon("unbound", ["-d", "-c", config]), address, port: 53, name: "Unbound" };
  await eventually(async () => {
    if (!(await dig(unbound, ".", "SOA", "+rec", "+adflag")).flags.includes("ad")) throw new Error(unbound.log());
  });
  return unbound;
}
