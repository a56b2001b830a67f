const MAX_RECURSION_LEVELS = 8;

/** One level of a path pattern: a plain name, a wildcard, or `**`. */
export type GlobSegment = string | RegExp | typeof ANY_FOLDERS;
export const ANY_FOLDERS: unique symbol = Symbol("**");

const escapeCharacter = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;

function compileSegment(text: string): GlobSegment {
  if (!/[*?[\\]/.test(text)) return text;
  let source = "";
  for (const [token] of text.matchAll(/\*+|\\.|\[\^?(?:\\.|[^\]\\])+\]|./gsu)) {
    if (token === "[") throw new Error(`"${text}" has a [ without a ]; write \\[ for the plain character`);
    if (token.startsWith("*")) source += ".*";
    else if (token === "?") source += ".";
    else if (token.startsWith("["))
      source += token.replace(/\\(.)|(?<!^)[^\w^\]-]/gsu, (all, escaped) => escapeCharacter(escaped ?? all));
    else source += escapeCharacter(token.replace(/^\\(?=.)/su, ""));
  }
  try {
    return new RegExp(`^${source}$`, "su");
  } catch {
    throw new Error(`"${text}" has a bad character range`);
  }
}

/** An absolute path pattern in Go's syntax, in which `**` stands for up to eight folders. */
export class Glob {
  readonly source: string;
  readonly segments: readonly GlobSegment[];
  readonly maxLevels: number = MAX_RECURSION_LEVELS;

  /** Throws an Error that says what is wrong with the pattern. */
  constructor(source: string, isRecursive = true) {
    this.source = source;
    const names = source.split("/").filter((name) => name !== "");
    if (isRecursive && names.filter((name) => name === "**").length > 1) throw new Error("a path may have only one **");
    const segments = names.map(
      (name): GlobSegment => (name === "**" && isRecursive ? ANY_FOLDERS : compileSegment(name)),
    );
    this.segments = segments.at(-1) === ANY_FOLDERS ? [...segments, /^/] : segments;
  }

  matches(path: string): boolean {
    return this.#matches(path.split("/").slice(1), 0, false);
  }

  /** Whether `path` matches, or is a folder on the way to a match. */
  leadsToMatch(path: string): boolean {
    return this.#matches(path.split("/").slice(1), 0, true);
  }

  #matches(names: readonly string[], depth: number, allowPrefix: boolean): boolean {
    const name = names[0];
    const segment = this.segments[depth];
    if (name === undefined) return segment === undefined || allowPrefix;
    if (segment === undefined) return false;
    if (segment !== ANY_FOLDERS) {
      return matchesSegment(segment, name) && this.#matches(names.slice(1), depth + 1, allowPrefix);
    }
    for (let levels = 0; levels <= Math.min(this.maxLevels, names.length); levels++) {
      if (this.#matches(names.slice(levels), depth + 1, allowPrefix)) return true;
    }
    return false;
  }
}

export function matchesSegment(segment: string | RegExp, name: string): boolean {
  return typeof segment === "string" ? segment === name : segment.test(name);
}

/** Text that stands for itself in a pattern. */
export function escapeGlob(text: string): string {
  return text.replace(/[*?[\\]/g, "\\$&");
}
