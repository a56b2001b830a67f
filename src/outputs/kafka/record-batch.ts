// Kafka's record batch (magic 2), written straight from a payload's bytes.
import { Scratch } from "../../platform/scratch.ts";
import { viewOf } from "../../text/checksum.ts";
import { crc32c } from "../../text/crc32c.ts";
import type { Compression } from "./compression.ts";
import type { Messages } from "./messages.ts";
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
const MAX_VARINT_BYTES = 5;
/** Times further apart go in separate batches, which keeps every varint within 32 bits. */
const MAX_TIME_DELTA_MS = 2 ** 31 - 1;

const zigzag = (value: number): number => (value << 1) ^ (value >> 31);
const varintBytes = (value: number): number => ((38 - Math.clz32(zigzag(value) | 1)) / 7) | 0;

function writeVarint(target: Buffer, start: number, value: number): number {
  let at = start;
  let rest = zigzag(value);
  for (; (rest & ~127) !== 0; rest >>>= 7) target[at++] = rest | 128;
  target[at] = rest;
  return at + 1;
}

function varint(value: number): Buffer {
  const bytes = Buffer.alloc(MAX_VARINT_BYTES);
  return bytes.subarray(0, writeVarint(bytes, 0, value));
}

const sizedText = (text: string): Buffer[] => [varint(Buffer.byteLength(text)), Buffer.from(text)];
const sizedBytes = (length: number): number => varintBytes(length) + Math.max(length, 0);

/** For keys, ids and headers, where a call of `Buffer.copy` would cost more than the copying. */
function copyShort(source: DataView, start: number, length: number, target: DataView, at: number): number {
  let done = 0;
  for (; done + 4 <= length; done += 4) target.setInt32(at + done, source.getInt32(start + done, true), true);
  for (; done < length; done++) target.setUint8(at + done, source.getUint8(start + done));
  return at + done;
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
  sizeAlone(messages: Messages, index: number): number {
    return AT.records + sizedBytes(this.#recordBytes(messages, index, 0, 0));
  }

  /** Cuts `indexes` into runs that each fit a batch of `limitBytes` before compression, or hold one message. */
  split(messages: Messages, indexes: readonly number[], limitBytes: number): (readonly number[])[] {
    const runs: (readonly number[])[] = [];
    for (let start = 0, end = 0; start < indexes.length; start = end) {
      const firstMs = messages.timestampMs(indexes[start] as number);
      for (let sizeBytes: number = AT.records; end < indexes.length; end++) {
        const index = indexes[end] as number;
        const timeDeltaMs = messages.timestampMs(index) - firstMs;
        if (Math.abs(timeDeltaMs) > MAX_TIME_DELTA_MS) break;
        sizeBytes += sizedBytes(this.#recordBytes(messages, index, timeDeltaMs | 0, end - start));
        if (sizeBytes > limitBytes && end > start) break;
      }
      runs.push(end - start === indexes.length ? indexes : indexes.slice(start, end));
    }
    return runs;
  }

  /** One batch, which the next call overwrites. */
  write(messages: Messages, indexes: readonly number[]): Buffer {
    const firstMs = messages.timestampMs(indexes[0] as number);
    let maxMs = firstMs;
    let roomBytes: number = AT.records;
    for (let at = 0; at < indexes.length; at++) {
      const index = indexes[at] as number;
      maxMs = Math.max(maxMs, messages.timestampMs(index));
      roomBytes += messages.spanBytes(index) + this.#headers.length + 7 * MAX_VARINT_BYTES;
    }
    const room = this.#scratch.take(roomBytes);
    const records = room.subarray(AT.records, this.#writeRecords(messages, indexes, firstMs, room));
    const packed = this.#compression.compress(records);
    // Bytes that grow when compressed could pass the limit that they were cut to.
    const isPacked = packed.length < records.length;
    const batch = room.subarray(0, AT.records + (isPacked ? packed.copy(records) : records.length));
    batch.fill(0, 0, AT.length);
    batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
    batch.writeInt32BE(-1, AT.leaderEpoch);
    batch.writeInt8(2, AT.magic);
    batch.writeInt16BE(isPacked ? this.#compression.id : 0, AT.attributes);
    batch.writeInt32BE(indexes.length - 1, AT.lastOffsetDelta);
    batch.writeBigInt64BE(BigInt(firstMs), AT.firstTimestamp);
    batch.writeBigInt64BE(BigInt(maxMs), AT.maxTimestamp);
    // No producer id, epoch or sequence: each is -1.
    batch.fill(0xff, AT.producer, AT.count);
    batch.writeInt32BE(indexes.length, AT.count);
    batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
    return batch;
  }

  /** Without the length in front. */
  #recordBytes(messages: Messages, index: number, timeDeltaMs: number, offsetDelta: number): number {
    const headerBytes = this.#headers.length + (this.#sendsId ? sizedBytes(messages.idBytes(index)) : 0);
    const bodyBytes = sizedBytes(messages.keyBytes(index)) + sizedBytes(messages.valueBytes(index)) + headerBytes;
    return 1 + varintBytes(timeDeltaMs) + varintBytes(offsetDelta) + bodyBytes;
  }

  /** Returns where they end in `target`. */
  #writeRecords(messages: Messages, indexes: readonly number[], firstMs: number, target: Buffer): number {
    const { bytes: source, view: from } = messages;
    const to = viewOf(target);
    const headers = viewOf(this.#headers);
    const headerBytes = this.#headers.length;
    let at: number = AT.records;
    for (let offsetDelta = 0; offsetDelta < indexes.length; offsetDelta++) {
      const index = indexes[offsetDelta] as number;
      const timeDeltaMs = (messages.timestampMs(index) - firstMs) | 0;
      const keyBytes = messages.keyBytes(index);
      const valueStart = messages.valueStart(index);
      const valueBytes = messages.valueBytes(index);
      const idBytes = messages.idBytes(index);
      at = writeVarint(target, at, this.#recordBytes(messages, index, timeDeltaMs, offsetDelta));
      target[at] = 0;
      at = writeVarint(target, at + 1, timeDeltaMs);
      at = writeVarint(target, at, offsetDelta);
      at = copyShort(from, messages.keyStart(index), keyBytes, to, writeVarint(target, at, keyBytes));
      at = writeVarint(target, at, valueBytes);
      source.copy(target, at, valueStart, valueStart + valueBytes);
      at = copyShort(headers, 0, headerBytes, to, at + valueBytes);
      if (this.#sendsId) at = copyShort(from, messages.idStart(index), idBytes, to, writeVarint(target, at, idBytes));
    }
    return at;
  }
}
