import {
  decodeSoa,
  describeExpire,
  displayName,
  type Name,
  outlastsSignatures,
  plural,
  type Step,
  Type,
  type Version,
} from "signalbox/plugin";
import { rulesFor, type TransferHost } from "./settings.ts";

/** The zones that secondaries could go on serving after their signatures have expired. One warning stands for all. */
export class Expiry {
  readonly #host: TransferHost;
  readonly #zones = new Set<Name>();
  #isLogged = false;

  constructor(host: TransferHost) {
    this.#host = host;
  }

  review(origin: Name): void {
    if (this.#faultOf(this.#host.zone(origin)?.version)) this.#zones.add(origin);
    else this.#zones.delete(origin);
    if (this.#isLogged || this.#zones.size === 0) return;
    this.#isLogged = true;
    this.#host.log.warn(`${this.alerts()[0]}. \`signalbox status\` counts all such zones`);
  }

  steps(version: Version): Step[] {
    const fault = this.#zones.has(version.origin) && this.#faultOf(version);
    return fault ? [{ name: "soa-expire", state: "done", text: fault[0], remedy: fault[1] }] : [];
  }

  alerts(): string[] {
    const [first] = this.#zones;
    const fault = first && this.#faultOf(this.#host.zone(first)?.version);
    if (!fault) return [];
    const others = this.#zones.size > 1 ? ` and ${plural(this.#zones.size - 1, "more zone")}` : "";
    return [`in ${displayName(first)}${others}, ${fault.join(": ")}`];
  }

  #faultOf(version: Version | undefined): [string, string] | undefined {
    const { config } = this.#host;
    if (!version?.denial || rulesFor(config, version.origin).length === 0) return undefined;
    const soa = version.image.get(version.origin, Type.SOA);
    const expire = soa ? decodeSoa(soa.rdatas[0]).expire : 0;
    const validity = config.policyOf(version.origin)["signature-validity"];
    return outlastsSignatures(expire, validity) ? describeExpire(expire, validity) : undefined;
  }
}
