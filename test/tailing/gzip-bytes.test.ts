import { expect, test } from "bun:test";
import { gzipSync } from "node:zlib";
import { GzipBytes, loadInflater } from "../../src/inputs/file/gzip-bytes.ts";
import { asText, numbered } from "../support/binary.ts";

await loadInflater();

function endingOf(packed) {
  const archive = new GzipBytes({ read: (target, offset) => packed.subarray(offset).copy(target) });
  archive.skipTowards(Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY);
  return archive.ending;
}

test.each([0, 1, 9])("an archive of level %i that is being written is complete only at a member's end", (level) => {
  const members = [numbered("first", 60), numbered("last", 9)].map((lines) => gzipSync(asText(lines), { level }));
  const packed = Buffer.concat(members);
  const cuts = Array.from({ length: packed.length + 1 }, (_, sizeBytes) => sizeBytes);
  const memberEnds = members.map((_, index) => Buffer.concat(members.slice(0, index + 1)).length);
  expect(cuts.filter((sizeBytes) => endingOf(packed.subarray(0, sizeBytes)) === "complete")).toEqual(memberEnds);
});

test("a trailer is found when it lies across two reads", () => {
  const overheadBytes = gzipSync("x", { level: 0 }).length - 1;
  for (let sizeBytes = 8190; sizeBytes < 8202; sizeBytes++)
    expect(endingOf(gzipSync("x".repeat(sizeBytes - overheadBytes), { level: 0 }))).toBe("complete");
});
