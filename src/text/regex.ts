import { RE2JS } from "re2js";

/** A user's pattern in RE2 syntax. No input can make it run long. */
export interface Pattern {
  readonly source: string;
  /** Whether it matches anywhere in `text`. */
  test(text: string): boolean;
  /** Replaces every match. `replacement` uses Go's `$1`, `${1}`, `${name}` and `$$`. */
  replaceAll(text: string, replacement: string): string;
}

/** Throws an Error that says what is wrong with the pattern. */
export function compilePattern(source: string): Pattern {
  const compiled = RE2JS.compile(source);
  return {
    source,
    test: (text) => compiled.matcher(text).find(),
    replaceAll: (text, replacement) => compiled.matcher(text).replaceAll(replacement),
  };
}
