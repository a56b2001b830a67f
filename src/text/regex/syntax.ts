import { type CharSet, complement, foldAscii, fromEnds, MAX_ASCII, single, union } from "./char-set.ts";

export type Syntax =
  | { readonly kind: "set"; readonly set: CharSet }
  | { readonly kind: "assert"; readonly native: "^" | "$" | "\\b" }
  | { readonly kind: "sequence" | "choice"; readonly items: readonly Syntax[] }
  | { readonly kind: "capture"; readonly body: Syntax }
  | Repeat;

export interface Repeat {
  readonly kind: "repeat";
  readonly body: Syntax;
  readonly min: number;
  readonly max: number;
  readonly isLazy: boolean;
}

export interface ParsedPattern {
  readonly root: Syntax;
  readonly groupNumbers: ReadonlyMap<string, number>;
}

/** RE2's limit on a count, and on the product of nested counts. */
const MAX_REPEAT = 1000;
const MAX_SOURCE_LENGTH = 2000;
const MAX_GROUP_DEPTH = 50;

const WORD = "09AZ__az";
const PERL_CLASSES: Record<string, string> = { d: "09", s: "\t\n\f\r  ", w: WORD };
const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: "09AZaz",
    alpha: "AZaz",
    ascii: "\0\x7f",
    blank: "\t\t  ",
    cntrl: "\0\x1f\x7f\x7f",
    digit: "09",
    graph: "!~",
    lower: "az",
    print: " ~",
    punct: "!/:@[`{~",
    space: "\t\r  ",
    upper: "AZ",
    word: WORD,
    xdigit: "09AFaf",
  }),
);
const CONTROL_ESCAPES: Record<string, number> = { a: 7, t: 9, n: 10, v: 11, f: 12, r: 13 };
const ASSERT_ESCAPES = { A: "^", z: "$", b: "\\b" } as const;
const QUANTIFIER = /([*+?])|\{(\d+)(,(\d*))?\}/y;

class Declined extends Error {}

function decline(): never {
  throw new Declined();
}

function nestedCount(node: Syntax): number {
  if (node.kind === "repeat") return Math.max(1, node.max === Infinity ? node.min : node.max) * nestedCount(node.body);
  if (node.kind === "capture") return nestedCount(node.body);
  return "items" in node ? Math.max(1, ...node.items.map(nestedCount)) : 1;
}

class PatternReader {
  readonly groupNumbers = new Map<string, number>();
  readonly #source: string;
  #at = 0;
  #groupCount = 0;
  #flags: Record<string, boolean> = {};

  constructor(source: string) {
    this.#source = source;
  }

  read(): Syntax {
    const root = this.#choice(0);
    return this.#at < this.#source.length || nestedCount(root) > MAX_REPEAT ? decline() : root;
  }

  #take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.#at;
    const found = sticky.exec(this.#source);
    if (found) this.#at = sticky.lastIndex;
    return found;
  }

