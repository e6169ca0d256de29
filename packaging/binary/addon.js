import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { getRawAsset } from "node:sea";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { Refusal } from "../../src/plugin/contract/refusal.ts";

/**
 * Loads a native addon out of the executable. The system loads only files, so it is written to one in a private
 * directory, which is removed at once, and loaded through its descriptor: there is no name for anyone to swap.
 * Threads that start later use the same descriptor.
 */
export function loadAddon(name) {
  const key = `addon ${name}`;
  try {
    if (!getEnvironmentData(key)) setEnvironmentData(key, `/proc/self/fd/${unpack(name)}`);
    const module = { exports: {} };
    process.dlopen(module, getEnvironmentData(key));
    return module.exports;
  } catch (error) {
    throw new Refusal(
      `cannot load the built-in ${name} through ${tmpdir()}: ${error.message}`,
      "Set TMPDIR to a writable directory that is not mounted noexec.",
    );
  }
}

function unpack(name) {
  const directory = mkdtempSync(join(tmpdir(), "signalbox-"));
  let writer;
  try {
    writer = openSync(join(directory, name), "wx", 0o500);
  } finally {
    rmSync(directory, { recursive: true });
  }
  try {
    writeFileSync(writer, new Uint8Array(getRawAsset(name)));
    return openSync(`/proc/self/fd/${writer}`, "r");
  } finally {
    closeSync(writer);
  }
}
