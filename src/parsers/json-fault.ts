const LITERALS: Record<string, string> = { t: "true", f: "false", n: "null" };
const KINDS: Record<string, string> = { "[": "array", '"': "string", t: "bool", f: "bool", n: "null" };

/** Walks JSON without building it. Each step returns what is wrong, if anything. */
class Walk {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  object(): string | undefined {
    this.#take(/[ \t\r\n]*/y);
    const first = this.#text[this.#at] ?? "";
    const closers: string[] = [];
    do {
      const fault = this.#value(closers) ?? this.#afterValue(closers);
      if (fault) return fault;
    } while (closers.length > 0);
    if (first !== "{") {
      return `json: cannot unmarshal ${KINDS[first] ?? "number"} into Go value of type map[string]interface {}`;
    }
    return this.#at < this.#text.length ? this.#fault("after top-level value") : undefined;
  }

  #take(sticky: RegExp): boolean {
    sticky.lastIndex = this.#at;
    const isFound = sticky.test(this.#text);
    if (isFound) this.#at = sticky.lastIndex;
    return isFound;
  }

  #next(char: string): boolean {
    this.#take(/[ \t\r\n]*/y);
    const isFound = this.#text[this.#at] === char;
    if (isFound) this.#at++;
    return isFound;
  }

  #fault(place: string): string {
    const codePoint = this.#text.codePointAt(this.#at);
    if (codePoint === undefined) return "unexpected EOF";
    const char = String.fromCodePoint(codePoint);
    const shown = char === "'" ? "\\'" : char === '"' ? char : JSON.stringify(char).slice(1, -1);
    return `invalid character '${shown}' ${place}`;
  }

  /** Opens maps and lists until it has read a scalar or an empty one. */
  #value(closers: string[]): string | undefined {
    for (;;) {
      const closer = this.#next("{") ? "}" : this.#next("[") ? "]" : undefined;
      if (!closer) return this.#scalar();
      if (this.#next(closer)) return undefined;
      closers.push(closer);
      const fault = closer === "}" ? this.#key() : undefined;
      if (fault) return fault;
    }
  }

  #afterValue(closers: string[]): string | undefined {
    while (this.#next(closers.at(-1) ?? "")) closers.pop();
    if (closers.length === 0) return undefined;
    const isInMap = closers.at(-1) === "}";
    if (!this.#next(",")) return this.#fault(isInMap ? "after object key:value pair" : "after array element");
    return isInMap ? this.#key() : undefined;
  }

  #key(): string | undefined {
    if (!this.#next('"')) return this.#fault("looking for beginning of object key string");
    return this.#restOfString() ?? (this.#next(":") ? undefined : this.#fault("after object key"));
  }

  #scalar(): string | undefined {
    if (this.#next('"')) return this.#restOfString();
    const literal = LITERALS[this.#text[this.#at] ?? ""];
    if (!literal) return this.#number();
    for (const char of literal) {
      if (this.#text[this.#at] !== char) return this.#fault(`in literal ${literal} (expecting '${char}')`);
      this.#at++;
    }
    return undefined;
  }

  #number(): string | undefined {
    const hasSign = this.#take(/-/y);
    if (!this.#take(/0|\d+/y)) return this.#fault(hasSign ? "in numeric literal" : "looking for beginning of value");
    if (this.#take(/\./y) && !this.#take(/\d+/y)) return this.#fault("after decimal point in numeric literal");
    if (this.#take(/[eE][+-]?/y) && !this.#take(/\d+/y)) return this.#fault("in exponent of numeric literal");
    return undefined;
  }

  #restOfString(): string | undefined {
    while (this.#take(/[ !#-[\]-\uffff]*/y) && !this.#take(/"/y)) {
      if (!this.#take(/\\/y)) return this.#fault("in string literal");
      if (this.#take(/["\\/bfnrt]|u[\da-fA-F]{4}/y)) continue;
      return this.#fault(this.#take(/u[\da-fA-F]*/y) ? "in \\u hexadecimal character escape" : "in string escape code");
    }
    return undefined;
  }
}

/**
 * Why a text is not a JSON object, in the words of Go's decoder: users' alerts match on them, and the
 * runtime's own words differ between Bun and Deno. Undefined if it is one.
 */
export function jsonObjectFault(text: string): string | undefined {
  return new Walk(text).object();
}
