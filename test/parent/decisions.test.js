import { describe, expect, test } from "vitest";
import { DELETE_CDS, dsOf } from "../../src/dnssec/ds.ts";
import { Survey } from "../../src/lookout/survey/index.ts";
import { glimpse, observeDs } from "../../src/lookout/survey/parent.ts";
import { compareDs } from "../../src/lookout/survey/request.ts";
import { socketFailure } from "../../src/net/outbound/error.ts";
import { OutboundError } from "../../src/net/outbound/index.ts";
import { isStuck, nextLook, notifyAt, track, withAttempt, withView } from "../../src/plugins/parent-sync/progress.ts";
import { lacksOnlyDrafts, unaskedChanges } from "../../src/plugins/parent-sync/wishes.ts";
import { Flag, Type } from "../../src/wire/codes.ts";
import { parseName } from "../../src/wire/name.ts";

const origin = parseName("shop.example");
const [oldKey, newKey, foreignKey] = [1, 2, 3].map((fill) => Uint8Array.of(1, 1, 3, 13, ...Array(64).fill(fill)));
const [OLD, NEW, FOREIGN] = [oldKey, newKey, foreignKey].map((key) => dsOf(origin, key));
const HOUR = 3600;

describe("whether the parent has followed", () => {
  test.each([
    ["no DS yet", [NEW], [], [], "differs"],
    ["the DS on one server", [NEW], [], [NEW], "spreading"],
    ["the DS everywhere", [NEW], [NEW], [NEW], "done"],
    ["another digest of the key", [NEW], [dsOf(origin, newKey, 4)], [dsOf(origin, newKey, 4)], "done"],
    ["the old DS kept", [NEW], [OLD, NEW], [OLD, NEW], "differs"],
    ["the old DS on one server", [NEW], [], [OLD, NEW], "spreading"],
    ["a removal not begun", [], [OLD], [OLD], "differs"],
    ["a removal on one server", [], [], [OLD], "spreading"],
    ["a removal everywhere", [], [], [], "done"],
  ])("%s", (_, wanted, onAll, onAny, verdict) => expect(compareDs(wanted, { onAll, onAny })).toBe(verdict));

  const [VOUCHER, STALE] = [1, 2].map((fill) => Uint8Array.of(0, fill, 101, 2, ...Array(32).fill(fill)));
  test.each([
    ["the key's DS alone", [NEW], true],
    ["everything", [NEW, VOUCHER], false],
    ["a draft's record that is out of date", [NEW, STALE], false],
    ["the old key's DS", [OLD], false],
    ["no DS", [], false],
  ])("whether only the drafts' records were dropped, with %s at the parent", (_, ds, verdict) => {
    expect(lacksOnlyDrafts([NEW, VOUCHER], { onAll: ds, onAny: ds }, { "ds-for-ns": { algorithm: 101 } })).toBe(
      verdict,
    );
  });
});

describe("which changes of the DS are unasked", () => {
  test.each([
    ["bootstrapping", [NEW], [], [NEW], [], []],
    ["a rollover", [NEW], [OLD], [NEW], [], []],
    ["a removal that was asked for", [DELETE_CDS], [OLD], [], [], []],
    ["a rollover by hand without CDS", [], [OLD], [NEW], [], []],
    ["a stranger's DS", [OLD], [OLD], [OLD, FOREIGN], [FOREIGN], []],
    ["a stranger's DS going again", [OLD], [OLD, FOREIGN], [OLD], [], []],
    ["a removal", [OLD], [OLD], [], [], [OLD]],
    ["a removal in mid-roll", [NEW], [OLD], [], [], [OLD]],
    ["a removal without CDS", [], [OLD], [], [], [OLD]],
    ["a DS while going insecure", [DELETE_CDS], [], [OLD], [OLD], []],
  ])("%s", (_, cds, before, after, appeared, vanished) => {
    const wishes = { origin, dnskey: [oldKey, newKey], cds, cdnskey: [] };
    expect(unaskedChanges(wishes, before, after)).toEqual({ appeared, vanished });
  });
});

