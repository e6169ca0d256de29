import { definePlugin, encodeDsGlue, keylessCdsHooks, missingNumbers, z } from "signalbox/plugin";
import { sourceRRsets } from "./sources.ts";

const NAME = "ds-glue";

/** Experimental: asks the parent for DS records that carry the delegation's NS and glue (draft-schwartz-ds-glue). */
export const dsGlue = definePlugin({
  name: NAME,
  policy: { [NAME]: z.boolean().default(false) },
  validate: (config) => missingNumbers(config, NAME, (policy) => policy[NAME]),
  start: (host) =>
    keylessCdsHooks({
      name: NAME,
      codesFor: (origin) => (host.config.policyOf(origin)[NAME] ? host.config.settings.experimental[NAME] : undefined),
      encode: (draft, codes) => sourceRRsets(draft).map((rrset) => encodeDsGlue(draft.origin, rrset, codes)),
    }),
});
