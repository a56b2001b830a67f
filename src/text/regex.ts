import type { RE2JS } from "re2js";
import loadRe2js from "./regex/load-re2js.cts";
import { type NativePattern, NO_NATIVE_PATTERN, nativeFinder, nativeTester } from "./regex/native.ts";
import { type Match, parseTemplate, replaceMatches, type Template } from "./regex/replace.ts";
import { type ParsedPattern, parsePattern } from "./regex/syntax.ts";

/** A user's pattern in RE2 syntax. No input can make it run long. */
export interface Pattern {
  readonly source: string;
  /** Whether it matches anywhere in `text`. */
  test(text: string): boolean;
  /** Replaces every match. `replacement` uses Go's `$1`, `${1}`, `${name}` and `$$`. */
  replaceAll(text: string, replacement: string): string;
}

/** Keyed on the part of the pattern that re2js quotes in its error. */
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/`\(\?(?:[=!]|<[=!])/, "RE2 has no lookahead or lookbehind"],
  [/`\\[1-9gk]|`\(\?P=/, "RE2 has no backreferences"],
  [/`\(\?>|`(?:[*+?]|\{[\d,]+\})\+`/, "RE2 has no atomic groups or possessive quantifiers"],
  [/`\\Z/, "write \\z for the end of the text"],
  [/`\\u/, "write a code point as \\x{20AC}"],
  [/argument to repetition operator: `\*`/, "this is not a glob: write .* for any text"],
];

function compileLinear(source: string): RE2JS {
  const { RE2JS, RE2JSException } = loadRe2js() as typeof import("re2js");
  try {
    return RE2JS.compile(source);
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error;
    const problem = error.message.replace("error parsing regexp: ", "");
    const advice = ADVICE.find(([sign]) => sign.test(problem))?.[1];
    throw new Error(`invalid regular expression: ${problem}${advice ? ` (${advice})` : ""}`);
  }
}

/** Runs on the native engine where that cannot backtrack badly, and otherwise on re2js, which is loaded only then. */
class SafePattern implements Pattern {
  readonly source: string;
  readonly #parsed: ParsedPattern | undefined;
  readonly #tester: NativePattern;
  #finder: NativePattern | undefined;
  #linear: RE2JS | undefined;
  #replacement: string | undefined;
  #template: Template = [];

  constructor(source: string) {
    this.source = source;
    this.#parsed = parsePattern(source);
    this.#tester = this.#parsed ? nativeTester(this.#parsed.root) : NO_NATIVE_PATTERN;
    if (!this.#parsed) this.#linearEngine();
  }

  test(text: string): boolean {
    const tester = this.#tester;
    return text.length <= tester.maxTextLength ? tester.regExp.test(text) : this.#linearEngine().test(text);
  }

  replaceAll(text: string, replacement: string): string {
    if (!this.test(text)) return text;
    if (replacement !== this.#replacement) {
      const groupNumbers = this.#parsed?.groupNumbers ?? new Map(Object.entries(this.#linearEngine().namedGroups()));
      this.#template = parseTemplate(replacement, groupNumbers);
      this.#replacement = replacement;
    }
    return replaceMatches(text, this.#template, this.#searchIn(text));
  }

  #searchIn(text: string): (from: number) => Match | undefined {
    this.#finder ??= this.#parsed ? nativeFinder(this.#parsed.root) : NO_NATIVE_PATTERN;
    const { regExp, maxTextLength } = this.#finder;
    if (text.length <= maxTextLength) {
      return (from) => {
        regExp.lastIndex = from;
        const groups = regExp.exec(text);
        return groups ? { start: groups.index, groups } : undefined;
      };
    }
    const matcher = this.#linearEngine().matcher(text);
    return (from) => {
      if (!matcher.find(from)) return undefined;
      const groups = Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group));
      return { start: matcher.start(), groups };
    };
  }

  #linearEngine(): RE2JS {
    this.#linear ??= compileLinear(this.source);
    return this.#linear;
  }
}

/** Throws an Error that says what is wrong with the pattern. */
export function compilePattern(source: string): Pattern {
  return new SafePattern(source);
}
