import {
  ALGORITHMS,
  definePlugin,
  findAlgorithm,
  type Hooks,
  type Host,
  missingNumbers,
  type NoKeys,
  type Step,
  setting,
  strictAlgorithms,
  strictFlag,
  Type,
  z,
} from "signalbox/plugin";

const NAME = "strict-mode";
/** Each algorithm adds a signature to every answer, and up to four keys to the DNSKEY RRset in a rollover. */
const MOST_ALGORITHMS = 3;

const policy = {
  [NAME]: setting
    .list(z.enum(ALGORITHMS.map(({ name }) => name)))
    .refine((names) => names.length <= MOST_ALGORITHMS, `expected at most ${MOST_ALGORITHMS} algorithms`)
    .refine((names) => new Set(names).size === names.length, "an algorithm is listed twice")
    .default([]),
};

/** Experimental: has the zone signed with several algorithms, and their keys flagged (draft-schwartz-strict-mode). */
export const strictMode = definePlugin({
  name: NAME,
  policy,
  validate: (config) => missingNumbers(config, NAME, (values) => values[NAME].length > 0),
  start,
});

function start(host: Host<NoKeys, typeof policy>): Hooks {
  const flagBit = (): number | undefined => host.config.settings.experimental[NAME]?.["flag-bit"];
  return {
    contribute(draft) {
      const bit = flagBit();
      if (bit === undefined) return;
      const algorithms = host.config.policyOf(draft.origin)[NAME];
      if (algorithms.length > 0) draft.strict = { algorithms, flag: strictFlag(bit) };
    },
    status({ origin, version }) {
      const bit = flagBit();
      if (bit === undefined || !version?.denial) return [];
      const wanted = host.config.policyOf(origin)[NAME];
      if (wanted.length === 0) return [];
      const flagged = strictAlgorithms(version.image.get(origin, Type.DNSKEY)?.rdatas ?? [], bit);
      const awaited = wanted.filter((name) => !flagged.includes(findAlgorithm(name).number));
      return [stepFor(wanted, awaited)];
    },
  };
}

function stepFor(wanted: readonly string[], awaited: readonly string[]): Step {
  if (awaited.length === 0)
    return { name: NAME, state: "done", text: `experimental: flagged for ${wanted.join(", ")}` };
  const text = `experimental: the flag for ${awaited.join(", ")} comes by a rollover, once caches have the signatures and the parent has the DS`;
  return { name: NAME, state: "waiting", text };
}
