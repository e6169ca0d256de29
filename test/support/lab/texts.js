/** What every Knot and Unbound of the tests and the benchmarks has in its configuration. The caller adds the rest. */

/** Where it listens and keeps its files, few threads, and a log. The text ends within the section `database`. */
export function knotBasics({ address, port }, directory, logLevel = "info") {
  return `server:
  listen: ${address}@${port}
  rundir: ${directory}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
log:
  - target: stderr
    any: ${logLevel}
database:
  storage: ${directory}`;
}

/** An unprivileged resolver in the foreground that may ask loopback. The text ends within the section `server`. */
export function unboundBasics({ address, port }, directory) {
  return `server:
  interface: ${address}@${port}
  access-control: 127.0.0.0/8 allow
  directory: "${directory}"
  username: ""
  chroot: ""
  pidfile: ""
  use-syslog: no
  do-ip6: no
  do-not-query-localhost: no`;
}

export const rootHints = (address) => `. 3600 NS ns.root.\nns.root. 3600 A ${address}\n`;
