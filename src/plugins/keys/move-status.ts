import { displayName, formatName, formatRdata, type Step, Type } from "signalbox/plugin";
import { isLingering } from "./lifecycle/audience.ts";
import { isOver } from "./lifecycle/moment.ts";
import { foreignDs } from "./lifecycle/request.ts";
import { hasOurs, isCurrent, isZsk, type Predecessor } from "./lifecycle/ring.ts";
import { cacheWait, dsDetails, type Keyed, type Line, strangersOf } from "./situation.ts";

/** The steps that take an operator through a move, in or out. Each says what to do next, and what not to do yet. */

const NOT_YET = "Do not change the nameservers yet.";
const CHANGE_NS = "Set our nameservers at the registrar, and keep the old servers running.";
const KEEP = "Keep the old servers running until this step is gone.";

type Phase = "publish-key" | "key-wait" | "add-ds" | "ds-wait" | "remove-ds" | "change-ns" | "ns-wait" | "too-early";

export function moveStep(situation: Keyed): Step | undefined {
  const { ring } = situation.keys;
  if (!situation.policy.dnssec || ring.pause?.cause === "removed") return undefined;
  const move = ring.predecessor ? secureMove(situation, ring.predecessor) : plainMove(situation);
  return (
    move && { name: "move", since: ring.predecessor?.since, ...move[1], data: { ...move[1].data, phase: move[0] } }
  );
}

function plainMove(situation: Keyed): [Phase, Line] | undefined {
  const { delegation, parent, keys } = situation;
  const strangers = strangersOf(situation);
  if (!delegation) return undefined;
  if (delegation.holders) {
    const text = `the zone is delegated to ${delegation.holders.join(", ")}, where it is signed with our keys`;
    const remedy = `${CHANGE_NS} If the domain is leaving instead, serve it here until its old NS records have left caches.`;
    return ["change-ns", { state: "blocked", text, remedy }];
  }
  if (strangers.length === 0) return lingering(situation);
  const text = `resolvers are sent to ${strangers.join(", ")}, where our key is missing`;
  // The `secure` and `ds-mismatch` steps say what is wrong with a DS that is there.
  if (parent?.onAny.length && !delegation.isHere) return undefined;
  if (!delegation.isHere) return ["change-ns", { state: "blocked", text, remedy: CHANGE_NS }];
  const remedy = keys.shared
    ? "Each signer must publish the other's DNSKEY, and the zone file must have the other's CDS or CDNSKEY."
    : "Take those servers out of the NS records, at the registrar and in the zone file, or have them transfer the zone from here.";
  return ["change-ns", { state: "blocked", text, remedy }];
}

/** A resolver that still has the old NS records fails if their servers are gone, whether or not the zone is signed. */
function lingering({ policy, delegation, keys: { ring, now } }: Keyed): [Phase, Line] | undefined {
  if (delegation?.departure?.of === "presumed" || !isLingering({ ring, policy, now })) return undefined;
  const next = (ring.departure?.clear ?? now) + policy.propagationDelay;
  return ["ns-wait", { state: "waiting", text: "waiting for the old NS records to leave caches", next, remedy: KEEP }];
}

