import { randomUUID } from "node:crypto";
import {
  type Draft,
  encodeSoa,
  type Host,
  type Name,
  nameBytes,
  prependLabels,
  REQUEST_TYPES,
  ROOT,
  type RRset,
  sameRecords,
  signalingDomain,
  signalingName,
  Type,
  ZoneData,
} from "signalbox/plugin";
import { copyOf, signalOf, silenceOf } from "./signals.ts";

/** An absence that a resolver cached must not outlast a parent's patience. */
const MAX_TTL = 60;
/** The contents are offered again once this share of them has changed. */
const RECENT_SHARE = 1 / 200;

/** The contents of `_signal.HOST`, kept up with the children a few at a time. */
export class SignalingZone {
  readonly nameserver: Name;
  readonly origin: Name;
  /** Not before then is it brought up to date again, so that a burst of children makes few versions. */
  restsUntil = 0;
  /** The same for an update that only takes out spare signals. */
  tidiesAt = 0;
  readonly #host: Host;
  readonly #changed = new Set<Name>();
  /** The removals for children that have become secure. */
  readonly #spare = new Map<Name, RRset[]>();
  /** The changes that the stored contents may lack. Each draft gets them, which is cheaper than storing a large zone. */
  readonly #recent = new Map<string, RRset>();
  /** What was last offered, and under which stamp. */
  #data: ZoneData | undefined;
  #stamp = "";

  constructor(host: Host, nameserver: Name) {
    this.#host = host;
    this.nameserver = nameserver;
    this.origin = signalingDomain(nameserver) as Name;
  }

  /** The NS RRset, at the apex and in the delegation alike. */
  get servers(): RRset {
    const { config } = this.#host;
    const ttl = Math.min(config.policyOf(this.origin)["dnskey-ttl"], MAX_TTL);
    return { name: this.origin, type: Type.NS, ttl, rdatas: config.settings.nameservers.map(nameBytes) };
  }

  /** Whether a signed zone of ours says that this one does not exist, which would make its answers bogus. */
  get isDenied(): boolean {
    const image = this.#host.enclosingZone(this.nameserver)?.version?.image;
    return image?.get(image.origin, Type.DNSKEY) !== undefined && !image.delegationAbove(this.origin);
  }

  /** Notes that a child's signal may have changed. */
  touch(child: Name): void {
    if (this.#data) this.#changed.add(child);
  }

  /** Whether there are signals to take out that are not needed any more, and still true. */
  get hasSpare(): boolean {
    return this.#spare.size > 0;
  }

  /** Asks for a new version if one is needed and can be served, and returns whether it did. Spare signals alone need `tidy`. */
  update(tidy: boolean): boolean {
    const data = this.#data;
    if (!data) {
      if (!this.isDenied) this.#offer(ZoneData.from(this.#everything()));
      return this.#data !== undefined;
    }
    const changes = [...this.#changed].flatMap((child) => this.#changesOf(child, data));
    this.#changed.clear();
    if (changes.length === 0 && !(tidy && this.hasSpare)) return false;
    if (this.#host.zone(this.origin)?.stamp === this.#stamp) {
      for (const [key, rrset] of this.#recent) if (!differs(rrset, data)) this.#recent.delete(key);
    }
    for (const { name, type, ttl, rdatas } of [...changes, ...[...this.#spare.values()].flat()]) {
      // A view would keep the child's whole image in memory.
      this.#recent.set(name + type, { name, type, ttl, rdatas: rdatas.map((rdata) => rdata.slice()) });
    }
    this.#spare.clear();
    if (this.#recent.size > data.size * RECENT_SHARE) this.#offer(data.patch(this.#recent.values()));
    else this.#host.refresh(this.origin);
    return true;
  }

  /** Adds to this zone's own draft what its contents lack. */
  contribute(draft: Draft): void {
    for (const rrset of this.#recent.values()) if (differs(rrset, draft.source)) draft.set(rrset);
  }

  #offer({ bytes }: ZoneData): void {
    // In shared memory, the thread that compiles each version needs no copy.
    const shared = new Uint8Array(new SharedArrayBuffer(bytes.length));
    shared.set(bytes);
    const data = new ZoneData(shared);
    this.#data = data;
    this.#stamp = randomUUID();
    this.#host.offer(this.origin, { data, stamp: this.#stamp });
  }

  #changesOf(child: Name, data: ZoneData): RRset[] {
    const current = { get: (name: Name, type: number) => this.#recent.get(name + type) ?? data.get(name, type) };
    const isNew = (rrset: RRset): boolean => differs(rrset, current);
    this.#spare.delete(child);
    const changes = signalOf(this.#host, child, this.nameserver)?.filter(isNew) ?? [];
    const version = this.#host.zone(child)?.version;
    if (changes.length === 0 || !version || silenceOf(this.#host, version) !== "secure") return changes;
    if (copyOf(version, changes[0].name).some(isNew)) return changes;
    this.#spare.set(child, changes);
    return [];
  }

  #everything(): RRset[] {
    const rrsets = [this.#soa(), this.servers];
    for (const { origin: child } of this.#host.zones()) {
      const signal = signalOf(this.#host, child, this.nameserver) ?? this.served(child);
      rrsets.push(...signal.filter(({ rdatas }) => rdatas.length > 0));
    }
    return rrsets;
  }

  /** What the published version has at a child's signaling name. */
  served(child: Name): RRset[] {
    const name = signalingName(child, this.nameserver);
    const image = this.#host.zone(this.origin)?.version?.image;
    return REQUEST_TYPES.flatMap((type) => (name && image?.get(name, type)) || []);
  }

  #soa(): RRset {
    const { ttl } = this.servers;
    const validity = this.#host.config.policyOf(this.origin)["signature-validity"];
    const refresh = Math.ceil(Math.min(3600, validity / 8));
    const rdata = encodeSoa({
      primary: this.nameserver,
      mailbox: prependLabels(["hostmaster"], this.nameserver) ?? ROOT,
      serial: 1,
      refresh,
      retry: Math.min(600, refresh),
      // A secondary that is cut off stops answering before its signatures expire.
      expire: Math.floor(validity / 2),
      minimum: ttl,
    });
    return { name: this.origin, type: Type.SOA, ttl, rdatas: [rdata] };
  }
}

function differs({ name, type, ttl, rdatas }: RRset, zone: Pick<ZoneData, "get">): boolean {
  const present = zone.get(name, type);
  return !sameRecords(rdatas, present?.rdatas ?? []) || (rdatas.length > 0 && present?.ttl !== ttl);
}
