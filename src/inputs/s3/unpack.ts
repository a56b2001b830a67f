import { errorMessage } from "../../platform/errors.ts";
import { ContentFault } from "./notification.ts";

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b, 0x08]);
/** Deflate shrinks by at most 1,032 to 1, so this bounds what one step can unpack to 8 MiB. */
const SLICE_BYTES = 8 * 1024;

/** Feeds zlib by hand, since a piped stream that fails drops all that it had unpacked and not yet handed on. */
async function* gunzip(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const zlib = (await import("node:zlib")).createGunzip({ chunkSize: 64 * 1024 });
  const output: Buffer[] = [];
  let failure: unknown;
  let isClosed = false;
  let wake = (): void => {};
  zlib.on("data", (chunk: Buffer) => output.push(chunk));
  for (const name of ["error", "end"]) {
    zlib.on(name, (error?: unknown) => {
      failure ??= error;
      isClosed = true;
      wake();
    });
  }
  async function* step(start: () => void): AsyncGenerator<Buffer> {
    if (!isClosed) {
      await new Promise<void>((resolve) => {
        wake = resolve;
        start();
      });
    }
    yield* output.splice(0);
    if (failure) throw new ContentFault(`its gzip data is damaged: ${errorMessage(failure)}`);
  }
  try {
    for await (const chunk of packed) {
      for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
        const slice = chunk.subarray(at, at + SLICE_BYTES);
        const takenBefore = zlib.bytesWritten;
        yield* step(() => zlib.write(slice, (error) => error || wake()));
        // At a zero after a member, zlib stops without a word.
        const rest = slice.subarray(zlib.bytesWritten - takenBefore);
        if (rest.some((byte) => byte !== 0)) throw new ContentFault("its gzip data goes on after padding");
      }
    }
    yield* step(() => zlib.end());
  } finally {
    zlib.destroy();
  }
}

/** The bytes, unpacked if they start as gzip does, whatever the object's name and headers say. */
export async function* unpacked(chunks: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  let head: Buffer = Buffer.alloc(0);
  while (head.length < GZIP_MAGIC.length) {
    const next = await chunks.next();
    if (next.done) break;
    head = head.length === 0 ? next.value : Buffer.concat([head, next.value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* chunks;
  }
  yield* GZIP_MAGIC.equals(head.subarray(0, GZIP_MAGIC.length)) ? gunzip(whole()) : whole();
}
