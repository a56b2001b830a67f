import { join } from "node:path";
import type { Disk } from "../../platform/disk.ts";
import { Scratch } from "../../platform/scratch.ts";
import type { Fields } from "../../text/json.ts";
import { decodeRecords } from "../record.ts";
import { refuseNewer } from "../wal-format.ts";

export const QUEUE_VERSION = 1;
const PAGE_NAME = /^(\d{16})-[\w-]+\.v(\d+)\.page$/;
const READ_BYTES = 256 * 1024;
const NEWLINE = 0x0a;

/** One file of a queue. Offsets run on from page to page, and may skip. */
export interface Page {
  /** It has a random part, so that a saved position never points into another page with the same offset. */
  readonly name: string;
  readonly startOffset: number;
  /** Readers go no further. While the page is written, this is how far it is synced. */
  endOffset: number;
}

export interface StoredRecord {
  /** Undefined if it is damaged or torn. */
  readonly fields: Fields | undefined;
  readonly endOffset: number;
  /** Whether its page ends in the middle of it, as after a crash in mid-write. */
  readonly isTorn: boolean;
}

export function newPage(startOffset: number, randomId: string): Page {
  const name = `${String(startOffset).padStart(16, "0")}-${randomId}.v${QUEUE_VERSION}.page`;
  return { name, startOffset, endOffset: startOffset };
}

/** The pages in a folder, oldest first. */
export function listPages(disk: Disk, folder: string): Page[] {
  const names = disk.list(folder).map(({ name }) => name);
  const pages = names.sort().flatMap((name): Page[] => {
    const [, start, version] = PAGE_NAME.exec(name) ?? [];
    if (start === undefined) return [];
    const path = join(folder, name);
    refuseNewer(path, Number(version), QUEUE_VERSION);
    return [{ name, startOffset: Number(start), endOffset: Number(start) + (disk.stat(path)?.sizeBytes ?? 0) }];
  });
  for (const [index, page] of pages.entries()) {
    // What follows a failed write was written again at the start of the next page.
    const next = pages[index + 1];
    if (next && next.startOffset > page.startOffset) page.endOffset = Math.min(page.endOffset, next.startOffset);
  }
  return pages;
}

/** The pages that an earlier run left, synced first: no position may point at what a power cut can take back. */
export async function recoverPages(disk: Disk, folder: string): Promise<Page[]> {
  const pages = listPages(disk, folder);
  const last = pages.at(-1);
  const file = last && disk.open(join(folder, last.name), "read");
  try {
    await file?.sync();
  } finally {
    file?.close();
  }
  await disk.syncFolder(folder);
  return pages;
}

const scratch = new Scratch();

/** The next records from `offset`: at least one, and else as many as one read holds. */
export function readRecords(disk: Disk, folder: string, page: Page, offset: number): StoredRecord[] {
  const leftBytes = page.endOffset - offset;
  const file = disk.open(join(folder, page.name), "read");
  try {
    for (let wantedBytes = READ_BYTES; ; wantedBytes *= 4) {
      const target = scratch.take(Math.min(wantedBytes, leftBytes));
      const bytes = target.subarray(0, file.read(target, offset - page.startOffset));
      const wholeBytes = bytes.lastIndexOf(NEWLINE) + 1;
      if (wholeBytes > 0) {
        const records = [...decodeRecords(bytes.subarray(0, wholeBytes))];
        return records.map(({ fields, end }) => ({ fields, endOffset: offset + end, isTorn: false }));
      }
      const isShort = bytes.length < target.length;
      if (isShort || wantedBytes >= leftBytes)
        return [{ fields: undefined, endOffset: page.endOffset, isTorn: !isShort }];
    }
  } finally {
    file.close();
  }
}
