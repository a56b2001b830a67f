import type { Clock } from "../../platform/clock.ts";
import { hashBytes } from "./hash.ts";
import { ABSENT, type Messages } from "./messages.ts";
import type { Partitioning } from "./settings.ts";

/** Gives a number below `count`. */
export type Partitioner = (messages: Messages, index: number, count: number) => number;

/** One topic's partitioner. */
export function createPartitioner({ strategy, groupEvents, hashFields }: Partitioning, clock: Clock): Partitioner {
  const anyOf = (count: number): number => Math.floor(clock.random() * count);
  if (strategy === "hash") {
    return (messages, index, count) => {
      const keyStart = messages.keyStart(index);
      const keyBytes = messages.keyBytes(index);
      const usesKey = hashFields.length === 0 && keyBytes !== ABSENT;
      const hash = usesKey ? hashBytes(messages.bytes, keyStart, keyStart + keyBytes) : messages.fieldsHash(index);
      return hash === ABSENT ? anyOf(count) : (hash & 0x7fffffff) % count;
    };
  }
  let current = anyOf(2 ** 30);
  let leftInGroup = 0;
  return (_messages, _index, count) => {
    if (leftInGroup === 0) {
      leftInGroup = groupEvents;
      current = strategy === "random" ? anyOf(count) : current + 1;
    }
    leftInGroup--;
    current %= count;
    return current;
  };
}
