import { join } from "node:path";
import { type Cancel, every, sleep } from "../../platform/clock.ts";
import { attempt, errorCode, isSystemError, UserError } from "../../platform/errors.ts";
import type { InputContext, SourceStatus } from "../../plugin/input.ts";
import type { Pulse } from "../../telemetry/pulses.ts";
import type { Fields, Value } from "../../text/json.ts";
import { writePersistently } from "../disk-failure.ts";
import { encodeRecord } from "../record.ts";
import { type CursorQueue, QueueCursor, type RecordDecoder } from "./cursor.ts";
import { claimFolder, queueNameOf } from "./folders.ts";
import { type Page, QUEUE_VERSION, recoverPages } from "./pages.ts";
import { loadPositions, positionPrefix } from "./positions.ts";
import { PageWriter } from "./writer.ts";

const TICK_MS = 500;
const PULSE_MS = 60_000;
/** The last page is removed, though not full, when it is delivered and has not grown for this long. */
const IDLE_PAGE_MS = 5000;
/** Left free for the registry: without a recorded position no page can go, so a disk that we filled would stay full. */
const RESERVE_BYTES = 16 * 1024 * 1024;

/** What an input keeps in its queue. */
export interface QueueContent {
  /** For `status`. */
  readonly label: string;
  /** What all its events share. */
  readonly fields: Fields;
  openDecoder(held: Value | undefined): RecordDecoder;
}

/** One input's persistent queue, for a source that cannot be read twice. Its format is in docs/inputs.md. */
export class Queue implements CursorQueue {
  readonly name: string;
  readonly folder: string;
  readonly pages: Page[];
  readonly fields: Fields;
  readonly openDecoder: QueueContent["openDecoder"];
  isClosed = false;
  readonly #label: string;
  readonly #context: InputContext;
  readonly #writer: PageWriter;
  readonly #cursors: QueueCursor[];
  readonly #pulse: Pulse;
  readonly #cancelTick: Cancel;
  #change: PromiseWithResolvers<void> | undefined;
  #collecting: Promise<void> | undefined;
  #appendedMs = Number.NEGATIVE_INFINITY;
  #damagedOffset = 0;
  #freeBytes = Number.POSITIVE_INFINITY;

