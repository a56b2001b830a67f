import type { StreamMemory } from "../../event/event.ts";
import type { Cancel } from "../../platform/clock.ts";
import { errorCode, isSystemError } from "../../platform/errors.ts";
import type { Channel, InputContext, Outlet, Reader } from "../../plugin/input.ts";
import { countLostBytes } from "../../telemetry/losses.ts";
import type { Fields, Value } from "../../text/json.ts";
import { type Page, QUEUE_VERSION, readRecords, type StoredRecord } from "./pages.ts";
import type { QueuePosition } from "./positions.ts";

const READ_RETRY_MS = 500;

/** Turns one input's records into events, for one output. */
export interface RecordDecoder {
  /** Emits a record from `within` on. Gives where to go on if the channel filled first, else undefined. */
  emit(record: Fields, within: number, channel: Channel): number | undefined;
  /** For a decoder that holds parts of events from one record to the next. */
  readonly holding?: {
    /** Once every record is read: in how long to call `flush`, if ever. */
    flushInMs(): number | undefined;
    flush(channel: Channel): void;
    save(): Value | undefined;
  };
}

/** What a cursor needs of its queue. */
export interface CursorQueue {
  readonly name: string;
  readonly folder: string;
  readonly pages: readonly Page[];
  /** What all its events share. */
  readonly fields: Fields;
  /** Whether the input is held back, so that a silence is of our own making. */
  readonly isCongested: boolean;
  readonly isSynced: boolean;
  openDecoder(held: Value | undefined): RecordDecoder;
  onAck(cursor: QueueCursor): void;
  /** True only the first time, since every output meets the same damage. */
  isNewDamage(endOffset: number): boolean;
}

/** One output's reader of one queue. A turn takes one record, or what fits of it. */
export class QueueCursor implements Reader {
  readonly outlet: Outlet;
  acked: QueuePosition;
  readOffset: number;
  waitReason: string | undefined;
  readonly #queue: CursorQueue;
  readonly #context: InputContext;
  readonly #decoder: RecordDecoder;
  readonly #memory: StreamMemory;
  #channel: Channel | undefined;
  #pageName: string;
  #within: number;
  /** Read ahead, with the next one last. */
  #records: StoredRecord[] = [];
  #unacked = 0;
  #cancelTimer: Cancel | undefined;
  #state: "running" | "stopping" | "closed" = "running";

  constructor(queue: CursorQueue, outlet: Outlet, context: InputContext, position: QueuePosition) {
    this.#queue = queue;
    this.outlet = outlet;
    this.#context = context;
    this.acked = position;
    this.readOffset = position.offset;
    this.#pageName = position.page;
    this.#within = position.within;
    this.#decoder = queue.openDecoder(position.held);
    this.#memory = new Map(Object.entries(position.memory ?? {}));
  }

  get hasUnacked(): boolean {
    return this.#unacked > 0;
  }

  get isDrained(): boolean {
    return !this.hasUnacked && !this.#nextPage() && this.#decoder.holding?.flushInMs() === undefined;
  }

  wake(): void {
    this.outlet.wake(this);
  }

  /** Reads no more, but still takes acknowledgements. */
  stop(): void {
    this.#state = "stopping";
    this.#cancelTimer?.();
  }

  close(): void {
    this.#state = "closed";
  }

  read(): boolean {
    if (this.#state !== "running") return false;
    this.waitReason = undefined;
    const page = this.#nextPage();
    if (!page) return this.#flushIfDue();
    if (page.name !== this.#pageName)
      [this.#pageName, this.readOffset, this.#within] = [page.name, page.startOffset, 0];
    if (this.#records.length === 0 && !this.#readAhead(page)) return false;
    const record = this.#records.at(-1) as StoredRecord;
    const { fields, endOffset } = record;
    return this.#takeTurn(typeof fields?.timeMs === "number" ? fields.timeMs : undefined, (channel) => {
      const within = fields ? this.#decoder.emit(fields, this.#within, channel) : this.#reportDamage(page, record);
      this.#within = within ?? 0;
      if (within !== undefined) return;
      this.#records.pop();
      this.readOffset = endOffset;
    });
  }

  #nextPage(): Page | undefined {
    return this.#queue.pages.find((page) => page.endOffset > Math.max(this.readOffset, page.startOffset));
  }

  #readAhead(page: Page): boolean {
    const { disk, log } = this.#context;
    try {
      this.#records = readRecords(disk, this.#queue.folder, page, this.readOffset).reverse();
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (errorCode(error) !== "ENOENT") {
        log.warnThrottled(this.#queue.name, `cannot read the queue ${this.#queue.folder}: ${error.message}`);
        return this.#wait(READ_RETRY_MS, "for the queue to be readable");
      }
      this.#records = [{ fields: undefined, endOffset: page.endOffset, isTorn: false }];
    }
    return true;
  }

  #reportDamage(page: Page, { endOffset, isTorn }: StoredRecord): undefined {
    const { log, metrics } = this.#context;
    if (!this.#queue.isNewDamage(endOffset)) return;
    const sizeBytes = endOffset - this.readOffset;
    const path = `${this.#queue.folder}/${page.name}`;
    if (isTorn) {
      log.warn(`dropped a torn tail of ${sizeBytes} bytes from ${path}`);
    } else {
      countLostBytes(metrics, "queue_damaged", sizeBytes);
      log.warnThrottled(
        path,
        `skipped ${sizeBytes} damaged bytes in ${path}; any events that were acknowledged there are lost`,
      );
    }
  }

  #flushIfDue(): boolean {
    const { holding } = this.#decoder;
    const delayMs = holding?.flushInMs();
    // The queue wakes its cursors when it takes records again.
    if (delayMs === undefined || this.#queue.isCongested || !this.#queue.isSynced) return false;
    return delayMs > 0 ? this.#wait(delayMs) : this.#takeTurn(undefined, (channel) => holding?.flush(channel));
  }

  #takeTurn(timeMs: number | undefined, work: (channel: Channel) => void): boolean {
    const { name, fields } = this.#queue;
    this.#channel ??= this.outlet.open({ id: name, fields, memory: this.#memory });
    const startOffset = this.readOffset;
    const waitMs = this.#channel.begin(startOffset, timeMs);
    if (waitMs > 0) return this.#wait(waitMs, "for its metadata");
    work(this.#channel);
    const position: QueuePosition = {
      v: QUEUE_VERSION,
      page: this.#pageName,
      offset: this.readOffset,
      within: this.#within,
    };
    const held = this.#decoder.holding?.save();
    if (held !== undefined) position.held = held;
    if (this.#memory.size > 0) position.memory = Object.fromEntries(this.#memory);
    this.#unacked++;
    this.#channel.end(this.readOffset - startOffset, () => {
      this.#unacked--;
      if (this.#state === "closed") return;
      this.acked = position;
      this.#queue.onAck(this);
    });
    return true;
  }

  #wait(delayMs: number, reason?: string): false {
    this.waitReason = reason;
    this.#cancelTimer?.();
    this.#cancelTimer = this.#context.clock.after(delayMs, () => this.wake());
    return false;
  }
}
