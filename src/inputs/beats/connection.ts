import type { Socket } from "node:net";
import { FRAME, shortFrame } from "../../net/lumberjack.ts";
import { type Cancel, type Clock, every } from "../../platform/clock.ts";
import type { Queue } from "../../registry/queue/queue.ts";
import type { Budget } from "./budget.ts";
import { FrameReader, ProtocolError } from "./frames.ts";
import { encodeDocuments } from "./records.ts";
import type { BeatsSettings } from "./settings.ts";

/** A frame up to this size needs no loan, and this much of a larger one counts as activity. */
const SMALL_FRAME_BYTES = 64 * 1024;
const MAX_UNREAD_ACK_BYTES = 64 * 1024;
const MAX_UNACKED_WINDOWS = 64;

/** What the connections of one input share. */
export interface ConnectionHost {
  readonly settings: BeatsSettings;
  readonly clock: Clock;
  readonly queue: Queue;
  /** For the large frames that are partly received. */
  readonly budget: Budget;
  onEvents(count: number): void;
  onRefusal(peer: string, reason: "protocol" | "timeout", problem: string): void;
}

/** One sender. A window is acknowledged once the queue has synced it, and nothing is read while the queue is full. */
export class Connection {
  readonly #socket: Socket;
  readonly #host: ConnectionHost;
  readonly #peer: string;
  readonly #frames: FrameReader;
  #onReadable: (() => void) | undefined;
  #cancelTick: Cancel | undefined;
  #hasEnded = false;
  #isStopping = false;
  /** Whether the sender waits for us, rather than we for it. */
  #isHeldBack = false;
  #activeMs: number;
  #quietBytes = 0;
  #loanBytes = 0;
  #unackedWindows = 0;
  /** Settles after the acknowledgement of all that was appended. */
  #settled: Promise<void> = Promise.resolve();

  constructor(socket: Socket, host: ConnectionHost) {
    this.#socket = socket;
    this.#host = host;
    this.#peer = (socket.remoteAddress ?? "").replace(/^::ffff:(?=\d+\.)/, "");
    this.#frames = new FrameReader(host.settings.limits);
    this.#activeMs = host.clock.monotonicMs();
  }

  /** Resolves when the connection is over. */
  async serve(): Promise<void> {
    const { clock, settings, budget } = this.#host;
    const socket = this.#socket;
    const onEnd = (): void => {
      this.#hasEnded = true;
      this.#onReadable?.();
    };
    socket.on("data", (chunk: Buffer) => this.#onData(chunk));
    socket.on("end", onEnd).on("close", onEnd).on("error", onEnd).setNoDelay(true);
    this.#cancelTick = every(clock, Math.min(settings.keepAliveMs, settings.inactivityMs), () => this.#tick());
    try {
      await this.#receive();
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.#host.onRefusal(this.#peer, "protocol", error.message);
    }
    budget.give(this.#loanBytes);
    await this.#settled;
    this.#cancelTick();
    // Closing over unread bytes resets the connection, which could take the last acknowledgements with it.
    socket.end();
    clock.after(100, () => socket.destroy());
  }

  /** Takes no more, but still acknowledges what it has taken. */
  stop(): void {
    this.#isStopping = true;
    this.#onReadable?.();
  }

  get #isOver(): boolean {
    return this.#isStopping || this.#socket.destroyed;
  }

  #onData(chunk: Buffer): void {
    this.#socket.pause();
    this.#frames.push(chunk);
    this.#quietBytes += chunk.length;
    if (this.#quietBytes >= SMALL_FRAME_BYTES) this.#noteActivity();
    this.#onReadable?.();
  }

  async #receive(): Promise<void> {
    const { queue, budget } = this.#host;
    while (!this.#isOver) {
      if (this.#frames.isMidWindow && queue.isCongested) {
        await this.#holdBack(queue.changed());
      } else if (this.#unackedWindows >= MAX_UNACKED_WINDOWS) {
        await this.#holdBack(this.#settled);
      } else if (!this.#takeDelivery()) {
        const { awaitedBytes } = this.#frames;
        if (this.#hasEnded) return;
        if (awaitedBytes > SMALL_FRAME_BYTES && this.#loanBytes === 0) {
          this.#loanBytes = awaitedBytes;
          await this.#holdBack(budget.take(awaitedBytes));
        } else {
          await new Promise<void>((resolve) => {
            this.#onReadable = resolve;
            this.#socket.resume();
          });
        }
      }
    }
  }

  #takeDelivery(): boolean {
    const { queue, clock, budget } = this.#host;
    const delivery = this.#frames.read();
    if (!delivery) return false;
    this.#noteActivity();
    budget.give(this.#loanBytes);
    this.#loanBytes = 0;
    const { documents, ackSequence } = delivery;
    let durable: Promise<unknown> = this.#settled;
    for (const record of encodeDocuments(documents, this.#peer, clock)) durable = queue.append(record);
    this.#host.onEvents(documents.length);
    if (ackSequence !== undefined) this.#unackedWindows++;
    this.#settled = Promise.all([this.#settled, durable]).then(() => {
      if (ackSequence === undefined) return;
      this.#unackedWindows--;
      this.#noteActivity();
      this.#acknowledge(ackSequence);
    });
    return true;
  }

  async #holdBack(until: Promise<void>): Promise<void> {
    this.#isHeldBack = true;
    await until;
    this.#isHeldBack = false;
    this.#noteActivity();
  }

  #noteActivity(): void {
    this.#activeMs = this.#host.clock.monotonicMs();
    this.#quietBytes = 0;
  }

  #acknowledge(sequence: number): void {
    const socket = this.#socket;
    if (socket.writableLength > MAX_UNREAD_ACK_BYTES) socket.destroy();
    if (!socket.destroyed) socket.write(shortFrame(FRAME.ack, sequence));
  }

  #tick(): void {
    const { clock, settings } = this.#host;
    if (this.#isStopping) {
      this.#cancelTick?.();
      // What is not synced by now may never be, and keep-alives would hold the sender for good.
      this.#socket.destroy();
    } else if (this.#isHeldBack || this.#unackedWindows > 0) {
      // An acknowledgement of nothing is the keep-alive.
      this.#acknowledge(0);
    } else if (clock.monotonicMs() - this.#activeMs >= settings.inactivityMs && !this.#socket.destroyed) {
      if (this.#frames.isMidWindow) this.#host.onRefusal(this.#peer, "timeout", "it fell silent inside a window");
      this.#socket.destroy();
    }
  }
}
