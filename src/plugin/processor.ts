import type { Event, FieldSet } from "../event/event.ts";
import type { FieldPath } from "../event/field-path.ts";
import type { Services } from "./services.ts";

/** The event goes on as the processor left it. A failure ends a `then` or `else` branch, but no other list. */
export class Failure {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

export const DROP = "drop";

/** Undefined keeps the event. A list replaces it; make the pieces with `event.fork`. */
export type Verdict = undefined | typeof DROP | Failure | Event[];

/**
 * What a processor touches, which decides how seldom it must run. Naming too much only costs speed;
 * naming too little gives wrong events.
 */
export interface Access {
  /** The fields whose values it looks at. A field that is only moved, copied or removed is not read. */
  readonly reads: FieldSet;
  /** The fields that it may create, change or remove, or whose presence it tests, or that it moves or copies from. */
  readonly writes: FieldSet;
  /** The result depends on more than those fields (the time, the id, chance, earlier events), or may be a list. */
  readonly volatile?: boolean;
}

/** What a processor that draws on outside state says before a source's next events. */
export type Readiness =
  /** Hold this source, and ask again this much later. Other sources flow. */
  | { readonly waitMs: number }
  /** Results worked out for the source under another revision are thrown away. */
  | { readonly revision: string | number };

export interface Processor {
  readonly name: string;
  readonly access: Access;
  run(event: Event): Verdict;
  /**
   * Set if all that it does with this field is to decode it as JSON and place the result, and to fail in one way
   * on all plain text. The fast path can then pass the members through unparsed.
   */
  readonly decodesJsonAt?: FieldPath | undefined;
  /** The processors inside this one, so that they are started, stopped and asked too. */
  readonly children?: readonly Processor[];
  /** `source` holds only the source's own constant fields, such as `log.file.path`. */
  attend?(source: Event): Readiness;
  start?(): void | Promise<void>;
  stop?(): void;
}

export type ProcessorContext = Services;

export function unionOfFields(sets: readonly FieldSet[]): FieldSet {
  return sets.includes("all") ? "all" : sets.flatMap((set) => (set === "all" ? [] : set));
}

export function unionOfAccess(parts: readonly Access[]): Access {
  return {
    reads: unionOfFields(parts.map((part) => part.reads)),
    writes: unionOfFields(parts.map((part) => part.writes)),
    volatile: parts.some((part) => part.volatile),
  };
}

export function withDescendants(processors: readonly Processor[]): Processor[] {
  return processors.flatMap((processor) => [processor, ...withDescendants(processor.children ?? [])]);
}