  #choice(depth: number): Syntax {
    const items = [this.#sequence(depth)];
    while (this.#take(/\|/y)) items.push(this.#sequence(depth));
    return items.length === 1 ? (items[0] as Syntax) : { kind: "choice", items };
  }

  #sequence(depth: number): Syntax {
    const items: Syntax[] = [];
    while (!this.#take(/(?=[|)]|$)/y)) {
      const atoms = this.#atoms(depth);
      const last = atoms.pop();
      if (last) items.push(...atoms, this.#quantified(last));
    }
    return items.length === 1 ? (items[0] as Syntax) : { kind: "sequence", items };
  }

  #quantified(body: Syntax): Syntax {
    const found = this.#take(QUANTIFIER);
    if (!found) return body;
    const [text, sign, low, comma, high] = found;
    const min = sign ? Number(sign === "+") : Number(low);
    const max = sign === "?" ? 1 : sign || (comma && !high) ? Infinity : Number(high ?? low);
    if (min > max || /[{,]0\d|\d{5}/.test(text)) decline();
    return { kind: "repeat", body, min, max, isLazy: Boolean(this.#take(/\?/y)) !== Boolean(this.#flags.U) };
  }

  /** One atom; none for a change of flags; one per character for quoted text. */
  #atoms(depth: number): Syntax[] {
    if (this.#take(QUANTIFIER)) decline();
    if (this.#take(/\(/y)) return this.#group(depth + 1);
    const quoted = this.#take(/\\Q(.*?)(?:\\E|$)/sy)?.[1];
    if (quoted !== undefined) {
      return [...quoted].map((char) => ({ kind: "set", set: this.#range(char.codePointAt(0) as number) }));
    }
    const anchor = this.#take(/[$^]/y)?.[0] as "^" | "$" | undefined;
    // JavaScript's multi-line anchors also stop at CR.
    if (anchor) return this.#flags.m ? decline() : [{ kind: "assert", native: anchor }];
    const assertion = this.#take(/\\([Azb])/y)?.[1] as keyof typeof ASSERT_ESCAPES | undefined;
    if (assertion) return [{ kind: "assert", native: ASSERT_ESCAPES[assertion] }];
    if (this.#take(/\./y)) return [{ kind: "set", set: complement(this.#flags.s ? [] : single(0x0a)) }];
    const set = this.#take(/\[/y) ? this.#bracketClass() : (this.#perlClass() ?? this.#range(this.#char()));
    return [{ kind: "set", set }];
  }

  #group(depth: number): Syntax[] {
    const outerFlags = this.#flags;
    const options = this.#take(/\?([imsU]*)(?:-([imsU]+))?([:)])/y);
    if (options) {
      this.#flags = { ...outerFlags };
      for (const flag of options[1] ?? "") this.#flags[flag] = true;
      for (const flag of options[2] ?? "") this.#flags[flag] = false;
      if (options[3] === ")") return [];
    } else {
      const name = this.#take(/\?P?<(\w+)>/y)?.[1];
      this.#groupCount++;
      if (name !== undefined && this.groupNumbers.has(name)) decline();
      if (name !== undefined) this.groupNumbers.set(name, this.#groupCount);
    }
    if (depth > MAX_GROUP_DEPTH) decline();
    const body = this.#choice(depth);
    if (!this.#take(/\)/y)) decline();
    this.#flags = outerFlags;
    return [options ? body : { kind: "capture", body }];
  }

  #bracketClass(): CharSet {
    const isNegated = this.#take(/\^/y);
    const parts: CharSet[] = [];
    do {
      parts.push(this.#posixClass() ?? this.#perlClass() ?? this.#bracketRange());
    } while (!this.#take(/]/y));
    return isNegated ? complement(union(...parts)) : union(...parts);
  }

  #bracketRange(): CharSet {
    const low = this.#char();
    return this.#range(low, this.#take(/-(?!])/y) ? this.#char() : low);
  }

  #posixClass(): CharSet | undefined {
    if (!this.#take(/(?=\[:)/y)) return undefined;
    const [, negation, name] = this.#take(/\[:(\^?)(\w+):]/y) ?? decline();
    return this.#namedClass(POSIX_CLASSES.get(name as string) ?? decline(), negation === "^");
  }

  #perlClass(): CharSet | undefined {
    const letter = this.#take(/\\([dswDSW])/y)?.[1];
    return letter ? this.#namedClass(PERL_CLASSES[letter.toLowerCase()] as string, letter < "a") : undefined;
  }

  #namedClass(ends: string, isNegated: boolean): CharSet {
    const set = this.#flags.i ? foldAscii(fromEnds(ends)) : fromEnds(ends);
    return isNegated ? complement(set) : set;
  }

  #range(low: number, high = low): CharSet {
    if (low > high) decline();
    if (!this.#flags.i) return [[low, high]];
    if (high > MAX_ASCII && (low < high || /\p{Cased}|\p{Cn}/u.test(String.fromCodePoint(low)))) decline();
    return foldAscii([[low, high]]);
  }

  #char(): number {
    const plain = this.#take(/([^\\\p{Cs}])|\\([ -/:-@[-`{-~])/uy);
    if (plain) return (plain[1] ?? plain[2])?.codePointAt(0) as number;
    const [, control, byte, wide] = this.#take(/\\(?:([atnvfr])|x([\da-fA-F]{2})|x\{([\da-fA-F]{1,5})})/y) ?? decline();
    const codePoint = control ? (CONTROL_ESCAPES[control] as number) : Number.parseInt(byte ?? wide ?? "", 16);
    return codePoint >= 0xd800 && codePoint <= 0xdfff ? decline() : codePoint;
  }
}

/**
 * Reads the everyday part of RE2's syntax. Undefined for the rest (Unicode classes, octal, multi-line anchors,
 * case folding beyond ASCII, and `\B`, which V8 finds inside a surrogate pair) and for every mistake: re2js then has
 * the last word.
 */
export function parsePattern(source: string): ParsedPattern | undefined {
  if (source.length > MAX_SOURCE_LENGTH) return undefined;
  try {
    const reader = new PatternReader(source);
    return { root: reader.read(), groupNumbers: reader.groupNumbers };
  } catch (error) {
    if (error instanceof Declined) return undefined;
    throw error;
  }
}
