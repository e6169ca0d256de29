import { setImmediate } from "node:timers/promises";
import { type Host, type Name, type NoKeys, type ZoneFileRequest, z } from "signalbox/plugin";

export const NAME = "files";

export const zoneKeys = { file: z.string().min(1).optional() };

export type FilesHost = Host<NoKeys, NoKeys, typeof zoneKeys>;

export function requestFor(host: FilesHost, origin: Name, path: string): ZoneFileRequest {
  const { zones, keys, state } = host.config.settings.directories;
  return { path, origin, root: zones, forbidden: [keys, state] };
}

const SLICE_MS = 10;

/** Lets a long loop share the thread: await the result in each round. */
export function pacer(): () => Promise<void> | undefined {
  let since = performance.now();
  const pause = async (): Promise<void> => {
    await setImmediate();
    since = performance.now();
  };
  return () => (performance.now() - since > SLICE_MS ? pause() : undefined);
}
