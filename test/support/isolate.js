// Runs before each test file, and moves its process into a network namespace of its own. No two files can then meet on
// an address or a port. Threads and processes that the file starts inherit the namespace.
import { execFileSync } from "node:child_process";

const CLONE_NEWNET = 0x40000000;

if (process.env.SIGNALBOX_TEST_NAMESPACE) {
  const { default: koffi } = await import("koffi");
  const unshare = koffi.load(null).func("int unshare(int flags)");
  if (unshare(CLONE_NEWNET) !== 0) throw new Error(`no network namespace for this file (errno ${koffi.errno()})`);
  execFileSync("ip", ["link", "set", "lo", "up"]);
}
