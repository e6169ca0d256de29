import { isIP } from "node:net";
import { type Endpoint, parseEndpoint } from "../../net/address.ts";
import { FormatError } from "../../wire/bytes.ts";

/** The resolver's settings. The defaults are IANA's, as Debian's dns-root-data 2024071801 has them. */

/** The addresses of a.root-servers.net to m.root-servers.net. */
export const ROOT_HINTS: readonly string[] = [
  "198.41.0.4",
  "2001:503:ba3e::2:30",
  "170.247.170.2",
  "2801:1b8:10::b",
  "192.33.4.12",
  "2001:500:2::c",
  "199.7.91.13",
  "2001:500:2d::d",
  "192.203.230.10",
  "2001:500:a8::e",
  "192.5.5.241",
  "2001:500:2f::f",
  "192.112.36.4",
  "2001:500:12::d0d",
  "198.97.190.53",
  "2001:500:1::53",
  "192.36.148.17",
  "2001:7fe::53",
  "192.58.128.30",
  "2001:503:c27::2:30",
  "193.0.14.129",
  "2001:7fd::1",
  "199.7.83.42",
  "2001:500:9f::42",
  "202.12.27.33",
  "2001:dc3::35",
];

/** KSK-2017 and KSK-2024. */
export const ROOT_ANCHORS: readonly string[] = [
  ". IN DS 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
  ". IN DS 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
];

export function parseHint(text: string): string {
  if (isIP(text)) return text;
  throw new FormatError(
    `"${text}" is not an IP address: list the root servers' addresses, and set any port in outbound.port`,
  );
}

export function parseResolver(text: string): Endpoint | "builtin" {
  return text === "builtin" ? text : parseEndpoint(text);
}
