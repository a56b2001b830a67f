import { compiled } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { compileJodaFormat } from "../text/joda-format.ts";

/** Text with `%{[field]}` and `%{+yyyy.MM.dd}` in it. */
export interface FormatString {
  readonly source: string;
  /** The fields that it names. The event's time is not among them. */
  readonly reads: readonly FieldPath[];
  readonly usesTime: boolean;
  /** Undefined if a field is missing or not a scalar, and has no default. */
  format(event: Event): string | undefined;
}

type Part = string | ((event: Event) => string | undefined);

/** An expression, which may lack its closing brace, or a run of plain text. A backslash escapes what follows it. */
const TOKEN = /%\{((?:\\.|[^\\}])*)(\}?)|(?:\\.|(?!%\{).)+/gs;
const FIELD = /^((?:\[[^[\]]+\])+)(?::(.*))?$/s;

function unescaped(text: string): string {
  return text.replace(/\\(.)/gs, "$1");
}

function fieldPart(path: FieldPath, fallback: string | undefined): Part {
  return (event) => {
    const value = event.get(path);
    if (typeof value === "string") return value === "" ? (fallback ?? "") : value;
    return value === undefined || typeof value === "object" ? fallback : String(value);
  };
}

/** Throws an Error that says what is wrong with the text. */
export function compileFormatString(source: string): FormatString {
  const reads: FieldPath[] = [];
  let usesTime = false;
  const parts = [...source.matchAll(TOKEN)].map(([token, expression, closing]): Part => {
    if (expression === undefined) return unescaped(token);
    if (!closing) throw new Error(`"${token}" lacks its closing }`);
    if (expression.startsWith("+")) {
      const formatTime = compileJodaFormat(unescaped(expression.slice(1)));
      usesTime = true;
      return (event) => formatTime(event.timestampMs);
    }
    const [, brackets, fallback] = FIELD.exec(expression) ?? [];
    if (!brackets) throw new Error(`expected %{[field]}, %{[field]:default} or %{+yyyy.MM.dd}, but found "${token}"`);
    const path = FieldPath.dotted(unescaped(brackets.slice(1, -1).replaceAll("][", ".")));
    reads.push(path);
    return fieldPart(path, fallback ? unescaped(fallback) : undefined);
  });
  return {
    source,
    reads,
    usesTime,
    format(event) {
      let result = "";
      for (const part of parts) {
        const text = typeof part === "string" ? part : part(event);
        if (text === undefined) return undefined;
        result += text;
      }
      return result;
    },
  };
}

export const formatString = compiled(compileFormatString);
