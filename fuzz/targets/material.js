import { generateKey } from "../../src/dnssec/algorithms.ts";
import { parseZoneText } from "../../src/plugin/toolkit/zone-text.ts";
import { FormatError } from "../../src/wire/bytes.ts";
import { Type } from "../../src/wire/codes.ts";
import { parseName } from "../../src/wire/name.ts";
import { compileImage } from "../../src/zone/compile/index.ts";

export const NOW = 1_800_000_000;
export const ORIGIN = parseName("example");
export const APEX = "$TTL 300\n@ SOA ns hostmaster 1 1h 10m 1d 300\n@ NS ns\nns A 192.0.2.1\n";

/** Entries that make a valid zone after `APEX`, alone or all together. */
export const ENTRIES = String.raw`ns AAAA 2001:db8::192.0.2.1
@ 1h IN MX 10 Ns
a\.b.\000 TXT "one \"two\"" three \255 ; comment
*.wild CNAME ns
loop CNAME loop
moved DNAME wild
cut NS ns.cut|ns.cut A 192.0.2.2|cut DS 1 13 2 ${"ab".repeat(32)}
open NS ns.other.
_s._tcp SRV ( 0 1|  443 ns )
n NAPTR 1 1 "U" "SIP+D2U" "!^.*$!sip:a@b!" .
h HTTPS 1 . mandatory=alpn alpn="h2,h\\,3" port=443 ipv4hint=192.0.2.1 ipv6hint=::1 ech=AAAA key999=x
l LOC 52 22 23.000 N 4 53 32.000 E -2.00m 1m 10000m 10m
p APL 1:192.0.2.0/24 !2:2001:db8::/32
w WKS 192.0.2.1 tcp smtp 80
c CAA 0 issue "ca.example"
t TLSA 3 1 1 ${"cd".repeat(32)}
i IPSECKEY 10 3 2 gateway AQID
u URI 1 1 "https://example/"
e EUI48 00-00-5e-00-53-2a
r CERT PKIX 1 RSASHA256 AQID
*._dsync DSYNC CDS NOTIFY 5359 ns
@ CSYNC 1 3 A NS AAAA
s RRSIG A 13 2 300 20300101000000 20200101000000 1 example. AQID|s NSEC t A TYPE1234
x NSEC3 1 0 0 ab 2t7b4g4vsa5smi47k61mv5bv1a22bojr A
g TYPE65280 \# 2 0a0b|g CLASS1 A \# 4 c0000201
big TXT ${`${"x".repeat(250)} `.repeat(6)}
$GENERATE 1-9/2 h${"$"}{0,3,x} A 192.0.2.$
$ORIGIN sub|@ PTR ns.example.|$ORIGIN example.`
  .split("\n")
  .map((entry) => `${entry.replaceAll("|", "\n")}\n`);

export function sampleZone() {
  const { data, lines } = parseZoneText(ORIGIN, APEX + ENTRIES.join(""));
  if (!data) throw new Error(lines.join("\n"));
  return data;
}

export async function newSigning(denial) {
  const key = { ...(await generateKey("ed25519")), signsKeys: true, signsZone: true };
  return { keys: [key], denial, validity: 86_400 };
}

export function imageOf(data, signing) {
  const rdatas = signing?.keys.map(({ dnskey }) => dnskey);
  const contributions = rdatas && [{ name: ORIGIN, type: Type.DNSKEY, ttl: 300, rdatas }];
  return compileImage({ origin: ORIGIN, data, contributions, serial: 1, signing, now: NOW, seed: 7 });
}

/** What `work` gives, or undefined if it refuses its input in the one permitted way. */
export async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
  }
}
