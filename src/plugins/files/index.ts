import { definePlugin, setting, z } from "signalbox/plugin";
import { Follower } from "./follower.ts";
import { NAME, zoneKeys } from "./host.ts";

const aboutZone = z.object({ zone: setting.domainName });
const aboutFile = aboutZone.extend({ path: z.string() });

/** Offers a zone for each zone file, and follows edits. */
export const files = definePlugin({
  name: NAME,
  zone: zoneKeys,
  start(host) {
    const follower = new Follower(host);
    return {
      load: () => follower.load(),
      wanted: (name) => follower.hurry(name),
      storeChange: (change) => follower.storeChange(change),
      reconfigured: () => follower.reconfigure(),
      status: (zone) => (zone.source === NAME ? follower.steps(zone.origin) : []),
      alerts: () => follower.alerts(),
      // For plugins that write zone files.
      commands: {
        "zone-files": (args) => follower.filesOf(aboutZone.parse(args).zone),
        "zone-file-changed": (args) => {
          const { zone, path } = aboutFile.parse(args);
          return follower.takeChange(zone, path);
        },
      },
      stop: () => follower.stop(),
    };
  },
});
