import { once } from "node:events";
import { chmodSync, closeSync, openSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { Refusal } from "../plugin/contract/refusal.ts";
import { FormatError } from "../wire/bytes.ts";
import { messageOf } from "./plugin-set.ts";

/** Commands reach a running server through a Unix socket in its state directory: one JSON request and reply each. */

const SOCKET = "control.sock";
/** A socket's path must fit `sun_path`, which is 104 octets on the BSDs and 108 on Linux. */
const MAX_PATH = 103;

type Reply = { readonly result: unknown } | { readonly error: string; readonly remedy?: string };

/** A path to the socket that is short enough, valid until `release`. */
function socketPath(directory: string): { path: string; release(): void } {
  const path = join(directory, SOCKET);
  if (Buffer.byteLength(path) <= MAX_PATH) return { path, release: () => {} };
  if (process.platform !== "linux")
    throw new Refusal(`${path} is too long for a socket`, "Shorten `directories.state`.");
  const fd = openSync(directory, "r");
  return { path: `/proc/self/fd/${fd}/${SOCKET}`, release: () => closeSync(fd) };
}

async function dial(directory: string): Promise<Socket | undefined> {
  let release = (): void => {};
  try {
    const target = socketPath(directory);
    release = target.release;
    const socket = connect({ path: target.path, allowHalfOpen: true });
    await once(socket, "connect");
    return socket;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ECONNREFUSED") return undefined;
    if (code === "EACCES")
      throw new Refusal(`no permission to use ${join(directory, SOCKET)}`, "Run this as the server's user.");
    throw error;
  } finally {
    release();
  }
}

/** Runs a command on the server. Undefined if none is running. */
export async function callServer(
  directory: string,
  command: string,
  args: unknown,
): Promise<{ result: unknown } | undefined> {
  const socket = await dial(directory);
  if (!socket) return undefined;
  const answer = await text(socket.end(JSON.stringify({ command, args }))).catch(() => "");
  if (answer === "") throw new Refusal("the server stopped before it answered");
  const reply: Reply = JSON.parse(answer);
  if ("error" in reply) throw new Refusal(reply.error, reply.remedy);
  return reply;
}

/**
 * Listens for commands, and returns the function that stops. The socket is also the lock on the state directory: only
 * one that nothing listens on is replaced.
 */
export async function serveControl(
  directory: string,
  run: (command: string, args: unknown) => Promise<unknown>,
): Promise<() => void> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const chunks: Buffer[] = [];
    sockets.add(socket);
    socket.on("data", (chunk) => chunks.push(chunk));
    socket.on("end", async () => socket.end(JSON.stringify(await answer(Buffer.concat(chunks).toString(), run))));
    socket.on("error", () => socket.destroy()).on("close", () => sockets.delete(socket));
  });
  const { path, release } = socketPath(directory);
  try {
    await once(server.listen(path), "listening");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    const other = await dial(directory);
    other?.destroy();
    if (other) throw new Refusal(`another signalbox is already running with the state in ${directory}`);
    rmSync(path);
    await once(server.listen(path), "listening");
  }
  chmodSync(path, 0o600);
  return () => {
    server.close();
    for (const socket of sockets) socket.destroy();
    release();
  };
}

async function answer(request: string, run: (command: string, args: unknown) => Promise<unknown>): Promise<Reply> {
  try {
    const { command, args } = JSON.parse(request);
    return { result: (await run(command, args)) ?? null };
  } catch (error) {
    if (error instanceof Refusal) return { error: error.message, remedy: error.remedy };
    return { error: error instanceof FormatError ? error.message : `the command failed: ${messageOf(error)}` };
  }
}
