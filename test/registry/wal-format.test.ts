import { expect, test } from "bun:test";
import { encodeChange, encodeSnapshot, replayWal } from "../../src/registry/wal-format.ts";

const SNAPSHOT = Buffer.concat(
  encodeSnapshot([
    ["a", 0],
    ["b", { big: 2n ** 60n }],
  ]),
);
const CHANGES = [1, 2, 3].map((step) =>
  encodeChange([
    ["a", step],
    ["c", step],
    ["b", undefined],
  ]),
);
const WAL = Buffer.concat([SNAPSHOT, ...CHANGES]);

test("a log cut at any byte gives the state after some whole change, or says that it is damaged", () => {
  for (let length = 0; length <= WAL.length; length++) {
    const { values, isDamaged } = replayWal(WAL.subarray(0, length), "wal");
    const steps = Math.floor((length - SNAPSHOT.length) / CHANGES[0].length);
    expect(isDamaged).toBe(steps < 0);
    if (steps >= 0)
      expect(Object.fromEntries(values)).toEqual(
        steps === 0 ? { a: 0, b: { big: 2n ** 60n } } : { a: steps, c: steps },
      );
  }
});

test("no flipped bit goes unnoticed or makes up a value", () => {
  for (let bit = 0; bit < WAL.length * 8; bit++) {
    const bytes = Buffer.from(WAL);
    bytes[bit >> 3] ^= 1 << (bit & 7);
    const { values, isDamaged, tornBytes } = replayWal(bytes, "wal");
    expect(isDamaged || tornBytes > 0).toBe(true);
    expect([1, 2, 3]).toContain(values.get("a"));
    expect(values.get("c")).toBe(values.get("a"));
  }
});
