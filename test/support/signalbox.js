import { rmSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { daemon, eventually, output, ROOT, run, save, scratch } from "./tools.js";

export const CLI = join(ROOT, "dist/cli.js");

/** Runs the built command line. */
export const signalbox = (args, options) => run(process.execPath, [CLI, ...args], options);

const PORTS_PER_WORKER = 2000;
let portsTaken = 0;

/** A port that nothing else has: each of vitest's workers counts through a block of its own, below the ephemeral range. */
export function freshPort() {
  if (portsTaken === PORTS_PER_WORKER) throw new Error("this test file has used up its ports");
  return 10_000 + (Number(process.env.VITEST_POOL_ID ?? 1) - 1) * PORTS_PER_WORKER + portsTaken++;
}

/** Timers of seconds, and a CDS at once. */
export const FAST_POLICY = {
  "dnskey-ttl": "1s",
  "propagation-delay": "1s",
  "parent-check-interval": "1s",
  "first-cds": "immediate",
};

/** Zone text with an SOA and NS records in front of `body`. */
export function zoneText(body = "", { ns = ["ns1.operator.example."], serial = 1, ttl = 300 } = {}) {
  const apex = [`@ SOA ${ns[0]} hostmaster ${serial} 3600 600 86400 ${ttl}`, ...ns.map((host) => `@ NS ${host}`)];
  return `$TTL ${ttl}\n${apex.join("\n")}\n${body}\n`;
}

/** A real `signalbox serve` in a directory of its own. `zones` maps origins, without the final dot, to zone text. */
export class Signalbox {
  constructor({ config = {}, zones = {}, files = {}, env = {}, program = CLI } = {}) {
    this.directory = scratch({ "zones/.keep": "", ...files });
    this.configFile = this.path("signalbox.yaml");
    this.env = env;
    this.program = program;
    this.listen = config.listen ?? [`127.0.0.1:${freshPort()}`];
    const [, address, port] = /^\[?(.*?)\]?:(\d+)$/.exec(this.listen[0]);
    this.address = address;
    this.port = Number(port);
    this.configure(config);
    for (const [origin, text] of Object.entries(zones)) this.writeZone(origin, text);
  }

  static start(options) {
    return new Signalbox(options).start();
  }

  path(...parts) {
    return join(this.directory, ...parts);
  }

  configure(config) {
    this.config = { listen: this.listen, workers: 1, ...config };
    save(this.configFile, stringify(this.config));
  }

  writeZone(origin, text) {
    save(this.path("zones", `${origin}.zone`), text);
  }

  removeZone(origin) {
    rmSync(this.path("zones", `${origin}.zone`));
  }

  /** Resolves once the server answers and has loaded its zones. */
  async start() {
    const env = { ...process.env, ...this.env };
    this.process = daemon(process.execPath, [this.program, "serve", "-c", this.configFile], { env });
    await eventually(() => {
      if (!/zones? loaded in/.test(this.log()) && this.process.child.exitCode === null) throw new Error(this.log());
    });
    if (this.process.child.exitCode !== null) throw new Error(`signalbox did not start:\n${this.log()}`);
    return this;
  }

  stop(signal) {
    return this.process.stop(signal);
  }

  async restart(signal) {
    await this.stop(signal);
    return this.start();
  }

  /** Rewrites the configuration, sends SIGHUP, and waits until the server has taken or refused it. */
  async reload(config) {
    const seen = this.log().length;
    this.configure(config);
    this.process.child.kill("SIGHUP");
    await eventually(() => {
      if (!/configuration (reloaded|not reloaded)/.test(this.log().slice(seen))) throw new Error(this.log());
    });
  }

  log() {
    return this.process.log();
  }

  cli(...args) {
    return signalbox([...args, "-c", this.configFile]);
  }

  async status(origin) {
    const args = [CLI, "status", ...(origin ? [origin] : []), "--json", "-c", this.configFile];
    return JSON.parse(await output(process.execPath, args));
  }

  /** One step of a zone's status. */
  async step(origin, name) {
    return (await this.status(origin)).steps.find((step) => step.name === name);
  }
}
