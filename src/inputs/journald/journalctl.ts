import { type ChildProcess, spawn } from "node:child_process";
import type { Readable } from "node:stream";

/** The pipe is left unread while this much waits for a turn. */
const MAX_WAITING_BYTES = 256 * 1024;
/** Binary data takes up to four times its size as JSON. */
const MAX_ENTRY_BYTES = 64 * 1024 * 1024;
const MAX_COMPLAINT_LENGTH = 1000;
const NEWLINE = 0x0a;

export interface JournalctlListener {
  /** There are entries to take, or it has ended. */
  onChange(): void;
  onComplaint(text: string): void;
  onOversized(sizeBytes: number): void;
}

/** One run of `journalctl`, read no faster than its entries are taken. It ends by itself when we are killed. */
export class Journalctl {
  /** Undefined while it runs; then what went wrong, or "" if nothing did. */
  failure: string | undefined;
  readonly #child: ChildProcess;
  readonly #listener: JournalctlListener;
  #lines: string[] = [];
  #taken = 0;
  #waitingBytes = 0;
  #parts: Buffer[] = [];
  #partBytes = 0;
  #complaint = "";

  constructor(command: string, args: readonly string[], listener: JournalctlListener) {
    this.#listener = listener;
    this.#child = spawn(command, ["--output=json", "--all", "--no-pager", "--no-tail", ...args], {
      stdio: ["ignore", "pipe", "pipe"],
      env: { ...process.env, SYSTEMD_COLORS: "0" },
    });
    this.#child.stdout?.on("data", (chunk: Buffer) => this.#onData(chunk));
    this.#child.stderr?.setEncoding("utf8").on("data", (text: string) => {
      this.#complaint = text.trim().replaceAll(/\s+/g, " ").slice(0, MAX_COMPLAINT_LENGTH);
      listener.onComplaint(this.#complaint);
    });
    this.#child.on("error", (error) => this.#end(error.message));
    this.#child.on("close", (code, signal) =>
      this.#end(code === 0 ? "" : this.#complaint || `it ended with ${signal ?? `exit code ${code}`}`),
    );
  }

  get waitingBytes(): number {
    return this.#waitingBytes;
  }

  get hasEntries(): boolean {
    return this.#taken < this.#lines.length;
  }

  /** The next entry as JSON. */
  take(): string | undefined {
    const line = this.#lines[this.#taken++];
    if (!this.hasEntries) {
      [this.#lines, this.#taken, this.#waitingBytes] = [[], 0, 0];
      this.#stdout?.resume();
    }
    return line;
  }

  stop(): void {
    this.failure ??= "";
    this.#stdout?.destroy();
    this.#child.kill("SIGKILL");
  }

  get #stdout(): Readable | null {
    return this.#child.stdout;
  }

  #onData(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      const sizeBytes = this.#partBytes + end - start;
      if (sizeBytes > MAX_ENTRY_BYTES) this.#listener.onOversized(sizeBytes);
      else if (this.#partBytes === 0) this.#lines.push(chunk.toString("utf8", start, end));
      else this.#lines.push(Buffer.concat([...this.#parts, chunk.subarray(start, end)]).toString());
      if (this.#partBytes > 0) [this.#parts, this.#partBytes] = [[], 0];
      this.#waitingBytes += sizeBytes;
      start = end + 1;
    }
    this.#partBytes += chunk.length - start;
    if (this.#partBytes > MAX_ENTRY_BYTES) this.#parts = [];
    else if (start < chunk.length) this.#parts.push(chunk.subarray(start));
    if (!this.hasEntries) return;
    if (this.#waitingBytes >= MAX_WAITING_BYTES) this.#stdout?.pause();
    this.#listener.onChange();
  }

  #end(failure: string): void {
    if (this.failure !== undefined) return;
    this.failure = failure;
    this.#listener.onChange();
  }
}
