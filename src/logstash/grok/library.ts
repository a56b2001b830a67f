import { didYouMean } from "../../text/suggest.ts";
import { BASE_PATTERNS } from "./base-patterns.ts";
import { linePatterns } from "./line-patterns.ts";
import { productPatterns } from "./product-patterns.ts";

/** `%{NAME}`, `%{NAME:field}`, `%{NAME:field:type}`, or any of them ending in `=definition`. */
const REFERENCE = /%\{(\w+)(?::([^{}=>]+))?(?:=((?:[^{}]|\{[^{}]*\})+))?\}/g;
const MAX_EXPANDED_LENGTH = 1_000_000;

/** Named patterns: the standard ones, and then the user's, which win. */
export class PatternLibrary {
  readonly #patterns: Map<string, string>;

  constructor(usesEcs: boolean) {
    this.#patterns = new Map(
      Object.entries({ ...BASE_PATTERNS, ...linePatterns(usesEcs), ...productPatterns(usesEcs) }),
    );
  }

  define(name: string, pattern: string): void {
    this.#patterns.set(name, pattern);
  }

  /** A file has a name and its pattern on each line. */
  defineFromFile(text: string): void {
    for (const line of text.split(/\r?\n/)) {
      const [, name, pattern] = /^\s*([^\s#]\S*)\s+(.*)$/s.exec(line) ?? [];
      if (name && pattern) this.define(name, pattern);
    }
  }

  /** The regular expression, with a group named `field` or `field:type` for each capture. */
  expand(pattern: string, capturesAll: boolean, open: readonly string[] = []): string {
    let length = 0;
    return pattern.replace(REFERENCE, (_, name: string, field?: string, definition?: string) => {
      if (definition) this.define(name, definition);
      const inner = this.#patterns.get(name);
      if (inner === undefined) {
        const advice = didYouMean(name, this.#patterns.keys()) || "; define it in pattern_definitions or patterns_dir";
        throw new Error(`the pattern %{${name}} is not defined${advice}`);
      }
      if (open.includes(name)) throw new Error(`the pattern %{${name}} refers to itself`);
      const expanded = this.expand(inner, capturesAll, [...open, name]);
      length += expanded.length;
      if (length > MAX_EXPANDED_LENGTH) throw new Error(`the pattern %{${name}} makes the expression too large`);
      return field || capturesAll ? `(?<${field ?? name}>${expanded})` : `(?:${expanded})`;
    });
  }
}