function secureMove(situation: Keyed, predecessor: Predecessor): [Phase, Line] {
  const { origin, policy, parent, delegation, keys } = situation;
  const { ring, now } = keys;
  const wait = (text: string, clear: number): Line => ({
    state: "waiting",
    text,
    next: clear + policy.propagationDelay,
    remedy: NOT_YET,
  });
  if (predecessor.answers.state !== "omnipresent") {
    if (!predecessor.parent) {
      const text = "the nameservers were changed before the parent had our DS, so validators reject our answers";
      const remedy = "Put the old nameservers back at the registrar, and go on from here. Or import the old keys.";
      return ["too-early", { state: "blocked", text, remedy }];
    }
    const line = cacheWait(situation, [predecessor.answers], "the previous signer's answers to leave caches");
    const both = predecessor.parent.has === "both" ? " The parent must keep both DS records as long." : "";
    return ["ns-wait", { ...line, remedy: KEEP + both }];
  }
  if (predecessor.parent?.has === "none") {
    return ["ds-wait", wait("the DS has been removed; waiting for it to leave caches", predecessor.parent.clear)];
  }
  const insecurely = "remove the DS at the registrar: the zone is then insecure until it has moved";
  if (predecessor.dnskey.length === 0) {
    const text =
      "the zone is secure with another signer, whose keys cannot be published here: the resolver does not authenticate them, or they are not of one algorithm that we sign with";
    return ["remove-ds", { state: "blocked", text, remedy: `Import its keys, or ${insecurely}. ${NOT_YET}` }];
  }
  const strangers = strangersOf(situation);
  if (strangers.length > 0) {
    const dnskey = ring.keys
      .filter((key) => isZsk(key) && isCurrent(key))
      .map((key) => formatRdata(Type.DNSKEY, key.dnskey));
    return [
      "publish-key",
      {
        state: "blocked",
        text: `the zone is secure with another signer, whose keys we now publish too; ${strangers.join(", ")} must publish ours`,
        remedy: `Have that signer add this record to its DNSKEY RRset. If it cannot, import its keys, or ${insecurely}. ${NOT_YET}`,
        lines: dnskey.map((rdata) => `${formatName(origin)} IN DNSKEY ${rdata}`),
        data: { dnskey },
      },
    ];
  }
  if (ring.request?.kind !== "ds") {
    const waits = [...ring.keys.filter(isCurrent).map((key) => key.record), ...Object.values(ring.coverage)];
    return ["key-wait", { ...cacheWait(situation, waits, "our key to reach caches"), remedy: NOT_YET }];
  }
  if (!predecessor.parent || !hasOurs(ring, parent?.onAll ?? [])) {
    const text = "both signers publish each other's keys, and the parent needs our DS beside the other's";
    const remedy = `Have the registrar publish all of these. ${NOT_YET}`;
    return ["add-ds", { state: "blocked", text, remedy, ...dsDetails(origin, keys.records.cds) }];
  }
  if (!isOver(predecessor.parent.clear, { policy, now })) {
    return [
      "ds-wait",
      wait("the parent has both DS records; waiting for them to reach caches", predecessor.parent.clear),
    ];
  }
  const text = delegation?.isHere
    ? "the previous signer's servers are still named"
    : "validators now accept either signer";
  return [
    "change-ns",
    { state: "blocked", text, remedy: `${CHANGE_NS} The zone file's NS records must name only ours.` },
  ];
}

export function pauseStep({ origin, policy, parent, delegation, keys: { ring, now } }: Keyed): Step | undefined {
  const { pause } = ring;
  if (!pause) return undefined;
  const resume = `\`signalbox key resume ${displayName(origin)}\``;
  const common = { name: "ds-paused", since: pause.since, data: { cause: pause.cause } };
  if (pause.cause === "added") {
    const tags = foreignDs(ring, parent)
      .filter((id) => !ring.dispensable?.includes(id))
      .map((id) => id & 0xffff);
    return {
      ...common,
      state: "blocked",
      text: `the parent has a DS that we did not ask for (key ${tags.join(", ")}), which a CDS would remove`,
      remedy: `If it is another signer's, put that signer's DNSKEY and CDS records in the zone file. To have it removed, run ${resume}.`,
    };
  }
  const again = `To have the zone made secure here again, run ${resume}.`;
  if (!isOver(pause.clear, { policy, now })) {
    const text = "our DS has been removed at the parent; waiting for it to leave caches";
    const next = (pause.clear ?? now) + policy.propagationDelay;
    const remedy = delegation?.isHere === false ? again : `${NOT_YET} ${again}`;
    return { ...common, state: "waiting", text, next, remedy };
  }
  const remedy =
    delegation?.isHere === false
      ? "Keep serving the zone until its old NS records have left caches."
      : "The nameservers can now be changed.";
  return {
    ...common,
    state: "blocked",
    text: "our DS has been removed at the parent, and is not asked for again",
    remedy: `${remedy} ${again}`,
  };
}
