import { createSocket } from "node:dgram";
import { once } from "node:events";
import { type AddressInfo, createServer, isIPv6 } from "node:net";
import { Refusal } from "../../plugin/contract/refusal.ts";

/** Where the three parties listen. Nameservers are found by address alone, so they share one port. */
export interface Stage {
  readonly root: string;
  readonly registry: string;
  readonly operator: string;
  readonly port: number;
}

/** Linux has all of 127.0.0.0/8. Elsewhere there are only two loopback addresses, and the root shares the registry's. */
const LAYOUTS = [
  { root: "127.0.0.1", registry: "127.0.0.2", operator: "127.0.0.3" },
  { root: "::1", registry: "::1", operator: "127.0.0.1" },
];
const ATTEMPTS = 10;

export async function findStage(): Promise<Stage> {
  for (const layout of LAYOUTS) {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      let port: number | undefined = 0;
      for (const address of new Set(Object.values(layout))) {
        if (port !== undefined) port = await freePort(address, port);
      }
      if (port !== undefined) return { ...layout, port };
    }
  }
  throw new Refusal("the demo needs two loopback addresses", "Enable ::1, or add 127.0.0.2 and 127.0.0.3.");
}

/** `port`, or for 0 any port, if it can be bound for both TCP and UDP. */
async function freePort(address: string, port: number): Promise<number | undefined> {
  const tcp = createServer();
  const udp = createSocket(isIPv6(address) ? "udp6" : "udp4");
  try {
    await once(tcp.listen(port, address), "listening");
    const bound = (tcp.address() as AddressInfo).port;
    await once(udp.bind(bound, address), "listening");
    return bound;
  } catch {
    return undefined;
  } finally {
    await Promise.all([tcp, udp].map((socket) => new Promise((closed) => socket.close(() => closed(undefined)))));
  }
}
