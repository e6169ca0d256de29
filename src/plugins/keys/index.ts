import { definePlugin } from "../../server/contract/plugin.ts";
import { CLOCK_CHECK_INTERVAL } from "../../store/clock.ts";
import { KeyFiles } from "../../store/key-files.ts";
import { keyCommands } from "./commands.ts";
import { Keeper } from "./keeper.ts";
import { policyKeys } from "./settings.ts";

/** Gives each zone its keys, and takes them through their whole life. */
export const keys = definePlugin({
  name: "keys",
  policy: policyKeys,
  async start(host) {
    const files = new KeyFiles(host.config.settings.directories.keys);
    await files.prepare();
    const keeper = new Keeper(host, files);
    const timer = setInterval(() => keeper.clock.skew(), CLOCK_CHECK_INTERVAL).unref();
    let hasWarned = false;
    const exposure = (): string[] => {
      const [first] = files.exposed;
      const more = files.exposed.size > 1 ? ` and ${files.exposed.size - 1} more` : "";
      return first ? [`other users have access to ${first}${more}: run \`chmod -R go= ${files.directory}\``] : [];
    };
    return {
      async contribute(draft) {
        await keeper.contribute(draft);
        if (hasWarned || files.exposed.size === 0) return;
        hasWarned = true;
        host.log.warn(exposure()[0]);
      },
      published: (version, previous) => keeper.published(version, previous),
      withdrawn: (origin) => keeper.withdrawn(origin),
      status: (zone) => keeper.status(zone),
      alerts: () => [...exposure(), ...writeFailure(files)],
      commands: keyCommands({ host, keeper, files }),
      stop: () => clearInterval(timer),
    };
  },
});

function writeFailure({ directory, failure }: KeyFiles): string[] {
  return failure ? [`cannot write to ${directory}: ${failure.message}; no key is made or changed until it can be`] : [];
}
