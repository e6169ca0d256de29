import { z } from "zod";
import { type DraftCodes, isAssigned } from "../../dnssec/drafts/code-points.ts";

function unassigned(max: number, taken: (number: number) => boolean, free: string): z.ZodType<number, number> {
  return z
    .int()
    .min(0)
    .max(max)
    .refine((number) => !taken(number), `that number is assigned, and validators may act on it: choose from ${free}`);
}

const algorithm = unassigned(255, isAssigned.algorithm, "24 to 251");

/** The numbers for three expired drafts, which the built-in resolver and the signing side must agree on. */
export const experimental = z
  .strictObject({
    "ds-glue": z
      .strictObject({ algorithm, "digest-type": unassigned(255, isAssigned.digestType, "7 to 255") })
      .optional(),
    "ds-for-ns": z.strictObject({ algorithm }).optional(),
    "strict-mode": z.strictObject({ "flag-bit": unassigned(15, isAssigned.flagBit, "0 to 6 and 9 to 13") }).optional(),
  })
  .refine((codes) => !codes["ds-glue"] || codes["ds-glue"].algorithm !== codes["ds-for-ns"]?.algorithm, {
    path: ["ds-for-ns", "algorithm"],
    error: "ds-glue has that number already",
  })
  .prefault({});

/** Refuses each policy that turns a draft on, by a key of the draft's name, while its numbers are not given. */
export function missingNumbers<P>(
  config: { readonly settings: { readonly experimental: DraftCodes }; readonly policies: ReadonlyMap<string, P> },
  draft: keyof DraftCodes,
  isOn: (policy: P) => boolean,
): { path: string[]; message: string }[] {
  if (config.settings.experimental[draft]) return [];
  const message = `this draft has no assigned numbers: give them under \`experimental.${draft}\``;
  return [...config.policies].flatMap(([name, policy]) =>
    isOn(policy) ? [{ path: ["policies", name, draft], message }] : [],
  );
}
