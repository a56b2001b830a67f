import type { StreamMemory } from "../../event/event.ts";
import type { Parser } from "../../parsers/parser.ts";
import type { Cancel } from "../../platform/clock.ts";
import type { Channel, Outlet, Reader, SourceStatus } from "../../plugin/input.ts";
import type { Fields } from "../../text/json.ts";
import { GzipBytes } from "./gzip-bytes.ts";
import type { Host } from "./host.ts";
import { LineReader, type Supply, type TurnResult } from "./line-reader.ts";
import { type Bytes, hasMark, MARK_BYTES, type Mark, markAt, START_MARK } from "./marks.ts";
import type { Position } from "./stream-record.ts";
import { awaitsElders, type Generation, kinReaders } from "./succession.ts";

const MAX_UNPACKING = 4;
const SKIP_BYTES_PER_TURN = 4 * 1024 * 1024;
/** After this many failed reads running, a file no longer holds up its successor or `--once`. */
const MAX_FAILURES = 10;
/** How long held fragments wait for a successor when their own log is gone for good. */
const ORPHAN_WAIT_MS = 5000;

/** What a cursor needs of its stream. */
export interface CursorStream extends Generation<Cursor> {
  readonly quietMs: number;
  readonly isPlaced: boolean;
  readonly isLocating: boolean;
  readonly isDurable: boolean;
  readonly isFinal: boolean;
  readonly isInactive: boolean;
  readonly deleted: object | undefined;
  sourceAt(offset: number): { bytes: Bytes; isGzip: boolean; endOffset: number; canChange: boolean } | undefined;
  refresh(seen?: undefined, mustVerify?: boolean): void;
  onReadError(error: unknown): void;
  onAck(): void;
}

/** One output's reader of one stream. */
export class Cursor implements Reader {
  readonly #stream: CursorStream;
  readonly #outlet: Outlet;
  readonly #host: Host;
  readonly #lines: LineReader;
  #parser: Parser | undefined;
  #memory: StreamMemory | undefined;
  #channel: Channel | undefined;
  #archive: { readonly packed: Bytes; readonly bytes: GzipBytes } | undefined;
  /** Until it has started, it waits for the older generations to be read this far. */
  #waitsFor: Map<Cursor, number> | undefined;
  #hasStarted: boolean;
  #unacked = 0;
  #failures = 0;
  #waitReason: string | undefined;
  #cancelTimer: Cancel | undefined;
  #isClosed = false;

  constructor(stream: CursorStream, outlet: Outlet, host: Host) {
    this.#stream = stream;
    this.#outlet = outlet;
    this.#host = host;
    const { at, held } = this.#acked;
    this.#lines = new LineReader(stream.record.id, host.settings.parsing, at);
    this.#hasStarted = at[0] > 0 || held !== undefined;
    if (held !== undefined) this.#parser = host.settings.parsing.open(held);
  }

  get readOffset(): number {
    return this.#lines.mark[0];
  }

