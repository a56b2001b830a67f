import type { Clock } from "../../platform/clock.ts";
import { hashBytes } from "./hash.ts";
import { ABSENT, type Message } from "./message.ts";
import type { Partitioning } from "./settings.ts";

/** Gives a number below `count`. `bytes` are the payload's. */
export type Partitioner = (message: Message, bytes: Buffer, count: number) => number;

/** One topic's partitioner. */
export function createPartitioner({ strategy, groupEvents, hashFields }: Partitioning, clock: Clock): Partitioner {
  const anyOf = (count: number): number => Math.floor(clock.random() * count);
  if (strategy === "hash") {
    return ({ fieldsHash, keyStart, keyBytes }, bytes, count) => {
      const usesKey = hashFields.length === 0 && keyBytes !== ABSENT;
      const hash = usesKey ? hashBytes(bytes, keyStart, keyStart + keyBytes) : fieldsHash;
      return hash === ABSENT ? anyOf(count) : (hash & 0x7fffffff) % count;
    };
  }
  let current = anyOf(2 ** 30);
  let leftInGroup = 0;
  return (_message, _bytes, count) => {
    if (leftInGroup === 0) {
      leftInGroup = groupEvents;
      current = strategy === "random" ? anyOf(count) : current + 1;
    }
    leftInGroup--;
    current %= count;
    return current;
  };
}
