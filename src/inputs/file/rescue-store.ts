import { join } from "node:path";
import { sleep } from "../../platform/clock.ts";
import { type DiskFile, makeFolderDurably } from "../../platform/disk.ts";
import { attempt } from "../../platform/errors.ts";
import type { Services } from "../../plugin/services.ts";
import { writePersistently } from "../../registry/disk-failure.ts";
import { type DecodedRecord, decodeRecords, encodeRecord } from "../../registry/record.ts";
import { refuseNewer } from "../../registry/wal-format.ts";
import { stringifyJson } from "../../text/json.ts";
import { lengthBeforeHole } from "./line-ends.ts";
import { type Bytes, MARK_BYTES } from "./marks.ts";
import { STREAM_PREFIX, type StreamRecord } from "./stream-record.ts";

const RESCUE_VERSION = 1;
const COPY_BYTES = 1024 * 1024;
/** Left free, because rescued bytes go only once the registry has had room to record their delivery. */
const HEADROOM_BYTES = 512 * 1024;

/** A rescue file is one header record, then the stream's bytes from `base`, a mark's window before `from`. */
interface RescueFile {
  readonly path: string;
  readonly headerBytes: number;
  readonly base: number;
  sizeBytes: number;
}

/** The end of the last whole line in `bytes`, which start at stream offset `offset`. -1 if there is none. */
function wholeLinesEnd(bytes: Buffer, offset: number): number {
  const end = bytes.lastIndexOf(0x0a) + 1;
  if (end === 0) return -1;
  const isHalfOfUtf16 = (offset + end) % 2 === 1 && bytes[end] === 0;
  return offset + end + (isHalfOfUtf16 ? 1 : 0);
}

