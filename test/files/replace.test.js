import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { replaceFile } from "../../src/plugins/files/replace.ts";
import { currentStamp } from "../../src/store/zone-sources.ts";
import { scratch } from "../support/tools.js";

const afterRename = vi.hoisted(() => vi.fn());
vi.mock("node:fs", async (original) => {
  const fs = await original();
  return { ...fs, renameSync: (from, to) => [fs.renameSync(from, to), afterRename(to)] };
});

test.each([
  ["nothing", () => {}, true],
  ["a line that is added", (path) => appendFileSync(path, "more\n"), false],
  ["an edit of the same length", (path) => writeFileSync(path, "NEW\n"), false],
])("the stamp of a replaced file does not cover what comes right after the rename: %s", async (_, edit, isCurrent) => {
  const path = join(scratch({ file: "old\n" }), "file");
  afterRename.mockImplementationOnce(edit);
  const stamp = await replaceFile(path, Buffer.from("new\n"), () => {});
  expect([readFileSync(path, "utf8") === "new\n", stamp === currentStamp(path)]).toEqual([isCurrent, isCurrent]);
});
