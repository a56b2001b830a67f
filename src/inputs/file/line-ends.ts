import type { Framing } from "../../parsers/parser.ts";

/** Fewer NULs than this inside a line are text. A longer run is a hole, left by truncation or a power cut. */
const NUL_RUN = new Uint8Array(16);

/** The index of the first code unit from `at` that is not NUL. */
export function skipNuls(block: Buffer, at: number, unitBytes: number): number {
  let end = at;
  while (end < block.length && block[end] === 0) end++;
  return end - ((end - at) % unitBytes);
}

function findAligned(block: Buffer, sequence: Uint8Array, from: number, base: number, unitBytes: number): number {
  if (sequence.length === 1 && unitBytes === 1) return block.indexOf(sequence[0] as number, from);
  let found = block.indexOf(sequence, from);
  while (found >= 0 && (base + found) % unitBytes !== 0) found = block.indexOf(sequence, found + 1);
  return found;
}

/** Where the line at `from` ends: at its terminator or at a hole. -1 if it does not end within the block. */
export function findLineEnd(block: Buffer, from: number, base: number, framing: Framing, mayHaveNuls: boolean): number {
  const terminator = findAligned(block, framing.terminator, from, base, framing.unitBytes);
  if (!mayHaveNuls) return terminator;
  const hole = findAligned(
    terminator < 0 ? block : block.subarray(0, terminator),
    NUL_RUN,
    from,
    base,
    framing.unitBytes,
  );
  return hole < 0 ? terminator : hole;
}

/** How much of `bytes` comes before the first hole. */
export function lengthBeforeHole(bytes: Buffer): number {
  const hole = bytes.indexOf(NUL_RUN);
  return hole < 0 ? bytes.length : hole;
}
