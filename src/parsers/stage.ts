import type { Entry } from "./entry.ts";
import type { ParseTarget } from "./parser.ts";
import type { Held } from "./snapshot.ts";

/** One link in a stream's chain of parsers. It owns the entries that it is given. */
export interface Stage {
  push(entry: Entry, target: ParseTarget): void;
  /** Like `push`, for an entry whose text is still UTF-8. The bytes are reused afterwards. */
  pushBytes?(entry: Entry, bytes: Buffer, start: number, end: number, target: ParseTarget): void;
}

/** A stage that keeps part of an event from one line to the next. */
export interface HoldingStage extends Stage {
  readonly isHolding: boolean;
  /** Undefined if what it holds waits for ever. */
  readonly timeoutMs: number | undefined;
  flush(target: ParseTarget): void;
  save(): Held[];
  /** False if it has no place for this. */
  restore(held: Held): boolean;
}

/** Makes a stage for one stream. */
export type StageFactory = (next: Stage) => Stage | HoldingStage;

/** A stage that only changes each entry. */
export function changing(change: (entry: Entry) => void): StageFactory {
  return (next) => ({
    push(entry, target) {
      change(entry);
      next.push(entry, target);
    },
  });
}
