import { ByteWriter, toHex, writeIpv6 } from "signalbox/plugin";

const WINDOW = 60;
/** Source addresses can be forged. Past this many in one window, all further ones share a count. */
const MAX_KEYS = 100_000;

/** Counts events by key, in windows of a minute. */
export class Tally {
  readonly #counts = new Map<string, number>();
  #endsAt = 0;

  /** When the counts start again. */
  get endsAt(): number {
    return this.#endsAt;
  }

  /** Counts one more, and returns how many that makes. */
  add(key: string, now: number): number {
    if (now >= this.#endsAt || now < this.#endsAt - WINDOW) {
      this.#counts.clear();
      this.#endsAt = now + WINDOW;
    }
    const slot = this.#counts.has(key) || this.#counts.size < MAX_KEYS ? key : "";
    const count = (this.#counts.get(slot) ?? 0) + 1;
    this.#counts.set(slot, count);
    return count;
  }
}

/** An IPv4 address, or the /64 of an IPv6 address, since one host can use all of that. */
export function sourceOf(address: string): string {
  if (address.includes(".")) return address.slice(address.lastIndexOf(":") + 1);
  const out = new ByteWriter(16);
  writeIpv6(address.split("%")[0], out);
  return toHex(out.view().subarray(0, 8));
}
