import { sleep } from "../../platform/clock.ts";
import type { DiskFile } from "../../platform/disk.ts";
import { GzipBytes, isGzip, loadInflater } from "./gzip-bytes.ts";
import type { Host } from "./host.ts";
import { type Bytes, bytesOf, MARK_BYTES, type Mark, markAt, readPrefix } from "./marks.ts";
import { Moved, openPlace } from "./placed-file.ts";
import type { Contents } from "./stream.ts";
import type { Sighting } from "./survey.ts";

const UNPACK_BYTES_PER_STEP = 2 * 1024 * 1024;

export interface Measured extends Contents {
  /** The file's own marks at the offsets that were asked for, as far as it reaches. */
  readonly marks: ReadonlyMap<number, Mark>;
}

/** A look into a file that no stream has claimed. Its methods throw Moved or a system error. */
export class Specimen {
  readonly sighting: Sighting;
  readonly isGzip: boolean;
  /** The first kilobyte, unpacked. */
  readonly start: Buffer;
  readonly #host: Host;

  private constructor(sighting: Sighting, host: Host, packed: boolean, start: Buffer) {
    this.sighting = sighting;
    this.#host = host;
    this.isGzip = packed;
    this.start = start;
  }

  static async take(sighting: Sighting, host: Host): Promise<Specimen> {
    const file = openPlace(host, { ...sighting.stat, path: sighting.path });
    try {
      const raw = readStart(file);
      if (!isGzip(raw)) return new Specimen(sighting, host, false, raw);
      await loadInflater();
      return new Specimen(sighting, host, true, readStart(new GzipBytes(file)));
    } finally {
      file.close();
    }
  }

  /** Finds its size and its marks. An archive has to be unpacked for that, which is done in steps. */
  async measure(offsets: readonly number[] = []): Promise<Measured> {
    const { path, stat } = this.sighting;
    const file = openPlace(this.#host, { ...stat, path });
    try {
      // A copy may have been finished since the survey saw it.
      const { device, inode, sizeBytes, modifiedMs, bornMs } = file.stat();
      const archive = this.isGzip ? new GzipBytes(upTo(file, sizeBytes)) : undefined;
      const bytes = archive ?? upTo(file, sizeBytes);
      const marks = new Map<number, Mark>();
      for (const offset of offsets.toSorted((a, b) => a - b)) {
        if (archive) await this.#unpackTo(archive, offset);
        const mark = markAt(bytes, offset);
        if (mark) marks.set(offset, mark);
      }
      if (archive) await this.#unpackTo(archive, Number.POSITIVE_INFINITY);
      const tail = markAt(bytes, archive?.unpackedBytes ?? sizeBytes);
      const head = tail && markAt(bytesOf(this.start), Math.min(tail[0], MARK_BYTES));
      // If it no longer starts as it did, the marks are of two different contents.
      if (!tail || !head || (!archive && !readStart(file).subarray(0, this.start.length).equals(this.start)))
        throw new Moved();
      const place = { path, device, inode, bornMs, sizeBytes, modifiedMs, isGzip: this.isGzip };
      return {
        place,
        prefix: readPrefix(bytesOf(this.start)),
        head,
        tail,
        isSealed: archive?.ending === "complete",
        marks,
      };
    } finally {
      file.close();
    }
  }

  async #unpackTo(archive: GzipBytes, offset: number): Promise<void> {
    while (!archive.skipTowards(offset, UNPACK_BYTES_PER_STEP, MARK_BYTES)) {
      this.#host.pulse.step();
      await sleep(this.#host.context.clock, 0);
    }
  }
}

const start = Buffer.alloc(MARK_BYTES);

function readStart(bytes: Bytes): Buffer {
  return Buffer.from(start.subarray(0, bytes.read(start, 0)));
}

/** The file as long as it was when it was seen, however it has grown. */
function upTo(file: DiskFile, sizeBytes: number): Bytes {
  return { read: (target, offset) => file.read(target.subarray(0, Math.max(0, sizeBytes - offset)), offset) };
}
