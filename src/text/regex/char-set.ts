/** Sorted, separate ranges of code points, both ends included. */
export type CharSet = readonly (readonly [low: number, high: number])[];

export const MAX_CODE_POINT = 0x10ffff;
export const MAX_ASCII = 0x7f;

export function single(codePoint: number): CharSet {
  return [[codePoint, codePoint]];
}

/** From the ends of its ranges: "09AF" is 0-9 and A-F. */
export function fromEnds(ends: string): CharSet {
  return Array.from({ length: ends.length / 2 }, (_, at) => [ends.charCodeAt(2 * at), ends.charCodeAt(2 * at + 1)]);
}

export function union(...sets: CharSet[]): CharSet {
  const merged: [number, number][] = [];
  for (const [low, high] of sets.flat().sort((left, right) => left[0] - right[0])) {
    const last = merged.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], high);
    else merged.push([low, high]);
  }
  return merged;
}

export function complement(set: CharSet): CharSet {
  const gaps: [number, number][] = [];
  let next = 0;
  for (const [low, high] of set) {
    if (low > next) gaps.push([next, low - 1]);
    next = high + 1;
  }
  return next > MAX_CODE_POINT ? gaps : [...gaps, [next, MAX_CODE_POINT]];
}

export function overlaps(left: CharSet, right: CharSet): boolean {
  return left.some(([low, high]) => right.some(([otherLow, otherHigh]) => low <= otherHigh && otherLow <= high));
}

/** The Kelvin sign and the long s fold to ASCII letters. */
const THIRD_CASE: Record<string, string> = { k: "\u212a", s: "\u017f" };

/** With the other cases of its ASCII letters. */
export function foldAscii(set: CharSet): CharSet {
  const added = [..."abcdefghijklmnopqrstuvwxyz"].flatMap((letter) => {
    const cases = [...(letter + letter.toUpperCase() + (THIRD_CASE[letter] ?? ""))];
    const orbit = cases.flatMap((char) => single(char.charCodeAt(0)));
    return overlaps(set, orbit) ? orbit : [];
  });
  return union(set, added);
}
