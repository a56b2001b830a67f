// Kafka's record batch (magic 2), written straight from a payload's bytes.
import { Scratch } from "../../platform/scratch.ts";
import { crc32c } from "../../text/crc32c.ts";
import type { Compression } from "./compression.ts";
import type { Message } from "./message.ts";
import type { Settings } from "./settings.ts";

/** Where each part of a batch's header starts. */
const AT = {
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producer: 43,
  count: 57,
  records: 61,
} as const;
const MAX_VARINT_BYTES = 10;

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

function varintBytes(value: number): number {
  let sizeBytes = 1;
  for (let rest = zigzag(value); rest >= 128; rest /= 128) sizeBytes++;
  return sizeBytes;
}

/** Division rather than shifts, since times can be more than 2^31 ms apart. */
function writeVarint(target: Buffer, start: number, value: number): number {
  let at = start;
  let rest = zigzag(value);
  for (; rest >= 128; rest = Math.floor(rest / 128)) target[at++] = (rest & 127) | 128;
  target[at] = rest;
  return at + 1;
}

function varint(value: number): Buffer {
  const bytes = Buffer.alloc(MAX_VARINT_BYTES);
  return bytes.subarray(0, writeVarint(bytes, 0, value));
}

const sizedText = (text: string): Buffer[] => [varint(Buffer.byteLength(text)), Buffer.from(text)];
const sizedBytes = (length: number): number => varintBytes(length) + Math.max(length, 0);

/** A call of `copy` costs more than a loop over a few bytes. */
function copyRange(source: Buffer, start: number, length: number, target: Buffer, at: number): number {
  if (length > 48) return at + source.copy(target, at, start, start + length);
  for (let index = 0; index < length; index++) target[at + index] = source[start + index] as number;
  return at + Math.max(length, 0);
}

export class RecordBatchWriter {
  readonly #compression: Compression;
  /** Every record's headers, up to the id's value. */
  readonly #headers: Buffer;
  readonly #sendsId: boolean;
  readonly #scratch = new Scratch();

  constructor(settings: Pick<Settings, "headers" | "id_header">, compression: Compression) {
    const headers = settings.headers.filter(({ key }) => key !== "");
    this.#compression = compression;
    this.#sendsId = settings.id_header !== "";
    this.#headers = Buffer.concat([
      varint(headers.length + Number(this.#sendsId)),
      ...headers.flatMap(({ key, value }) => [...sizedText(key), ...sizedText(value)]),
      ...(this.#sendsId ? sizedText(settings.id_header) : []),
    ]);
  }

  /** The size of a batch of this message alone, before compression. */
  sizeAlone(message: Message): number {
    return AT.records + sizedBytes(this.#recordBytes(message, 0, 0));
  }

  /** Cuts `messages` into runs that each fit a batch of `limitBytes` before compression, or hold one message. */
  split(messages: readonly Message[], limitBytes: number): Message[][] {
    const runs: Message[][] = [];
    for (let start = 0, end = 0; start < messages.length; start = end) {
      const firstMs = (messages[start] as Message).timestampMs;
      for (let sizeBytes: number = AT.records; end < messages.length; end++) {
        const message = messages[end] as Message;
        sizeBytes += sizedBytes(this.#recordBytes(message, message.timestampMs - firstMs, end - start));
        if (sizeBytes > limitBytes && end > start) break;
      }
      runs.push(messages.slice(start, end));
    }
    return runs;
  }

  /** One batch, which shares nothing with `source`, the payload's bytes. */
  write(messages: readonly Message[], source: Buffer): Buffer {
    const firstMs = (messages[0] as Message).timestampMs;
    let maxMs = firstMs;
    let roomBytes = 0;
    for (const { timestampMs, keyBytes, idBytes, valueBytes } of messages) {
      maxMs = Math.max(maxMs, timestampMs);
      roomBytes += keyBytes + idBytes + valueBytes + this.#headers.length + 4 * MAX_VARINT_BYTES;
    }
    const records = this.#writeRecords(messages, firstMs, source, this.#scratch.take(roomBytes));
    const packed = this.#compression.compress(records);
    // Bytes that grow when compressed could pass the limit that they were cut to.
    const isPacked = packed.length < records.length;
    const batch = Buffer.concat([Buffer.alloc(AT.records), isPacked ? packed : records]);
    batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
    batch.writeInt32BE(-1, AT.leaderEpoch);
    batch.writeInt8(2, AT.magic);
    batch.writeInt16BE(isPacked ? this.#compression.id : 0, AT.attributes);
    batch.writeInt32BE(messages.length - 1, AT.lastOffsetDelta);
    batch.writeBigInt64BE(BigInt(firstMs), AT.firstTimestamp);
    batch.writeBigInt64BE(BigInt(maxMs), AT.maxTimestamp);
    // No producer id, epoch or sequence: each is -1.
    batch.fill(0xff, AT.producer, AT.count);
    batch.writeInt32BE(messages.length, AT.count);
    batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
    return batch;
  }

  /** Without the length in front. */
  #recordBytes(message: Message, timeDeltaMs: number, offsetDelta: number): number {
    const headerBytes = this.#headers.length + (this.#sendsId ? sizedBytes(message.idBytes) : 0);
    const bodyBytes = sizedBytes(message.keyBytes) + sizedBytes(message.valueBytes) + headerBytes;
    return 1 + varintBytes(timeDeltaMs) + varintBytes(offsetDelta) + bodyBytes;
  }

  #writeRecords(messages: readonly Message[], firstMs: number, source: Buffer, target: Buffer): Buffer {
    const headers = this.#headers;
    let at = 0;
    for (let offsetDelta = 0; offsetDelta < messages.length; offsetDelta++) {
      const message = messages[offsetDelta] as Message;
      const { keyBytes, valueBytes, idBytes } = message;
      const timeDeltaMs = message.timestampMs - firstMs;
      at = writeVarint(target, at, this.#recordBytes(message, timeDeltaMs, offsetDelta));
      target[at] = 0;
      at = writeVarint(target, at + 1, timeDeltaMs);
      at = writeVarint(target, at, offsetDelta);
      at = copyRange(source, message.keyStart, keyBytes, target, writeVarint(target, at, keyBytes));
      at = copyRange(source, message.valueStart, valueBytes, target, writeVarint(target, at, valueBytes));
      at = copyRange(headers, 0, headers.length, target, at);
      if (this.#sendsId) at = copyRange(source, message.idStart, idBytes, target, writeVarint(target, at, idBytes));
    }
    return target.subarray(0, at);
  }
}
