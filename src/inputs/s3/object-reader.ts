import { createHash } from "node:crypto";
import { AwsError } from "../../aws/errors.ts";
import { Download } from "../../aws/s3.ts";
import { unlessAborted } from "../../net/deadline.ts";
import type { Channel, Outlet, Reader, SourceStatus } from "../../plugin/input.ts";
import type { Fields } from "../../text/json.ts";
import { ByteWindow } from "./byte-window.ts";
import type { Host } from "./host.ts";
import { ContentFault, type CreatedObject } from "./notification.ts";
import type { Position } from "./progress.ts";
import type { Reading } from "./settings.ts";
import { JsonSplitter, LineSplitter, type Splitter } from "./splitters.ts";
import { unpacked } from "./unpack.ts";

/** Enough to fill a batch, so that the output is not kept waiting. */
const READ_AHEAD_BYTES = 1024 * 1024;
const FOR_S3 = "for S3";
const JSON_TYPE = /^application\/(?:json|x-ndjson)\s*(?:;|$)/i;

/** Whether trying for ever would not help. Without s3:ListBucket, a missing object is refused as forbidden. */
export function isLasting(error: unknown): boolean {
  return error instanceof ContentFault || (error instanceof AwsError && !error.isOutage);
}

export const nameOf = ({ bucket, key }: CreatedObject): string => `s3://${bucket}/${key}`;

/** The same in every process. Event ids start with it, so it must never change. */
function streamIdOf({ bucket, key }: CreatedObject, version: string): string {
  return createHash("sha256")
    .update(JSON.stringify([bucket, key, version]))
    .digest("base64url")
    .slice(0, 20);
}

export interface ObjectTask {
  readonly object: CreatedObject;
  readonly reading: Reading;
  readonly outlet: Outlet;
  readonly from: Position | undefined;
  /** Whether a damaged object will not be tried again, so that what precedes the damage is all there is. */
  readonly isLastTry: boolean;
  readonly signal: AbortSignal;
  onAck(position: Position): void;
}

/** One output's reader of one object. The download runs a little ahead of the output's turns, and no further. */
export class ObjectReader implements Reader {
  readonly #host: Host;
  readonly #task: ObjectTask;
  readonly #download: Download;
  readonly #window = new ByteWindow();
  #open: { readonly stream: string; readonly splitter: Splitter; readonly channel: Channel } | undefined;
  #waitReason: string | undefined = FOR_S3;
  #isDamaged = false;
  #ackedOffset = 0;
  #onTurn: (() => void) | undefined;

  constructor(host: Host, task: ObjectTask) {
    this.#host = host;
    this.#task = task;
    this.#download = new Download(host.account, task.object, task.signal);
  }

  /** The size of a packed object is known only as far as it has been unpacked. */
  status(): SourceStatus {
    return {
      name: nameOf(this.#task.object),
      output: this.#task.outlet.name,
      ...(this.#waitReason ? { state: "waiting", detail: this.#waitReason } : { state: "reading" }),
      progress: this.#open?.splitter.seenOffset ?? 0,
      ackedOffset: this.#ackedOffset,
      readOffset: this.#open?.splitter.offset ?? 0,
      sizeBytes: Math.max(this.#window.endOffset, Number(this.#download.headers.get("content-length") ?? 0)),
    };
  }

  /** Resolves when every event has been handed to the output. Before it rejects, it hands over all that it can. */
  async run(): Promise<void> {
    const window = this.#window;
    try {
      await this.#download.open();
      const splitter = this.#start();
      try {
        for await (const chunk of unpacked(this.#download.chunks())) {
          window.push(chunk);
          window.dropBefore(splitter.neededOffset);
          if (splitter.isDone) break;
          if (window.endOffset - splitter.seenOffset < READ_AHEAD_BYTES) continue;
          await this.#readUntil(() => window.endOffset - splitter.seenOffset < READ_AHEAD_BYTES);
        }
        window.isFinal = true;
      } catch (error) {
        this.#isDamaged = true;
        window.isFinal = this.#task.isLastTry && isLasting(error);
        throw error;
      } finally {
        await this.#readUntil(() => false);
      }
      if (splitter.fault) throw new ContentFault(splitter.fault);
    } finally {
      this.#download.close();
    }
  }

  read(): boolean {
    if (!this.#open || !this.#canRead) return false;
    const { stream, splitter, channel } = this.#open;
    const startOffset = splitter.offset;
    const waitMs = channel.begin(startOffset);
    this.#waitReason = waitMs > 0 ? "for its metadata" : undefined;
    if (waitMs > 0) {
      this.#host.context.clock.after(waitMs, () => this.#task.outlet.wake(this));
      return false;
    }
    splitter.take(channel);
    const { offset } = splitter;
    const isWhole = splitter.isDone && !splitter.fault && !this.#isDamaged;
    const position: Position = isWhole ? { stream, done: true } : { stream, ...splitter.save() };
    if (!isWhole && channel.memory.size > 0) position.memory = Object.fromEntries(channel.memory);
    channel.end(offset - startOffset, () => {
      this.#ackedOffset = offset;
      this.#task.onAck(position);
    });
    this.#window.dropBefore(splitter.neededOffset);
    this.#onTurn?.();
    if (!this.#canRead) this.#waitReason = FOR_S3;
    return this.#canRead;
  }

  get #canRead(): boolean {
    const splitter = this.#open?.splitter;
    const { hasHead, isFinal, endOffset } = this.#window;
    if (!splitter || splitter.isDone || this.#task.signal.aborted) return false;
    return hasHead && (isFinal || splitter.seenOffset < endOffset);
  }

  async #readUntil(isEnough: () => boolean): Promise<void> {
    while (this.#canRead && !isEnough()) {
      const turn = new Promise<void>((resolve) => {
        this.#onTurn = resolve;
      });
      this.#waitReason = undefined;
      this.#task.outlet.wake(this);
      await unlessAborted(turn, this.#task.signal);
    }
    this.#waitReason = FOR_S3;
    this.#task.signal.throwIfAborted();
  }

  #start(): Splitter {
    const { object, reading, outlet, from: saved } = this.#task;
    const { headers, version, etag } = this.#download;
    if (object.etag && etag && object.etag.replaceAll('"', "") !== etag) {
      const message = `${nameOf(object)} was replaced after its notification; reading what is there now`;
      this.#host.context.log.warnThrottled("s3 replaced", message);
    }
    const stream = streamIdOf(object, version);
    const from = saved?.stream === stream ? saved : { stream };
    const isJson = reading.listField || JSON_TYPE.test(reading.contentType ?? headers.get("content-type") ?? "");
    const splitter = isJson
      ? new JsonSplitter(this.#window, reading.values, from, reading.listField)
      : new LineSplitter(this.#window, reading.lines, from);
    const memory = new Map(Object.entries(from.memory ?? {}));
    this.#ackedOffset = splitter.offset;
    this.#open = { stream, splitter, channel: outlet.open({ id: stream, fields: this.#fields(), memory }) };
    return splitter;
  }

  #fields(): Fields {
    const { object, reading } = this.#task;
    const { headers, url } = this.#download;
    const s3: Fields = {
      bucket: { name: object.bucket, ...(object.bucketArn && { arn: object.bucketArn }) },
      object: { key: object.key },
    };
    const metadata = [...headers].filter(([name]) => reading.metadataNames.includes(name));
    if (metadata.length > 0) s3.metadata = Object.fromEntries(metadata);
    return { log: { file: { path: url } }, aws: { s3 }, cloud: { provider: "aws", region: object.region } };
  }
}