  private constructor(context: InputContext, content: QueueContent, folder: string, pages: Page[]) {
    this.#context = context;
    this.name = queueNameOf(context);
    this.folder = folder;
    this.pages = pages;
    this.fields = content.fields;
    this.openDecoder = content.openDecoder;
    this.#label = content.label;
    const positions = loadPositions(context, this.name, pages);
    this.#cursors = positions.map((at, index) => new QueueCursor(this, context.outlets[index] as never, context, at));
    this.#pulse = context.pulses.register(`the queue of ${content.label}`, PULSE_MS);
    this.#writer = new PageWriter(context, {
      folder,
      pages,
      pageBytes: context.queue.pageBytes,
      endOffset: Math.max(pages.at(-1)?.endOffset ?? 0, ...positions.map(({ offset }) => offset)),
      onAttempt: () => this.#review(),
    });
    this.#cancelTick = every(context.clock, TICK_MS, () => {
      if (this.#writer.isIdle) this.#pulse.beat();
      if (this.#fullness) this.#review();
      this.#collectSoon();
    });
    this.wake();
  }

  /** Recovers the input's queue, and starts to deliver what it holds. */
  static async open(context: InputContext, content: QueueContent): Promise<Queue> {
    const folder = join(context.queue.folder, queueNameOf(context));
    const recover = async (): Promise<Page[]> => {
      await claimFolder(context);
      return recoverPages(context.disk, folder);
    };
    const pages = await writePersistently(context, { failure: undefined }, recover, (error) => {
      if (["EACCES", "EROFS", "ENOTDIR", "EEXIST"].includes(errorCode(error) ?? ""))
        throw new UserError(`cannot use the queue ${folder}: ${error.message}`);
    });
    return new Queue(context, content, folder, pages);
  }

  /** While true, take nothing more from the source: wait for `changed`, and ask again. */
  get isCongested(): boolean {
    return !this.#writer.keepsUp || this.#fullness !== undefined;
  }

  /** Whether the cursors can see all that was appended. */
  get isSynced(): boolean {
    return this.#writer.isIdle;
  }

  get isDrained(): boolean {
    return this.isSynced && this.#cursors.every((cursor) => cursor.isDrained);
  }

  get #sizeBytes(): number {
    return this.#writer.endOffset - (this.pages[0]?.startOffset ?? this.#writer.endOffset);
  }

  /** Why there is no room until pages go. An empty queue always has room. */
  get #fullness(): string | undefined {
    const { unsyncedBytes } = this.#writer;
    if (this.#sizeBytes + unsyncedBytes >= this.#context.queue.maxBytes) return "the queue is full (queue.max_bytes)";
    const isDiskLow = this.#sizeBytes > 0 && this.#freeBytes - unsyncedBytes < RESERVE_BYTES;
    return isDiskLow ? "the queue's disk is nearly full" : undefined;
  }

  /** Resolves when there may be room. */
  changed(): Promise<void> {
    if (this.isClosed) return sleep(this.#context.clock, TICK_MS);
    this.#change ??= Promise.withResolvers();
    const fullness = this.#fullness;
    if (fullness) this.#context.log.warnThrottled(this.name, `${this.#label}: ${fullness}; waiting for the outputs`);
    this.#collectSoon();
    return this.#change.promise;
  }

  /** Adds a record that has these JSON members, even when congested. Resolves, in order, once it is on disk. */
  append(jsonMembers: string): Promise<void> {
    const { clock } = this.#context;
    this.#appendedMs = clock.monotonicMs();
    return this.#writer.append(encodeRecord(`{"v":${QUEUE_VERSION},"timeMs":${clock.nowMs()},${jsonMembers}}`));
  }

  wake(): void {
    for (const cursor of this.#cursors) cursor.wake();
  }

  /** `problem` is the input's own reason to wait, if it has one. */
  sources(problem?: string): SourceStatus[] {
    const { failure, endOffset } = this.#writer;
    const obstacle = failure ?? this.#fullness ?? problem;
    return this.#cursors.map((cursor) => {
      const detail = cursor.waitReason ?? (obstacle && `because ${obstacle}`);
      return {
        name: this.#label,
        output: cursor.outlet.name,
        state: detail ? "waiting" : cursor.isDrained ? "idle" : "reading",
        ...(detail && { detail }),
        ackedOffset: cursor.acked.offset,
        readOffset: cursor.readOffset,
        sizeBytes: endOffset,
      };
    });
  }

  /** Goes on delivering for up to `graceMs`. The rest is delivered after the next start. */
  async close(graceMs: number): Promise<void> {
    const { clock } = this.#context;
    const deadlineMs = clock.monotonicMs() + graceMs;
    const isBusy = (): boolean => !this.isSynced || this.#cursors.some((cursor) => cursor.hasUnacked);
    // Half of the time is for reading on, and the rest for the acknowledgements of that.
    while (!this.isDrained && clock.monotonicMs() < deadlineMs - graceMs / 2) await sleep(clock, 10);
    for (const cursor of this.#cursors) cursor.stop();
    while (isBusy() && clock.monotonicMs() < deadlineMs) await sleep(clock, 10);
    this.isClosed = true;
    this.#cancelTick();
    this.#writer.close();
    for (const cursor of this.#cursors) cursor.close();
    while (!this.isSynced) await sleep(clock, 10);
    await this.#collecting;
    await this.#collect();
    this.#pulse.end();
    this.#change?.resolve();
  }

  onAck({ outlet, acked }: QueueCursor): void {
    this.#context.store.set(positionPrefix(this.name) + outlet.name, acked);
    this.#collectSoon();
  }

  isNewDamage(endOffset: number): boolean {
    if (endOffset <= this.#damagedOffset) return false;
    this.#damagedOffset = endOffset;
    return true;
  }

  #review(): void {
    this.#pulse.beat();
    this.#freeBytes = attempt(() => this.#context.disk.freeBytes(this.folder)) ?? Number.POSITIVE_INFINITY;
    this.#change?.resolve();
    this.#change = undefined;
    this.wake();
  }

  /** The oldest page, if every output has passed it and it will not grow. */
  #spentPage(): Page | undefined {
    const [page] = this.pages;
    if (!page) return undefined;
    const isEmpty = page.endOffset === page.startOffset;
    if (!isEmpty && this.#cursors.some(({ acked }) => acked.offset < page.endOffset)) return undefined;
    if (page !== this.#writer.headPage) return page;
    const isStale = this.#context.clock.monotonicMs() - this.#appendedMs >= IDLE_PAGE_MS;
    if (!this.#writer.isIdle || !(isStale || this.#fullness)) return undefined;
    this.#writer.seal();
    return page;
  }

  #collectSoon(): void {
    if (this.isClosed || this.#collecting || !this.#spentPage()) return;
    this.#collecting = this.#collect().then(() => {
      this.#collecting = undefined;
    });
  }

  async #collect(): Promise<void> {
    const { disk, store, log } = this.#context;
    try {
      for (let page = this.#spentPage(); page; page = this.#spentPage()) {
        // An output may take back what the registry does not yet record, and then needs the page again.
        await store.durable();
        disk.remove(join(this.folder, page.name));
        // One at a time, so that a power cut never brings back a page from before one that stays gone.
        await disk.syncFolder(this.folder);
        this.pages.shift();
        this.#review();
      }
    } catch (error) {
      if (!isSystemError(error)) throw error;
      log.warnThrottled(this.folder, `cannot remove a delivered page of ${this.folder}: ${error.message}`);
    }
  }
}