  /** The places that it has been to, which a copy of the stream must agree with. */
  get marks(): { acked: Mark; read: Mark } {
    return { acked: this.#acked.at, read: this.#lines.mark };
  }

  get hasUnacked(): boolean {
    return this.#unacked > 0;
  }

  /** Whether the probes have reason to look at it. */
  get isBusy(): boolean {
    return this.hasUnacked || this.#wantsBytes || this.#isClosed || this.#host.isStopping;
  }

  get isDrained(): boolean {
    const waitsForLineEnd = this.#stream.isPlaced && this.readOffset < this.#stream.readableBytes;
    const hasWork = this.#wantsBytes || waitsForLineEnd || this.#parser?.isHolding;
    return !this.hasUnacked && (!hasWork || (this.#host.context.once && this.#failures >= MAX_FAILURES));
  }

  get #acked(): Position {
    return this.#stream.record.positions[this.#outlet.name] as Position;
  }

  get #wantsBytes(): boolean {
    const { readableBytes, isFinal } = this.#stream;
    return this.#lines.seenOffset < readableBytes || (isFinal && this.readOffset < readableBytes);
  }

  /** Whether it is short of `offset`, and can be expected to get there. */
  isOnItsWayTo(offset: number): boolean {
    return this.#wantsBytes && this.readOffset < offset && this.#failures < MAX_FAILURES;
  }

  status(): SourceStatus {
    const { record, isPlaced } = this.#stream;
    const isMidLine = !this.#wantsBytes && this.readOffset < this.#stream.readableBytes;
    const detail =
      (this.#wantsBytes ? this.#waitReason : undefined) ?? (isMidLine ? "for the end of a line" : undefined);
    const busy = record.rescued && !isPlaced ? "rescued" : "reading";
    const state = detail ? "waiting" : this.#wantsBytes || this.hasUnacked ? busy : "idle";
    const offsets = { ackedOffset: this.#acked.at[0], readOffset: this.readOffset, sizeBytes: record.knownBytes };
    const progress = this.#lines.seenOffset + (this.#archive?.bytes.unpackedBytes ?? 0);
    const hasEnded = this.#isClosed || this.#host.isStopping;
    return {
      name: record.name,
      output: this.#outlet.name,
      state,
      ...(detail && { detail }),
      ...offsets,
      progress,
      hasEnded,
    };
  }

  wake(): void {
    if (this.#wantsBytes || this.#dueFlush() || this.#isPastEnd) this.#outlet.wake(this);
  }

  /** For when the stream is in another file. */
  rescan(): void {
    this.#lines.moveTo(this.#lines.mark);
    this.#dropArchive();
    this.wake();
  }

  /** Frees what the next turn can make again. */
  rest(): void {
    this.#channel = undefined;
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelTimer?.();
    this.#dropArchive();
  }

  read(): boolean {
    const stream = this.#stream;
    if (this.#isClosed || this.#host.isStopping) return false;
    if (!stream.isDurable) return this.#wait("for the registry");
    if (!this.#hasStarted && this.#mustWaitForElders()) return this.#wait("for an older generation");
    if (this.#isPastEnd) this.#rewind();
    // Ending a line or an event early cannot be undone, so it is done only on fresh knowledge.
    if (this.#lines.seenOffset >= stream.readableBytes) stream.refresh();
    let hasMore = false;
    try {
      hasMore = this.#takeTurn();
      this.#failures = 0;
    } catch (error) {
      this.#failures++;
      this.#dropArchive();
      stream.onReadError(error);
      this.#wait("for the file to be readable", 100 * this.#failures);
    }
    if (!this.#wantsBytes) this.#onCaughtUp();
    for (const younger of kinReaders<Cursor>(this.#stream, this, 1)) if (!younger.#hasStarted) younger.wake();
    return hasMore;
  }

  #takeTurn(): boolean {
    const supply = this.#wantsBytes ? this.#supply() : undefined;
    if (typeof supply === "boolean") return supply;
    if (!supply && !this.#dueFlush()) return false;
    const { context, settings } = this.#host;
    const channel = this.#openChannel();
    const startOffset = this.readOffset;
    const waitMs = channel.begin(startOffset);
    if (waitMs > 0) return this.#wait("for its metadata", waitMs);
    this.#waitReason = undefined;
    const elder = this.#hasStarted ? undefined : this.#takeOverFromElder();
    this.#parser ??= settings.parsing.open(undefined);
    const parser = this.#parser;
    let result: TurnResult = "end";
    let hasFlushed = false;
    try {
      if (supply) {
        const framing = settings.parsing.framingFor(Buffer.from(this.#stream.record.prefix, "hex"));
        const onNuls = (count: number): void => {
          context.metrics
            .counter("tailrace_nul_bytes_skipped_total", "NUL bytes skipped in holes of files.", {
              output: this.#outlet.name,
            })
            .add(count);
          context.log.warnThrottled(
            `nul ${this.#stream.record.id}`,
            `skipping a run of NUL bytes in ${this.#stream.record.name}`,
          );
        };
        result = this.#lines.read({ supply, framing, parser, channel, onNuls });
      }
      const flush = this.#dueFlush();
      if (flush) parser.flush(flush, channel);
      hasFlushed = flush !== undefined;
    } finally {
      const hasMoved = this.readOffset !== startOffset || hasFlushed || elder !== undefined;
      const acks = hasMoved ? (elder ? [this, elder] : [this]).map((cursor) => cursor.#checkpoint()) : undefined;
      // Both positions move in one commit, or what was handed over could be lost or doubled.
      channel.end(
        this.readOffset - startOffset,
        acks &&
          (() => {
            for (const ack of acks) ack();
          }),
      );
    }
    if (result === "mismatch") this.#rewind();
    if (result !== "changed") return this.#wantsBytes;
    this.#stream.refresh(undefined, true);
    return this.#wait("for the file to settle", 200);
  }

  /** A boolean ends the turn at once, and says whether to come back. */
  #supply(): Supply | boolean {
    const stream = this.#stream;
    const { rescued, tail } = stream.record;
    const source = stream.sourceAt(this.readOffset);
    if (!source && rescued && this.readOffset < rescued.from) {
      // The registry fell back, but what lies before the rescued part had been delivered.
      const mark = markAt(this.#host.commons.rescues.bytesOf(stream.record.id), rescued.from);
      if (mark) this.#lines.moveTo(mark);
      return mark !== undefined;
    }
    if (!source) return false;
    // A line that runs past the end of one source is read from the next.
    const { bytes, isGzip, endOffset, canChange } =
      this.#lines.seenOffset >= source.endOffset ? (stream.sourceAt(source.endOffset) ?? source) : source;
    const isFinal = stream.isFinal && endOffset === stream.readableBytes;
    if (!isGzip)
      return { bytes, endOffset, isFinal, isSeekable: true, isIntact: () => !canChange || hasMark(bytes, tail) };

    const { unpacking } = this.#host.commons;
    const peers = unpacking.get(this.#outlet.name) ?? new Set();
    if (!peers.has(this) && peers.size >= MAX_UNPACKING) return this.#wait("for its turn to be unpacked", 50);
    unpacking.set(this.#outlet.name, peers.add(this));
    if (this.#archive?.packed !== bytes) this.#archive = { packed: bytes, bytes: new GzipBytes(bytes) };
    if (!this.#archive.bytes.skipTowards(this.#lines.readOffset, SKIP_BYTES_PER_TURN, MARK_BYTES)) return true;
    return { bytes: this.#archive.bytes, endOffset, isFinal, isSeekable: false, isIntact: () => true };
  }

  #dropArchive(): void {
    this.#archive = undefined;
    this.#host.commons.unpacking.get(this.#outlet.name)?.delete(this);
  }

  #openChannel(): Channel {
    const { id, name, place } = this.#stream.record;
    const file: Fields = this.#host.settings.reportsInode
      ? { path: name, device_id: place.device, inode: place.inode }
      : { path: name };
    this.#channel ??= this.#outlet.open({ id, fields: { log: { file } }, memory: this.#openMemory() });
    return this.#channel;
  }

  #openMemory(): StreamMemory {
    this.#memory ??= new Map(Object.entries(this.#acked.memory ?? {}));
    return this.#memory;
  }

  /** Takes the position now, and returns what commits it. */
  #checkpoint(): () => void {
    const position: Position = { at: this.#lines.mark };
    const held = this.#parser?.save();
    if (held !== undefined) position.held = held;
    if (this.#openMemory().size > 0) position.memory = Object.fromEntries(this.#openMemory());
    this.#unacked++;
    return () => {
      this.#unacked--;
      if (this.#isClosed) return;
      this.#stream.record.positions[this.#outlet.name] = position;
      this.#stream.onAck();
    };
  }

  #wait(reason: string, retryMs?: number): false {
    this.#waitReason = reason;
    if (retryMs !== undefined) this.#wakeIn(retryMs);
    return false;
  }

  #wakeIn(delayMs: number): void {
    this.#cancelTimer?.();
    this.#cancelTimer = this.#host.context.clock.after(Math.max(1, delayMs), () => this.wake());
  }

  #onCaughtUp(): void {
    this.#dropArchive();
    const idleFlushMs = this.#parser?.idleFlushMs;
    if (idleFlushMs !== undefined) this.#wakeIn(idleFlushMs - this.#stream.quietMs + 1);
  }

  /** Whether the live file has been cut to before our place. */
  get #isPastEnd(): boolean {
    return (
      this.#stream.isAtOrigin &&
      !this.#stream.deleted &&
      this.readOffset > this.#stream.readableBytes &&
      !this.#stream.record.place.isGzip
    );
  }

  /** The file disagrees with what we read, so read it again: that costs duplicates, but no line. */
  #rewind(): void {
    const earlier = this.#acked.at[0] < this.readOffset ? this.#acked : { at: START_MARK };
    this.#host.context.log.warn(
      `${this.#stream.record.name} changed before offset ${this.readOffset}; reading again from ${earlier.at[0]}`,
    );
    this.#lines.moveTo(earlier.at);
  }

  #mustWaitForElders(): boolean {
    this.#waitsFor ??= new Map();
    const isBehindElders = awaitsElders<Cursor>(this.#stream, this, this.#waitsFor);
    return isBehindElders || this.#host.adoptingOrigin === this.#stream.record.origin;
  }

  /** An event that a rotation cut in two goes on here. Returns the elder that gave something up. */
  #takeOverFromElder(): Cursor | undefined {
    this.#hasStarted = true;
    this.#waitsFor = undefined;
    const elders = kinReaders<Cursor>(this.#stream, this, -1);
    const latest = elders.at(-1);
    for (const [key, value] of latest ? latest.#openMemory() : []) this.#openMemory().set(key, value);
    const elder = elders.findLast((other) => other.#parser?.isHolding && !other.#wantsBytes);
    if (!elder) return undefined;
    this.#parser = this.#host.settings.parsing.open(elder.#parser?.save());
    elder.#parser = undefined;
    return elder;
  }

  #dueFlush(): "idle" | "final" | undefined {
    const stream = this.#stream;
    if (!this.#parser?.isHolding || this.#wantsBytes || stream.isLocating) return undefined;
    if (kinReaders<Cursor>(this.#stream, this, 1).some((younger) => !younger.#hasStarted && younger.#wantsBytes))
      return undefined;
    if (this.#host.context.once || stream.isInactive) return "final";
    const hasEnded = !stream.isPlaced || stream.record.isSealed;
    if (hasEnded && stream.quietMs >= ORPHAN_WAIT_MS && !this.#host.awaitsSuccessor(stream.record)) return "final";
    return stream.quietMs >= (this.#parser.idleFlushMs ?? Number.POSITIVE_INFINITY) ? "idle" : undefined;
  }
}
