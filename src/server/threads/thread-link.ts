import { setTimeout as sleep } from "node:timers/promises";
import { MessageChannel, type MessagePort, type Worker } from "node:worker_threads";
import { type Libc, wake } from "../../net/listen/linux.ts";
import { Refusal } from "../../plugin/contract/refusal.ts";
import {
  type ForwardedRequest,
  type FromThread,
  PHASE_STOPPED,
  type Role,
  SIGNAL_PHASE,
  SIGNAL_RECEIVED,
  SIGNAL_SENT,
  type ThreadData,
  type ToThread,
} from "./protocol.ts";
import { spawnThread } from "./spawn.ts";

export interface LinkEvents {
  respond(request: ForwardedRequest): AsyncIterable<Uint8Array>;
  fault(error: unknown): void;
  /** The thread ended without being told to. */
  died(link: ThreadLink): void;
}

/** The main thread's end of one answering thread. */
export class ThreadLink {
  readonly role: Role;
  /** Rejects with a `Refusal` if a socket cannot be opened. */
  readonly listening: Promise<void>;
  readonly #worker: Worker;
  readonly #port: MessagePort;
  readonly #signals = new Int32Array(new SharedArrayBuffer(12));
  readonly #libc: Libc | undefined;
  readonly #events: LinkEvents;
  /** Responses that wait to hear whether their client has room for more. */
  readonly #waiting = new Map<number, (open: boolean) => void>();
  #alive = true;

  constructor(data: Omit<ThreadData, "port" | "signals">, libc: Libc | undefined, events: LinkEvents) {
    const { port1, port2 } = new MessageChannel();
    this.role = data.role;
    this.#port = port1;
    this.#libc = libc;
    this.#events = events;
    this.#worker = spawnThread("answer-thread", {
      workerData: { ...data, port: port2, signals: this.#signals } satisfies ThreadData,
      transferList: [port2],
      resourceLimits: { maxYoungGenerationSizeMb: 3 },
    });
    this.listening = new Promise((resolve, reject) => {
      port1.on("message", (message: FromThread) => {
        if (message.kind !== "listening") this.#receive(message);
        else if (message.error) reject(new Refusal(message.error));
        else resolve();
      });
      this.#worker.on("error", (error) => events.fault(error));
      this.#worker.on("exit", () => {
        this.#alive = false;
        port1.close();
        for (const resume of this.#waiting.values()) resume(false);
        reject(new Error("an answering thread ended before it listened"));
        if (Atomics.load(this.#signals, SIGNAL_PHASE) !== PHASE_STOPPED) events.died(this);
      });
    });
  }

  send(message: ToThread): void {
    if (!this.#alive) return;
    this.#port.postMessage(message);
    Atomics.add(this.#signals, SIGNAL_SENT, 1);
    this.#wake();
  }

  /** Resolves once the thread has acted on everything sent so far, or has ended. */
  async caughtUp(): Promise<void> {
    const sent = Atomics.load(this.#signals, SIGNAL_SENT);
    while (this.#alive && ((Atomics.load(this.#signals, SIGNAL_RECEIVED) - sent) | 0) < 0) await sleep(10);
  }

  enter(phase: number): void {
    Atomics.store(this.#signals, SIGNAL_PHASE, phase);
    Atomics.notify(this.#signals, SIGNAL_PHASE);
    this.#wake();
  }

  async stop(): Promise<void> {
    this.enter(PHASE_STOPPED);
    // A batched thread leaves its loop by itself. Terminating it could cut a call into native code short.
    if (this.role.kind === "loop") await this.#worker.terminate();
    else if (this.#alive) await new Promise((resolve) => this.#worker.once("exit", resolve));
  }

  #wake(): void {
    if (this.role.kind === "batched" && this.#libc && this.#alive) wake(this.#libc, this.role.wakeup);
  }

  #receive(message: Exclude<FromThread, { kind: "listening" }>): void {
    if (message.kind === "request") void this.#answer(message);
    else if (message.kind === "sent") this.#waiting.get(message.id)?.(message.open);
    else this.#events.fault(message.message);
  }

  async #answer(request: ForwardedRequest): Promise<void> {
    const { id } = request;
    let failed = false;
    try {
      for await (const message of this.#events.respond(request)) {
        if (!this.#alive) break;
        // A view would be sent with the whole buffer behind it.
        this.send({ kind: "reply", id, message: new Uint8Array(message) });
        if (!(await new Promise((resume) => this.#waiting.set(id, resume)))) break;
      }
    } catch (error) {
      failed = true;
      this.#events.fault(error);
    }
    this.#waiting.delete(id);
    this.send({ kind: "end", id, failed });
  }
}
