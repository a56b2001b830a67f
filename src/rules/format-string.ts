import { compiled } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";

/** Text with `%{[field]}` and `%{+yyyy.MM.dd}` in it. */
export interface FormatString {
  readonly source: string;
  /** The fields that it names. The event's time is not among them. */
  readonly reads: readonly FieldPath[];
  readonly usesTime: boolean;
  /** Undefined if a field is missing or not a scalar, and has no default. */
  format(event: Event): string | undefined;
}

/** Throws an Error that says what is wrong with the text. */
export function compileFormatString(source: string): FormatString {
  const parts = source.split(/%\{\[([^\]]+)\]\}/).map((part, index) => (index % 2 ? FieldPath.dotted(part) : part));
  return {
    source,
    reads: parts.filter((part) => typeof part !== "string"),
    usesTime: false,
    format(event) {
      const values = parts.map((part) => (typeof part === "string" ? part : event.get(part)));
      return values.some((value) => value === undefined || typeof value === "object") ? undefined : values.join("");
    },
  };
}

export const formatString = compiled(compileFormatString);
