import { definePlugin, encodeDsForNs, keylessCdsHooks, missingNumbers, nameAt, Type, z } from "signalbox/plugin";

const NAME = "ds-for-ns";

/** Experimental: asks the parent for a DS that vouches for each NS target (draft-dickson-ds-hack). */
export const dsForNs = definePlugin({
  name: NAME,
  policy: { [NAME]: z.boolean().default(false) },
  validate: (config) => missingNumbers(config, NAME, (policy) => policy[NAME]),
  start: (host) =>
    keylessCdsHooks({
      name: NAME,
      codesFor: (origin) => (host.config.policyOf(origin)[NAME] ? host.config.settings.experimental[NAME] : undefined),
      encode: (draft, { algorithm }) =>
        draft.get(draft.origin, Type.NS)?.rdatas.map((ns) => encodeDsForNs(nameAt(ns), algorithm)) ?? [],
    }),
});
