import { expect, test } from "bun:test";
import { gzipSync } from "node:zlib";
import { unpacked } from "../../src/inputs/s3/unpack.ts";

async function unpack(...chunks) {
  async function* source() {
    yield* chunks;
  }
  return Buffer.concat(await Array.fromAsync(unpacked(source()))).toString();
}

const [first, second] = [gzipSync("one\n"), gzipSync("two\n")];

test("unpacks every member, wherever the chunks divide", async () => {
  const bytes = Buffer.concat([first, second, Buffer.alloc(3)]);
  for (let at = 1; at < bytes.length; at++)
    expect(await unpack(bytes.subarray(0, at), bytes.subarray(at))).toBe("one\ntwo\n");
});

test("what it cannot unpack is a fault, never a quiet end", async () => {
  const padding = Buffer.alloc(3);
  await expect(unpack(first, padding, second)).rejects.toThrow("goes on after padding");
  await expect(unpack(Buffer.concat([first, padding, second]))).rejects.toThrow("goes on after padding");
  await expect(unpack(first, second.subarray(0, 12))).rejects.toThrow("damaged");
  await expect(unpack(first, Buffer.from("not gzip"))).rejects.toThrow("damaged");
});
