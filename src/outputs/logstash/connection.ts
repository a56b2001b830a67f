import type { Socket } from "node:net";
import { AckReader } from "../../net/lumberjack.ts";
import { abortError } from "../../net/socket.ts";
import type { Cancel, Clock } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";

export interface ConnectionLimits {
  /** How many windows may be written and not yet acknowledged. */
  readonly depth: number;
  /** The longest silence. Any ACK ends one, a keep-alive too. */
  readonly silenceMs: number;
  /** The longest wait for one more event to be acknowledged. Keep-alives do not count. */
  readonly progressMs: number;
}

export interface WindowOutcome {
  /** This many events, from the window's start, were taken. */
  readonly ackedCount: number;
  /** Why the rest were not. */
  readonly failure?: string;
}

interface Window {
  readonly count: number;
  /** Empty once written. */
  chunks: readonly Buffer[];
  ackedCount: number;
  settle(failure?: string): void;
}

/** One socket to a Beats server, which acknowledges windows in the order they were written. */
export class Connection {
  readonly name: string;
  readonly openedAtMs: number;
  /** Resolves when it has closed, with the failure if events were under way. */
  readonly closed: Promise<string | undefined>;
  readonly #socket: Socket;
  readonly #limits: ConnectionLimits;
  readonly #clock: Clock;
  readonly #windows: Window[] = [];
  readonly #acks = new AckReader();
  readonly #markClosed: (failure: string | undefined) => void;
  #state: "open" | "draining" | "closed" = "open";
  #progressAtMs = 0;
  #cancelTimer: Cancel | undefined;

  constructor(name: string, socket: Socket, limits: ConnectionLimits, clock: Clock) {
    this.name = name;
    this.openedAtMs = clock.monotonicMs();
    this.#socket = socket;
    this.#limits = limits;
    this.#clock = clock;
    const { promise, resolve } = Promise.withResolvers<string | undefined>();
    this.closed = promise;
    this.#markClosed = resolve;
    socket.on("data", (chunk: Buffer) => this.#read(chunk));
    socket.on("error", (error) => this.close(errorMessage(error)));
    for (const event of ["end", "close"]) socket.on(event, () => this.close("the server closed the connection"));
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  /** Windows under way. */
  get load(): number {
    return this.#windows.length;
  }

  /** A window cannot be called back, so an abort closes the connection. */
  send(chunks: readonly Buffer[], count: number, signal: AbortSignal): Promise<WindowOutcome> {
    if (signal.aborted) return Promise.resolve({ ackedCount: 0, failure: abortError(signal).message });
    if (this.#state === "closed") return Promise.resolve({ ackedCount: 0, failure: "the connection is closed" });
    return new Promise((resolve) => {
      const onAbort = (): void => this.close(abortError(signal).message);
      const settle = (failure?: string): void => {
        signal.removeEventListener("abort", onAbort);
        resolve({ ackedCount: window.ackedCount, ...(failure !== undefined && { failure }) });
      };
      const window = { count, chunks, ackedCount: 0, settle };
      signal.addEventListener("abort", onAbort);
      if (this.#windows.push(window) === 1) this.#watch(true);
      this.#writeDueWindows();
    });
  }

  /** Closes once the windows under way are acknowledged. */
  drain(): void {
    if (this.isOpen) this.#state = "draining";
    if (this.load === 0) this.close("retired");
  }

  close(cause: string): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#cancelTimer?.();
    this.#socket.destroy();
    this.#markClosed(this.load > 0 ? cause : undefined);
    for (const window of this.#windows.splice(0)) window.settle(cause);
  }

  #writeDueWindows(): void {
    for (const window of this.#windows.slice(0, this.#limits.depth)) {
      for (const chunk of window.chunks) this.#socket.write(chunk);
      window.chunks = [];
    }
  }

  #read(chunk: Buffer): void {
    try {
      for (const sequence of this.#acks.read(chunk)) this.#acknowledge(sequence);
    } catch (error) {
      this.close(errorMessage(error));
    }
  }

  #acknowledge(sequence: number): void {
    const window = this.#windows[0];
    const count = window?.count ?? 0;
    if (sequence > count) throw new Error(`the server acknowledged event ${sequence} of a window of ${count}`);
    if (!window) return;
    const hasProgressed = sequence > window.ackedCount;
    if (hasProgressed) window.ackedCount = sequence;
    if (sequence === count) {
      this.#windows.shift();
      window.settle();
      this.#writeDueWindows();
      if (this.#state === "draining") this.drain();
    }
    this.#watch(hasProgressed);
  }

  /** Sets the one timer to whichever deadline comes first. */
  #watch(hasProgressed: boolean): void {
    this.#cancelTimer?.();
    if (this.load === 0) return;
    const { silenceMs, progressMs } = this.#limits;
    const nowMs = this.#clock.monotonicMs();
    if (hasProgressed) this.#progressAtMs = nowMs;
    const progressLeftMs = this.#progressAtMs + progressMs - nowMs;
    const cause =
      progressLeftMs < silenceMs
        ? `no event was acknowledged within progress_timeout (${progressMs / 1000}s)`
        : `no answer within ${silenceMs / 1000}s`;
    if (progressLeftMs <= 0) this.close(cause);
    else this.#cancelTimer = this.#clock.after(Math.min(progressLeftMs, silenceMs), () => this.close(cause));
  }
}