describe("timing", () => {
  function pauses(kind) {
    let progress = track(undefined, "wish", false, 0);
    return Array.from({ length: 13 }, () => {
      const now = notifyAt(progress, HOUR);
      progress = withAttempt(progress, { kind }, now);
      return (notifyAt(progress, HOUR) - now) / 60;
    });
  }

  test("notifications back off to one a day, from a minute after silence and ten after a response", () => {
    expect(pauses("failed")).toEqual([1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 1440, 1440]);
    expect(pauses("acknowledged").slice(0, 10)).toEqual([10, 20, 40, 80, 160, 320, 640, 1280, 1440, 1440]);
  });

  test("looks back off to the interval while a change is pending, and to at most four otherwise", () => {
    const cds = track(undefined, "wish", false, 0);
    const pause = (state, now, jitter = 0) => nextLook(state, undefined, HOUR, now, jitter) - now;
    expect([0, 100, 100 * HOUR].map((now) => pause({ cds }, now))).toEqual([2, 50, HOUR]);
    const settled = { cds: track(cds, "wish", true, 5) };
    expect([0, 1].map((jitter) => pause(settled, 9, jitter))).toEqual([2 * HOUR, 4 * HOUR]);
  });

  test("a parent has ten days from when the view is consistent, and an obstacle on our side has one", () => {
    const stuckAt = (progress) =>
      [1, 7, 10, 12, 13].filter((days) => isStuck(progress, HOUR, 240 * HOUR, days * 24 * HOUR));
    const obstructed = withView(track(undefined, "wish", false, 0), { findings: [{ text: "lame" }] }, 0);
    expect(stuckAt(obstructed)).toEqual([1, 7, 10, 12, 13]);
    expect(stuckAt(withView(obstructed, { findings: [] }, 0))).toEqual([10, 12, 13]);
    expect(stuckAt(withView(obstructed, { findings: [] }, 72 * HOUR))).toEqual([13]);
  });

  test("a notification is not put off by a clock that was ahead", () => {
    const notified = withAttempt(track(undefined, "wish", false, 48 * HOUR), { kind: "acknowledged" }, 48 * HOUR);
    expect(notifyAt(notified, HOUR, 5)).toBe(5);
  });

  test("a new wish, or an old one that is open again, is notified at once", () => {
    const notified = withAttempt(track(undefined, "wish", false, 0), { kind: "acknowledged" }, 0);
    expect(notifyAt(track(notified, "wish", false, 7), HOUR)).toBe(600);
    expect(notifyAt(track(notified, "other", false, 7), HOUR)).toBe(7);
    expect(notifyAt(track(track(notified, "wish", true, 5), "wish", false, 7), HOUR)).toBe(7);
  });
});

describe("a parent whose servers do not all answer", () => {
  const [V4, OTHER_V4, V6, OTHER_V6] = ["192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2"];

  /** No packet is sent: each address stands for a reply with the DS, or for the failure that `network` names. */
  function world(network) {
    const state = { now: 0, asked: [] };
    const exchange = async ({ address }) => {
      state.asked.push(address);
      if (network[address] !== "up") throw new OutboundError(network[address], `${address} failed`);
      const answers = [{ name: origin, type: Type.DS, ttl: 60, rdata: NEW }];
      return { message: { rcode: 0, flags: Flag.AA, answers, authorities: [] } };
    };
    const survey = new Survey({ port: 53, exchange }, () => state.now);
    const servers = Object.keys(network).map((address) => ({ host: parseName("ns.example"), address }));
    const parent = { zone: parseName("example"), servers, unresolved: [] };
    return Object.assign(state, {
      look: () => observeDs(survey, parent, origin),
      glimpse: () => glimpse(survey, parent, origin),
    });
  }

  test("an address family without a route is reported, and is no failure", async () => {
    const { failures, notes } = await world({ [V4]: "up", [V6]: "no-route" }).look();
    expect([failures, notes]).toEqual([[], [`this host cannot reach IPv6, so not checked: ns.example (${V6})`]]);
  });

  test("an address family that only times out is a failure for a while", async () => {
    const state = world({ [V4]: "up", [V6]: "timeout" });
    expect((await state.look()).failures).toHaveLength(1);
    state.now = 30;
    expect((await state.look()).failures).toEqual([]);
  });

  test.each([
    [{ [V4]: "up", [OTHER_V4]: "timeout" }],
    [{ [V4]: "up", [OTHER_V4]: "no-route" }],
    [{ [V4]: "up", [V6]: "up", [OTHER_V6]: "timeout" }],
    [{ [V4]: "up", [V6]: "forbidden" }],
  ])("a dead server of a family that works is always a failure: %j", async (network) => {
    const state = world(network);
    for (state.now of [0, 30, 9 * HOUR]) expect((await state.look()).failures).toHaveLength(1);
  });

  test("a silent server is not waited for by every zone", async () => {
    const state = world({ [V4]: "up", [OTHER_V4]: "timeout" });
    for (state.now of [0, 1, 2, 3, 6]) await state.look();
    expect(state.asked.filter((address) => address === OTHER_V4)).toHaveLength(2);
  });

  test("a routine look asks one server, and not one that is failing", async () => {
    const state = world({ [V4]: "up", [OTHER_V4]: "timeout", [V6]: "no-route" });
    await state.look();
    state.asked.length = 0;
    for (state.now of [10, 20, 30, 40, 50, 60, 70, 80]) await state.glimpse();
    expect(state.asked).toEqual(Array(8).fill(V4));
  });

  test.each(["ENETUNREACH", "EHOSTUNREACH", "EACCES", "EPERM", "EINVAL", "ENETDOWN"])("%s means no route", (code) => {
    expect(socketFailure({ address: V6, port: 53 }, Object.assign(new Error(code), { code })).failure).toBe("no-route");
  });
});
