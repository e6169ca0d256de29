import { describe, expect, test } from "vitest";
import { KeyFlag } from "../../src/dnssec/algorithms.ts";
import { KeyFiles } from "../../src/store/key-files.ts";
import { LmdbState } from "../../src/store/lmdb-state.ts";
import { parseName } from "../../src/wire/name.ts";
import { scratch } from "../support/tools.js";

/** What the interfaces `State` and `KeyStore` promise. Each row makes a place, and gives the function that opens it. */

describe.each([
  [
    "LMDB",
    (directory = scratch()) =>
      () =>
        new LmdbState(directory),
  ],
])("the state in %s", (_, place) => {
  test("shows a write at once, and keeps it", async () => {
    const open = place();
    const state = open();
    const table = state.table("a", { version: 1 });
    const writes = [
      table.put("k\xff2", [2]),
      table.put("k\x001", [1]),
      table.put("l", [3]),
      state.writeBlob("b", "k", Uint8Array.of(7)),
    ];
    expect(table.get("l")).toEqual([3]);
    await Promise.all([...writes, state.table("ab", { version: 1 }).put("k", "other"), table.delete("l")]);
    await state.close();

    const again = open();
    expect([...again.table("a", { version: 1 }).entries()]).toEqual([
      ["k\x001", [1]],
      ["k\xff2", [2]],
    ]);
    expect(again.readBlob("b", "k", (bytes) => [...bytes])).toEqual([7]);
    await again.writeBlob("b", "k", undefined);
    expect(again.readBlob("b", "k", () => "there")).toBeUndefined();
    await again.close();
  });

  test("notes a table's version with its first value, and no earlier", async () => {
    const state = place()();
    state.table("unused", { version: 2 });
    await state.table("used", { version: 2 }).put("k", 1);
    expect([...state.table("unused", { version: 1 }).entries()]).toEqual([]);
    expect(() => state.table("used", { version: 1 })).toThrow("written by a later signalbox");
    await state.close();
  });
});

describe.each([
  [
    "files",
    (directory = scratch()) =>
      () =>
        new KeyFiles(directory),
  ],
])("keys in %s", (_, place) => {
  test("are kept zone by zone, and replaced whole", async () => {
    const open = place();
    const [store, a, b] = [open(), parseName("a.example"), parseName("b.example")];
    await store.open();
    await store.write(a, "a long first document");
    await store.write(a, "second");
    await store.confirm();
    expect([await open().read(a), await open().read(b), store.alerts()]).toEqual(["second", undefined, []]);
    expect(store.placeOf(a)).toContain("a.example");
  });

  test("are made anew each time, as asked", async () => {
    const store = place()();
    const [first, second] = await Promise.all([1, 2].map(() => store.generate("ed25519", KeyFlag.ZONE)));
    expect([...first.dnskey.subarray(0, 4)]).toEqual([1, 0, 3, 15]);
    expect(first.dnskey).not.toEqual(second.dnskey);
  });
});
