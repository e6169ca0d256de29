import { dig } from "../dig.js";
import { daemon, eventually, run, scratch } from "../tools.js";

/** Starts BIND on port 53 of `address`, with more `options` and `statements`, in a directory that holds `files`. */
export async function startBind(address, options, statements, files) {
  const config = `controls { };
options {
  directory ".";
  pid-file none;
  session-keyfile none;
  listen-on { ${address}; };
  listen-on-v6 { none; };
  ${options}
};
${statements}
`;
  // BIND listens only on addresses that an interface has.
  await run("ip", ["address", "add", address, "dev", "lo"]);
  const cwd = scratch({ ...files, "named.conf": config });
  const named = daemon("named", ["-4", "-g", "-n", "1", "-c", "named.conf"], { cwd });
  return { ...named, address, port: 53, name: "BIND", directory: cwd };
}

/** A validating resolver that knows only the given root server and its DS. */
export async function startBindResolver(address, rootAddress, rootDs) {
  const bind = await startBind(
    address,
    "allow-recursion { any; }; dnssec-validation yes; empty-zones-enable no; servfail-ttl 0; trust-anchor-telemetry no;",
    `trust-anchors { . static-ds ${rootDs.replace(/\S+$/, '"$&"')}; };\nzone "." { type hint; file "root.hints"; };`,
    { "root.hints": `. 3600 NS ns.root.\nns.root. 3600 A ${rootAddress}\n` },
  );
  await eventually(async () => {
    if (!(await dig(bind, ".", "SOA", "+rec", "+adflag")).flags.includes("ad")) throw new Error(bind.log());
  });
  return bind;
}
