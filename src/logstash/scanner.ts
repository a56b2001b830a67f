import { UserError } from "../platform/errors.ts";
import type { Placed } from "./syntax.ts";

const MAX_DEPTH = 500;
const BLANK = /\s+|#[^\n]*/y;

/** Walks a pipeline's text token by token, passing over blanks and comments. */
export class Scanner {
  readonly #text: string;
  readonly #source: string;
  #at = 0;
  #line = 1;
  #lineStart = 0;
  #depth = 0;

  /** `source` names the text in errors. */
  constructor(text: string, source: string) {
    this.#text = text;
    this.#source = source;
    this.#advance(0);
  }

  get place(): Placed {
    return { line: this.#line, column: this.#at - this.#lineStart + 1 };
  }

  /** What `read` gives, and the text that it passed over. */
  recording<T>(read: () => T): [T, string] {
    const start = this.#at;
    return [read(), this.#text.slice(start, this.#at).trim()];
  }

  get isAtEnd(): boolean {
    return this.#at >= this.#text.length;
  }

  /** The next token if it is `token`, which is exact text or a sticky pattern. */
  peek(token: string | RegExp): string | undefined {
    if (typeof token === "string") return this.#text.startsWith(token, this.#at) ? token : undefined;
    token.lastIndex = this.#at;
    return token.exec(this.#text)?.[0];
  }

  take(token: string | RegExp): string | undefined {
    const found = this.peek(token);
    if (found !== undefined) this.#advance(found.length);
    return found;
  }

  expect(token: string | RegExp, expected = `"${token}"`): string {
    return this.take(token) ?? this.fail(expected);
  }

  /** What stands between two `mark`s. A backslash before a mark hides it, and is kept. */
  delimited(mark: string): string | undefined {
    if (!this.peek(mark)) return undefined;
    let end = this.#at;
    do end = this.#text.indexOf(mark, end + 1);
    while (end > 0 && this.#text[end - 1] === "\\");
    if (end < 0) this.fail(`a closing ${mark} for what opens here`, "the end of the text");
    const inside = this.#text.slice(this.#at + 1, end);
    this.#advance(inside.length + 2);
    return inside;
  }

  nested<T>(read: () => T): T {
    if (++this.#depth > MAX_DEPTH) this.fail(`at most ${MAX_DEPTH} levels of nesting`, "more");
    const result = read();
    this.#depth--;
    return result;
  }

  fail(expected: string, found = this.#describeNext()): never {
    const { line, column } = this.place;
    throw new UserError(`${this.#source}:${line}:${column}: expected ${expected}, but found ${found}`);
  }

  #describeNext(): string {
    if (this.isAtEnd) return "the end of the text";
    // A string may be a secret.
    return this.peek(/["']/y) ? "a string" : JSON.stringify(this.peek(/\w{1,40}|./suy));
  }

  #advance(length: number): void {
    for (let step: number | undefined = length; step !== undefined; step = this.peek(BLANK)?.length) {
      for (const end = this.#at + step; this.#at < end; this.#at++) {
        if (this.#text[this.#at] === "\n") [this.#line, this.#lineStart] = [this.#line + 1, this.#at + 1];
      }
    }
  }
}
