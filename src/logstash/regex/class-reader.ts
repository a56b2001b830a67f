import { escapeCodePoint, POSIX_CLASSES, propertySource, SHORTHANDS } from "./char-set.ts";

const MAX_DEPTH = 200;
const CONTROL_ESCAPES: Readonly<Record<string, number>> = { a: 7, b: 8, e: 27, f: 12, n: 10, r: 13, t: 9, v: 11 };

/** Reads the single characters of a Ruby pattern: escapes and bracketed classes. */
export class ClassReader {
  protected readonly source: string;
  protected at = 0;
  #depth = 0;

  constructor(source: string) {
    this.source = source;
  }

  protected fail(problem: string): never {
    const near = this.source.slice(Math.max(0, this.at - 20), this.at + 10);
    throw new SyntaxError(`${problem} in the pattern, near "${near}"`);
  }

  protected eat(text: string): boolean {
    const isNext = this.source.startsWith(text, this.at);
    if (isNext) this.at += text.length;
    return isNext;
  }

  /** `sticky` has the `y` flag. */
  protected match(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.at;
    const found = sticky.exec(this.source);
    if (found) this.at = sticky.lastIndex;
    return found;
  }

  protected nested<T>(read: () => T): T {
    if (++this.#depth > MAX_DEPTH) this.fail(`more than ${MAX_DEPTH} levels of nesting`);
    const result = read();
    this.#depth--;
    return result;
  }

  protected codePoint(): number {
    const codePoint = this.source.codePointAt(this.at) ?? this.fail("an early end");
    this.at += codePoint > 0xffff ? 2 : 1;
    return codePoint;
  }

  /** After a backslash: a code point, or the source of a set. */
  protected escape(): number | string {
    const shorthand = this.match(/[dhswDHSW]/y)?.[0];
    if (shorthand) return `[${shorthand < "a" ? "^" : ""}${SHORTHANDS[shorthand.toLowerCase()]}]`;
    const [, letter, caret, name] = this.match(/([pP])\{(\^?)([^}]*)\}/y) ?? [];
    if (name !== undefined) {
      const property = propertySource(name) ?? this.fail(`the unknown property \\p{${name}}`);
      return (letter === "P") === (caret === "^") ? property : `[^${property}]`;
    }
    const hex = this.match(/[xu]\{([\da-fA-F]{1,5})\}|u([\da-fA-F]{4})|x([\da-fA-F]{1,2})/y);
    if (hex) return Number.parseInt(hex.slice(1).join(""), 16);
    const octal = this.match(/[0-7]{1,3}/y);
    if (octal) return Number.parseInt(octal[0], 8);
    if (this.match(/c|C-/y)) return this.codePoint() & 31;
    const control = this.match(/[abefnrtv]/y);
    return control ? (CONTROL_ESCAPES[control[0]] as number) : this.codePoint();
  }

  /** After a `[`: the class in JavaScript's syntax. */
  protected bracketed(): string {
    const negation = this.eat("^") ? "^" : "";
    const operands: string[] = [];
    let members = "";
    for (const start = this.at; this.at === start || !this.eat("]"); ) {
      if (this.at >= this.source.length) this.fail("a [ without its ]");
      if (this.eat("&&")) {
        operands.push(`[${members}]`);
        members = "";
      } else {
        members += this.#range();
      }
    }
    return `[${negation}${[...operands, `[${members}]`].join("&&")}]`;
  }

  #range(): string {
    const low = this.#member();
    if (typeof low === "string") return low;
    if (!this.match(/-(?!\]|&&)/y)) return escapeCodePoint(low);
    const high = this.#member();
    if (typeof high === "string") return escapeCodePoint(low) + escapeCodePoint(45) + high;
    if (high < low) this.fail("a range that runs backwards");
    return `${escapeCodePoint(low)}-${escapeCodePoint(high)}`;
  }

  #member(): number | string {
    const [, caret, name] = this.match(/\[:(\^?)([a-z]+):\]/y) ?? [];
    if (name) return `[${caret}${POSIX_CLASSES.get(name) ?? this.fail(`the unknown class [:${name}:]`)}]`;
    if (this.eat("[")) return this.nested(() => this.bracketed());
    return this.eat("\\") ? this.escape() : this.codePoint();
  }
}