/** The unacknowledged bytes of deleted files, in the state folder. */
export class RescueStore {
  readonly #services: Services;
  readonly #folder: string;
  readonly #maxBytes: number;
  readonly #files = new Map<string, RescueFile>();
  readonly #removing = new Set<string>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(services: Services, maxBytes: number) {
    this.#services = services;
    this.#maxBytes = maxBytes;
    this.#folder = join(services.stateFolder, "rescue");
  }

  has(streamId: string): boolean {
    return this.#files.has(streamId);
  }

  /** Each file names its stream, so its bytes are shipped even if the registry has lost or never got the record. */
  async recover(): Promise<void> {
    const { disk } = this.#services;
    for (const { name } of disk.stat(this.#folder) ? disk.list(this.#folder) : []) {
      const path = join(this.#folder, name);
      const file = disk.open(path, "update");
      try {
        if (this.#recoverFile(file, path)) await file.sync();
        else disk.remove(path);
      } finally {
        file.close();
      }
    }
    if (disk.stat(this.#folder)) await disk.syncFolder(this.#folder);
  }

  bytesOf(streamId: string): Bytes {
    const { path, headerBytes, base } = this.#files.get(streamId) as RescueFile;
    return {
      read: (target, offset) => {
        const file = this.#services.disk.open(path, "read");
        try {
          return file.read(target, headerBytes + offset - base);
        } finally {
          file.close();
        }
      },
    };
  }

  /**
   * Makes the stream's bytes from `from` to `to` durable here, and notes that in `record`. False if the cap stopped
   * it short. One copy runs at a time, so that the cap holds and one buffer is in use.
   */
  keep(record: StreamRecord, source: Bytes, from: number, to: number): Promise<boolean> {
    const result = this.#queue.then(() => this.#keep(record, source, from, to));
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Whether a file is removed, but could come back after a power cut. Until then its stream must be remembered. */
  isRemoving(streamId: string): boolean {
    return this.#removing.has(streamId);
  }

  remove(streamId: string): void {
    const rescue = this.#files.get(streamId);
    if (!rescue) return;
    const { disk } = this.#services;
    this.#files.delete(streamId);
    this.#removing.add(streamId);
    void writePersistently(this.#services, { failure: undefined }, () => {
      if (!this.#files.has(streamId)) disk.remove(rescue.path);
      return disk.stat(this.#folder) && disk.syncFolder(this.#folder);
    }).then(() => this.#removing.delete(streamId));
  }

  async #keep(record: StreamRecord, source: Bytes, from: number, wantedTo: number): Promise<boolean> {
    const { disk, clock } = this.#services;
    const known = this.#files.get(record.id);
    const base = known?.base ?? Math.max(0, from - MARK_BYTES);
    const start = record.rescued?.to ?? base;
    const header = known
      ? Buffer.alloc(0)
      : encodeRecord(stringifyJson({ v: RESCUE_VERSION, base, from, to: wantedTo, stream: record }));
    const roomBytes =
      this.#maxBytes - header.length - [...this.#files.values()].reduce((total, { sizeBytes }) => total + sizeBytes, 0);
    const to = Math.min(wantedTo, start + roomBytes);
    if (to <= Math.max(start, from)) return false;
    if (this.#files.size === 0) await makeFolderDurably(disk, this.#folder);
    if (disk.freeBytes(this.#folder) < to - start + HEADROOM_BYTES) {
      throw Object.assign(new Error("the data disk has no room"), { code: "ENOSPC" });
    }

    const rescue = known ?? {
      path: join(this.#folder, `${record.id}.bytes`),
      headerBytes: header.length,
      base,
      sizeBytes: 0,
    };
    const file = disk.open(rescue.path, known ? "update" : "replace");
    let [copiedTo, wholeTo] = [start, Math.max(start, from)];
    try {
      file.write(header, 0);
      const buffer = Buffer.allocUnsafeSlow(Math.min(COPY_BYTES, to - start));
      for (let count = 1; copiedTo < to && count > 0; copiedTo += count) {
        count = source.read(buffer.subarray(0, to - copiedTo), copiedTo);
        file.write(buffer.subarray(0, count), rescue.headerBytes + copiedTo - base);
        wholeTo = Math.max(wholeTo, wholeLinesEnd(buffer.subarray(0, count), copiedTo));
        if (copiedTo + count < to) await sleep(clock, 0);
      }
      await file.sync();
      if (!known) await disk.syncFolder(this.#folder);
    } catch (error) {
      attempt(() => (known ? file.truncate(known.sizeBytes) : disk.remove(rescue.path)));
      throw error;
    } finally {
      file.close();
    }
    rescue.sizeBytes = rescue.headerBytes + copiedTo - base;
    this.#files.set(record.id, rescue);
    record.rescued = { from: record.rescued?.from ?? from, to: copiedTo === wantedTo ? copiedTo : wholeTo };
    return copiedTo === wantedTo;
  }

  /** False if the header is torn, in which case the copy never began. */
  #recoverFile(file: DiskFile, path: string): boolean {
    const { store } = this.#services;
    const { sizeBytes } = file.stat();
    const header = readHeader(file, sizeBytes);
    if (!header?.fields) return false;
    refuseNewer(path, header.fields.v, RESCUE_VERSION);
    const {
      base,
      from,
      to: wantedTo,
      stream,
    } = header.fields as { base: number; from: number; to: number; stream: StreamRecord };
    const record = (store.get(STREAM_PREFIX + stream.id) as StreamRecord | undefined) ?? stream;
    const endOffset = base + sizeBytes - header.end;
    record.knownBytes = Math.max(record.knownBytes, record.rescued ? 0 : wantedTo);

    // Past what the registry confirms, a kill may have cut the copy short and a power cut may have left holes.
    let to = Math.max(from, Math.min(record.rescued?.to ?? from, endOffset));
    const buffer = Buffer.allocUnsafeSlow(COPY_BYTES);
    for (let offset = to; offset < endOffset; offset += COPY_BYTES) {
      const count = file.read(buffer, header.end + offset - base);
      const sound = buffer.subarray(0, lengthBeforeHole(buffer.subarray(0, count)));
      to = offset + sound.length === record.knownBytes ? record.knownBytes : Math.max(to, wholeLinesEnd(sound, offset));
      if (sound.length < count) break;
    }
    if (to === from) return false;
    Object.assign(record, {
      rescued: { from, to },
      hasEnded: true,
      isSealed: true,
      knownBytes: Math.max(record.knownBytes, to),
    });
    store.set(STREAM_PREFIX + stream.id, record);
    this.#files.set(stream.id, { path, headerBytes: header.end, base, sizeBytes });
    return true;
  }
}

function readHeader(file: DiskFile, sizeBytes: number): DecodedRecord | undefined {
  for (let length = 4096; ; length *= 4) {
    const bytes = Buffer.allocUnsafe(Math.min(length, sizeBytes));
    file.read(bytes, 0);
    if (bytes.includes(0x0a) || length >= sizeBytes) return decodeRecords(bytes).next().value;
  }
}
