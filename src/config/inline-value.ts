import { mapTree, mergeTrees, nest, type Origin, type ScalarTree, type Tree } from "./tree.ts";

const MAX_DEPTH = 32;

export function parseBooleanWord(word: string): boolean | undefined {
  if (/^(t|true|on)$/i.test(word)) return true;
  return /^(f|false|off)$/i.test(word) ? false : undefined;
}

/** Go's number syntax, in which a leading zero means octal. */
export function parseNumberWord(word: string): number | bigint | undefined {
  const integer = /^([+-]?)(0[xX][\da-fA-F]+|0[oO]?[0-7]+|0[bB][01]+|0|[1-9]\d*)$/.exec(word);
  if (integer) {
    const exact = BigInt((integer[2] as string).replace(/^0(?=\d)/, "0o")) * (integer[1] === "-" ? -1n : 1n);
    return Number.isSafeInteger(Number(exact)) ? Number(exact) : exact;
  }
  const isDecimal = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/.test(word) && Number.isFinite(Number(word));
  return isDecimal ? Number(word) : undefined;
}

class InlineParser {
  #at = 0;
  readonly #text: string;
  readonly #origin: Origin;
  readonly #literal: boolean;

  constructor(text: string, origin: Origin, literal: boolean) {
    this.#text = text;
    this.#origin = origin;
    this.#literal = literal;
  }

  whole(): Tree {
    const items = [this.#value(",", 0)];
    while (this.#eat(",")) items.push(this.#value(",", 0));
    if (this.#at < this.#text.length) throw new SyntaxError();
    const [only] = items;
    if (items.length === 1 && only?.kind === "scalar") return only;
    if (items.length === 1 && only) return { ...only, text: this.#text };
    return { kind: "list", origin: this.#origin, items, text: this.#text };
  }

  scalar(value: ScalarTree["value"], text: string): Tree {
    return { kind: "scalar", origin: this.#origin, value, text, literal: this.#literal };
  }

  #eat(token: string): boolean {
    while (/\s/.test(this.#text[this.#at] ?? "")) this.#at++;
    if (this.#text[this.#at] !== token) return false;
    this.#at++;
    return true;
  }

  #until(close: string, each: () => void): void {
    while (!this.#eat(close)) {
      each();
      if (!this.#eat(",") && this.#text[this.#at] !== close) throw new SyntaxError();
    }
  }

  #value(stops: string, depth: number): Tree {
    if (depth > MAX_DEPTH) throw new SyntaxError();
    if (this.#eat("[")) {
      const items: Tree[] = [];
      this.#until("]", () => items.push(this.#value(",]", depth + 1)));
      return { kind: "list", origin: this.#origin, items };
    }
    if (this.#eat("{")) {
      let map: Tree = mapTree(this.#origin);
      this.#until("}", () => {
        const key = this.#value(":,}", depth + 1).text;
        if (!key || !this.#eat(":")) throw new SyntaxError();
        map = mergeTrees(map, nest(key, this.#value(",}", depth + 1), this.#origin));
      });
      return map;
    }
    const quoted = /^(?:"(?:[^"\\]|\\.)*"|'[^']*')/.exec(this.#text.slice(this.#at))?.[0];
    if (quoted) {
      this.#at += quoted.length;
      const text = quoted.startsWith('"') ? (JSON.parse(quoted) as string) : quoted.slice(1, -1);
      return this.scalar(text, text);
    }
    const word = this.#word(stops);
    return this.scalar(word === "null" ? null : (parseBooleanWord(word) ?? parseNumberWord(word) ?? word), word);
  }

  #word(stops: string): string {
    const start = this.#at;
    for (let openVariables = 0; this.#at < this.#text.length; this.#at++) {
      const character = this.#text[this.#at] as string;
      if (this.#text.startsWith("${", this.#at)) openVariables++;
      else if (openVariables > 0 && character === "}") openVariables--;
      else if (openVariables === 0 && stops.includes(character)) break;
    }
    return this.#text.slice(start, this.#at).trim();
  }
}

/**
 * Parses a `-E` value or expanded text as Filebeat does: `a,b` and `[a,b]` are lists, `{a: b}` is a map,
 * and quotes protect. What does not parse is plain text.
 */
export function parseInlineValue(text: string, origin: Origin, literal: boolean): Tree {
  const parser = new InlineParser(text, origin, literal);
  try {
    return parser.whole();
  } catch (error) {
    if (error instanceof SyntaxError) return parser.scalar(text, text);
    throw error;
  }
}
