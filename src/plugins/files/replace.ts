import { accessSync, constants, renameSync, type Stats, statSync } from "node:fs";
import { open, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { ChangeRefusal, currentStamp, realPathOf, syncDirectory } from "signalbox/plugin";

/** Files are dated by a coarse clock. Ours is dated back by more than a tick, so that any later write changes the date. */
const CLOCK_TICK_MS = 20;

/**
 * Replaces a file whole and durably, keeping its mode, its owner where that is allowed, and any link to it. `vet` is
 * called at the last moment, and may throw. Resolves with the stamp of just these bytes.
 */
export async function replaceFile(path: string, bytes: Uint8Array, vet: () => void): Promise<string> {
  const real = realPathOf(path);
  const { ino, mode, uid, gid } = editable(real);
  // Hidden, and named so that the next try clears what a crash has left.
  const temporary = join(dirname(real), `.change-${ino}.tmp`);
  let stamp: string;
  let written: Stats;
  try {
    await rm(temporary, { force: true });
    const file = await open(temporary, "wx", 0o600);
    try {
      await file.writeFile(bytes);
      await file.chown(uid, gid).catch(() => file.chown(-1, gid).catch(() => {}));
      await file.chmod(mode & 0o777);
      await file.utimes(new Date(), new Date(Date.now() - CLOCK_TICK_MS));
      await file.sync();
      written = await file.stat();
    } finally {
      await file.close();
    }
    vet();
    renameSync(temporary, real);
    stamp = currentStamp(path);
    // An edit that has come in since the rename must not pass for ours.
    const now = statSync(path, { throwIfNoEntry: false });
    if (now?.ino !== written.ino || now.size !== written.size || now.mtimeMs !== written.mtimeMs) stamp = "";
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    const { syscall, code } = error as NodeJS.ErrnoException;
    if (!syscall) throw error;
    const remedy = "Its directory must have room, and be writable by the server.";
    throw new ChangeRefusal("read-only", `${basename(path)} could not be written (${code})`, remedy);
  }
  await syncDirectory(dirname(real));
  return stamp;
}

/** A rename would get past the file's own permissions, so they are looked at first. */
function editable(path: string): Stats {
  const stats = statSync(path);
  if (stats.nlink > 1) {
    const text = `${basename(path)} has other hard links, which would not follow the change`;
    throw new ChangeRefusal("read-only", text, "Give the zone a file of its own.");
  }
  if ((stats.mode & 0o222) === 0 || !mayWrite(path)) {
    throw new ChangeRefusal("read-only", `${basename(path)} is read-only`, "Let the server's user write it.");
  }
  return stats;
}

function mayWrite(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
