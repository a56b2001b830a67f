/** A small seeded generator (a 32-bit counter through an integer hash), so that a failure can be replayed. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x2c1b3c6d) ^ 0x5bd1e995;
  const next = () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
  /** From `low` to `high`, both included. */
  const int = (low, high) => low + Math.floor(next() * (high - low + 1));
  return { next, int, chance: (share) => next() < share, pick: (items) => items[int(0, items.length - 1)] };
}
