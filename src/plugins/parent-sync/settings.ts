import { type Host, type NoKeys, z } from "signalbox/plugin";

export const policy = {
  /** Publish a CSYNC while the parent's NS or glue differ from the zone's. */
  csync: z.boolean().default(false),
  /** `signed` ignores DSYNC records that the resolver does not authenticate (RFC 9859 §5). */
  dsync: z.enum(["any", "signed"]).default("any"),
};

export type SyncHost = Host<NoKeys, typeof policy>;
