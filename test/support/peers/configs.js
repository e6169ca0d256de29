import { knotBasics } from "../lab/texts.js";

/**
 * Configuration files for other vendors' servers. Each function takes `{ address, port, key, zones }` and, for a
 * secondary, `primary` and perhaps `catalog` or `tls`; for a primary, `notify`. Servers are `{ address, port }`.
 * Paths are relative to the directory that the server runs in.
 */

const at = ({ address, port }) => `${address}@${port}`;

function knot({ key, zones, primary, notify, catalog, ...self }) {
  const role = primary ? "master: other" : `notify: other\n    zonefile-load: difference`;
  const catalogZone = `  - domain: ${catalog}\n    catalog-role: interpret\n    catalog-template: member\n`;
  return `${knotBasics(self, ".")}
key:
  - id: ${key.name}
    algorithm: ${key.algorithm}
    secret: ${key.secret}
remote:
  - id: other
    address: ${at(primary ?? notify)}
    key: ${key.name}
acl:
  - id: keyed
    key: ${key.name}
    action: [transfer, notify]
template:
${["default", "member"].map((id) => `  - id: ${id}\n    storage: .\n    acl: keyed\n    ${role}\n`).join("")}zone:
${catalog ? catalogZone : ""}${zones.map((origin) => `  - domain: ${origin}\n`).join("")}`;
}

function nsd({ key, zones, primary, notify, tls, ...self }) {
  const role = primary
    ? `request-xfr: ${at(primary)} ${key.name} ${tls ? "primary" : ""}\n  allow-notify: 127.0.0.0/8 ${key.name}`
    : `notify: ${at(notify)} ${key.name}`;
  const zone = (origin) => `zone:
  name: ${origin}
  zonefile: ${origin}.zone
  provide-xfr: 127.0.0.0/8 ${key.name}
  ${role}
`;
  return `server:
  ip-address: ${at(self)}
  username: ""
  zonesdir: "."
  database: ""
  pidfile: ""
  zonelistfile: zone.list
  xfrdfile: ""
  xfrdir: "."
  xfrd-reload-timeout: 0
  rrl-ratelimit: 0
  verbosity: 2
  ${tls ? `tls-cert-bundle: ${tls.ca}\ntls-auth:\n  name: primary\n  auth-domain-name: ${tls.hostname}` : ""}
remote-control:
  control-enable: no
key:
  name: ${key.name}
  algorithm: ${key.algorithm}
  secret: "${key.secret}"
${zones.map(zone).join("")}`;
}

function bind({ address, port, key, zones, primary, notify, catalog, tls }) {
  const other = primary ?? notify;
  const remote = `{ ${other.address} port ${other.port} key ${key.name}${primary && tls ? " tls own" : ""}; }`;
  const role = primary ? `type secondary; primaries ${remote};` : `type primary; also-notify ${remote};`;
  const zone = (origin) => `zone "${origin}" { file "${origin}.zone"; ${role} };\n`;
  const own = primary
    ? `ca-file "${tls?.ca}"; remote-hostname "${tls?.hostname}";`
    : `cert-file "${tls?.ca}"; key-file "${tls?.key}";`;
  return `key ${key.name} { algorithm ${key.algorithm}; secret "${key.secret}"; };
${tls ? `tls own { ${own} };` : ""}
controls { };
options {
  directory ".";
  pid-file none;
  session-keyfile none;
  listen-on port ${port} { ${address}; };
  ${tls && !primary ? `listen-on port ${tls.port} tls own { ${address}; };` : ""}
  listen-on-v6 { none; };
  recursion no;
  dnssec-validation no;
  notify explicit;
  notify-delay 0;
  ixfr-from-differences ${primary ? "no" : "yes"};
  max-ixfr-ratio unlimited;
  allow-notify { key ${key.name}; };
  allow-transfer { key ${key.name}; };
  ${catalog && primary ? `catalog-zones { zone "${catalog}" default-primaries ${remote} min-update-interval 1; };` : ""}
};
${[...zones, ...(catalog ? [catalog] : [])].map(zone).join("")}`;
}

export const CONFIGS = { knot, nsd, bind };
