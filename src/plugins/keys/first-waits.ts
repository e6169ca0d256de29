import { setTimeout as sleep } from "node:timers/promises";
import type { Name } from "signalbox/plugin";
import type { KeysHost } from "./settings.ts";

/** So many cost too little to be worth putting off. */
const UNPACED = 100;
/** 200 a second. */
const GROUP = 20;
const PAUSE_MS = 100;

/**
 * Returns a function that asks for the draft which starts a new zone's first wait. That draft writes the key file again,
 * so many of them are paced, and follow the load. A wait that starts late is only the safer for it.
 */
export function firstWaits(host: KeysHost): (origin: Name) => void {
  let count = 0;
  const job = host.job("first waits", GROUP, async (origin) => {
    while (!host.isLoaded() && !host.stopping.aborted) await sleep(PAUSE_MS);
    host.refresh(origin);
    await sleep(PAUSE_MS);
    return undefined;
  });
  return (origin) => {
    if (++count <= UNPACED) host.refresh(origin);
    // Both times are past, whatever the clock does. The earlier one puts a zone ahead of those of the load.
    else job.wake(origin, host.isLoaded() ? 0 : 1);
  };
}
