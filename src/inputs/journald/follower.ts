import type { StreamMemory } from "../../event/event.ts";
import type { Parser } from "../../parsers/parser.ts";
import { backoffMs } from "../../platform/clock.ts";
import { attempt } from "../../platform/errors.ts";
import type { Channel, InputContext, Outlet, Reader, SourceStatus } from "../../plugin/input.ts";
import { parseFields } from "../../registry/record.ts";
import { countLostBytes } from "../../telemetry/losses.ts";
import { pushEntry } from "./entries.ts";
import { Journalctl } from "./journalctl.ts";
import { type JournalPosition, positionKey } from "./positions.ts";
import type { JournalSettings } from "./settings.ts";

const RESTART = { initMs: 500, maxMs: 10_000 };
/** After this many failed runs, a journal no longer holds up `--once`. */
const MAX_ONCE_FAILURES = 3;

export interface FollowerHost {
  readonly context: InputContext;
  readonly settings: JournalSettings;
}

/** One output's reader of one journal. Each has its own `journalctl`, so a slow output pauses only itself. */
export class Follower implements Reader {
  readonly #host: FollowerHost;
  readonly #path: string | undefined;
  readonly #name: string;
  readonly #outlet: Outlet;
  readonly #parser: Parser;
  readonly #memory: StreamMemory;
  #channel: Channel | undefined;
  #acked: JournalPosition;
  #read: JournalPosition;
  #run: Journalctl | undefined;
  #startAtMs = 0;
  #fedMs = 0;
  /** `--follow` passes over earlier boots, in some versions even with `--boot=all`, so a plain run catches up first. */
  #isFollowing = false;
  #expectsCursor = false;
  #failures = 0;
  #unacked = 0;
  #waitReason: string | undefined;
  #state: "running" | "ended" | "stopping" | "closed" = "running";

  constructor(host: FollowerHost, path: string | undefined, outlet: Outlet, position: JournalPosition) {
    this.#host = host;
    this.#path = path;
    this.#name = path === undefined ? "the journal" : `the journal ${path}`;
    this.#outlet = outlet;
    this.#acked = position;
    this.#read = position;
    this.#parser = host.settings.parsing.open(position.held);
    this.#memory = new Map(Object.entries(position.memory ?? {}));
  }

  get hasUnacked(): boolean {
    return this.#unacked > 0;
  }

  get isDrained(): boolean {
    const hasMore = this.#state === "running" && (!this.#isFollowing || this.#run?.hasEntries);
    return !hasMore && !this.hasUnacked && !this.#parser.isHolding;
  }

  status(): SourceStatus {
    const detail = this.#waitReason;
    const waitingBytes = this.#run?.waitingBytes ?? 0;
    return {
      name: this.#name,
      output: this.#outlet.name,
      state: detail ? "waiting" : waitingBytes > 0 || this.hasUnacked ? "reading" : "idle",
      ...(detail && { detail }),
      ackedOffset: this.#acked.offset,
      readOffset: this.#read.offset,
      sizeBytes: this.#read.offset + waitingBytes,
    };
  }

