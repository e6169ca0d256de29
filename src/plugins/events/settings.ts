import { type Host, setting, z } from "signalbox/plugin";

const WEBHOOK = "expected an http or https URL, such as https://panel.example/dns-events";
const COMMAND = "expected a list of the program and its arguments, such as [./on-event, --quiet]: no shell is run";

export const settings = {
  events: z
    .strictObject({
      webhook: z.url({ protocol: /^https?$/, error: WEBHOOK }).optional(),
      command: z
        .array(z.union([z.string(), z.number()]).transform(String), { error: COMMAND })
        .min(1, COMMAND)
        .optional(),
      /** The types of event that are delivered. By default all are. */
      types: setting.list(z.string()).optional(),
    })
    .prefault({}),
};

export type EventsHost = Host<typeof settings>;
