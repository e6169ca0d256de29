import { formatEndpoint } from "../../net/address.ts";
import { displayName, formatName } from "../../wire/name.ts";
import type { Nameserver, Plan } from "./plan.ts";

export const SCHEMA_FILE = "signalbox.schema.json";

/** From the range for documentation (RFC 5737), which leads nowhere. */
const PLACEHOLDER = "192.0.2.1";

const names = (nameservers: readonly Nameserver[]): string =>
  nameservers.map(({ name }) => displayName(name)).join(", ");

export function configText({ listen, nameservers }: Plan): string {
  return `# yaml-language-server: $schema=${SCHEMA_FILE}
# Every key is optional. After an edit, run \`signalbox reload\`.

# UDP and TCP. Resolvers ask only on port 53 of a public address.
listen: [${listen.map((endpoint) => `"${formatEndpoint(endpoint)}"`).join(", ")}]

# The hostnames that you operate. Each gets the signaling zone _signal.HOST.
nameservers: [${names(nameservers)}]

# With a validating resolver, the server watches each zone's parent and notifies it of changes.
# \`builtin\` asks from the root servers down; or name your own as "ADDRESS:PORT".
# outbound:
#   resolver: builtin
`;
}

export function zoneText({ origin, nameservers }: Plan): string {
  const addresses = nameservers
    .filter(({ inDomain }) => inDomain)
    .flatMap(({ name, addresses }) =>
      addresses.length === 0
        ? [`${formatName(name)} A ${PLACEHOLDER} ; replace this with the server's public address`]
        : addresses.map((address) => `${formatName(name)} ${address.includes(":") ? "AAAA" : "A"} ${address}`),
    );
  return [
    "; Saving this file publishes it. The serial and all DNSSEC records are looked after for you.",
    `$ORIGIN ${formatName(origin)}`,
    "$TTL 1h",
    `@ SOA ${formatName(nameservers[0].name)} hostmaster 1 2h 30m 1w 5m`,
    ...nameservers.map(({ name }) => `@ NS ${formatName(name)}`),
    ...addresses,
    "",
  ].join("\n");
}

export function nextSteps(plan: Plan, keepsZone: boolean): string {
  const { origin, nameservers, listen, configFile, zoneFile } = plan;
  const zone = displayName(origin);
  const quoted = /^[\w./-]+$/.test(configFile) ? configFile : JSON.stringify(configFile);
  const run = (command: string): string =>
    `signalbox ${command}${configFile === "signalbox.yaml" ? "" : ` -c ${quoted}`}`;
  const inside = nameservers.filter(({ inDomain }) => inDomain);
  const outside = nameservers.filter(({ inDomain }) => !inDomain);
  const unknown = inside.filter(({ addresses }) => addresses.length === 0);
  const glue = inside.map(({ name, addresses }) => `\n  ${displayName(name)} ${addresses.join(" ") || "ADDRESS"}`);
  const here = [
    keepsZone
      ? `Check that the NS records in ${zoneFile} name ${names(nameservers)}.`
      : `Add your records to ${zoneFile}.`,
    !keepsZone && unknown.length > 0 && `There, replace ${PLACEHOLDER} with the real address of ${names(unknown)}.`,
    !listen.some(({ port }) => port === 53) &&
      `To go public, set \`listen\` in ${configFile} to your address, port 53.`,
    `If ${zone} is signed elsewhere today, keep its keys or follow docs/migrating.md, or it stops resolving:\n  ${run(`key import ${zone} FILE...`)}`,
    `Start the server, and see where the zone stands:\n  ${run("serve")}\n  ${run(`status ${zone}`)}`,
    outside.length > 0 &&
      `Delegate the signaling zone of each of ${names(outside)}. This prints the records:\n  ${run(`status _signal.${displayName(outside[0].name)}`)}`,
  ];
  const registrar = [
    inside.length > 0 && `Register these hosts with their addresses (glue):${glue.join("")}`,
    `Set the nameservers of ${zone} to ${names(nameservers)}.${nameservers.length < 2 ? " Most registries want two." : ""}`,
    `When the former nameservers' records have left caches (allow two days), enter the DS that this prints:\n  ${run(`ds ${zone}`)}${outside.length > 0 ? "\nA parent that follows RFC 9615 does this step by itself." : ""}`,
  ];
  let count = 0;
  const numbered = (steps: readonly (string | false)[]): string[] =>
    steps.flatMap((step) => (step ? [`  ${++count}. ${step.replaceAll("\n", "\n     ")}`] : []));
  return ["On this machine:", ...numbered(here), "", "At the registrar, once:", ...numbered(registrar)].join("\n");
}