  /** Brings the process in line with what is wanted, and asks for a turn if there is work. Call it often. */
  tend(): void {
    const run = this.#run;
    if (run?.failure !== undefined && !run.hasEntries) this.#onRunEnded(run.failure);
    if (this.#state === "running" && !this.#run && this.#host.context.clock.monotonicMs() >= this.#startAtMs)
      this.#startRun();
    if (this.#run?.hasEntries || this.#dueFlush()) this.#outlet.wake(this);
  }

  /** Reads no more, but still takes acknowledgements. */
  stop(): void {
    this.#state = "stopping";
    this.#run?.stop();
    this.#run = undefined;
  }

  close(): void {
    this.#state = "closed";
  }

  read(): boolean {
    const { context } = this.#host;
    const run = this.#run;
    const flush = this.#dueFlush();
    if (!run?.hasEntries && !flush) return false;
    const key = positionKey(this.#path, context.key, this.#outlet.name);
    this.#channel ??= this.#outlet.open({ id: key, fields: {}, memory: this.#memory });
    const channel = this.#channel;
    const { held: _held, memory: _memory, ...position }: JournalPosition = this.#read;
    const startOffset = position.offset;
    const mustWait = channel.begin(startOffset) > 0;
    this.#waitReason = mustWait ? "for its metadata" : undefined;
    if (mustWait) return false;
    if (flush) this.#parser.flush(flush, channel);
    while (run?.hasEntries && !channel.isFull) this.#takeEntry(run.take() as string, position, channel);
    const held = this.#parser.save();
    const saved = {
      ...position,
      ...(held !== undefined && { held }),
      ...(this.#memory.size > 0 && { memory: Object.fromEntries(this.#memory) }),
    };
    this.#read = saved;
    this.#fedMs = context.clock.monotonicMs();
    this.#unacked++;
    channel.end(saved.offset - startOffset, () => {
      this.#unacked--;
      if (this.#state === "closed") return;
      this.#acked = saved;
      context.store.set(key, saved);
    });
    return run?.hasEntries === true;
  }

  #takeEntry(json: string, position: JournalPosition, channel: Channel): void {
    const { context, settings } = this.#host;
    const entry = parseFields(json);
    const cursor = entry?.__CURSOR;
    if (!entry || typeof cursor !== "string") {
      context.log.warnThrottled(this.#name, `skipped a line from journalctl that is no entry of ${this.#name}`);
      return;
    }
    const expectedCursor = this.#expectsCursor;
    this.#expectsCursor = false;
    if (cursor === position.cursor) return;
    if (expectedCursor)
      context.log.warn(
        `the last entry read is no longer in ${this.#name}, or no longer matches; going on from the next`,
      );
    this.#failures = 0;
    position.cursor = cursor;
    position.timeMs = Math.floor(Number(entry.__REALTIME_TIMESTAMP) / 1000) || position.timeMs;
    position.offset += json.length;
    pushEntry(entry, settings, context.key, this.#parser, channel);
  }

  #dueFlush(): "idle" | "final" | undefined {
    if (!this.#parser.isHolding || this.#run?.hasEntries) return undefined;
    if (this.#state !== "running") return this.#state === "ended" ? "final" : undefined;
    const quietMs = this.#host.context.clock.monotonicMs() - this.#fedMs;
    return this.#run && quietMs >= (this.#parser.idleFlushMs ?? Number.POSITIVE_INFINITY) ? "idle" : undefined;
  }

  #startRun(): void {
    const { context, settings } = this.#host;
    const { clock, disk, log, metrics } = context;
    const { cursor, timeMs } = this.#read;
    const path = this.#path;
    const args = this.#isFollowing ? ["--follow"] : [];
    // With a path it merges nothing more, but lets the following go on through other machines' boots.
    if (settings.merges || path !== undefined) args.push("--merge");
    if (path !== undefined)
      args.push(`${attempt(() => disk.stat(path))?.kind === "folder" ? "--directory" : "--file"}=${path}`);
    // `--after-cursor` skips an entry too many when the cursor's own is gone or filtered out.
    if (cursor !== undefined) args.push(`--cursor=${cursor}`);
    else if (timeMs > 0) args.push(`--since=@${(timeMs / 1000).toFixed(3)}`);
    this.#expectsCursor = cursor !== undefined && !this.#isFollowing;
    this.#fedMs = clock.monotonicMs();
    this.#run = new Journalctl(settings.command, [...args, ...settings.selection], {
      onChange: () => this.tend(),
      onComplaint: (text) => log.warnThrottled(`journalctl ${path}`, `journalctl says of ${this.#name}: ${text}`),
      onOversized: (sizeBytes) => {
        countLostBytes(metrics, "oversized_entry", sizeBytes);
        log.warn(`skipped an entry of ${sizeBytes} bytes in ${this.#name}`);
      },
    });
    this.#waitReason = undefined;
  }

  #onRunEnded(failure: string): void {
    const { clock, log, once } = this.#host.context;
    this.#run = undefined;
    this.#isFollowing = !this.#isFollowing && failure === "";
    if (this.#isFollowing) {
      if (once) this.#state = "ended";
      return;
    }
    const problem = `journalctl stopped reading ${this.#name}: ${failure || "it found nothing to follow"}`;
    this.#waitReason = `because ${problem}`;
    this.#startAtMs = clock.monotonicMs() + backoffMs(clock, RESTART, ++this.#failures);
    if (once && this.#failures >= MAX_ONCE_FAILURES) {
      this.#state = "ended";
      log.error(`${problem}; giving up`);
    } else {
      log.warnThrottled(this.#name, `${problem}; trying again`);
    }
  }
}
