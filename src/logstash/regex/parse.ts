import { type CharSet, charSet, escapeCodePoint } from "./char-set.ts";
import { ClassReader } from "./class-reader.ts";

export type Anchor = "^" | "$" | "A" | "z" | "Z" | "b" | "B";

export interface Repeat {
  readonly kind: "repeat";
  readonly body: Node;
  readonly min: number;
  readonly max: number;
  readonly isLazy: boolean;
}

export interface Look {
  readonly kind: "look";
  readonly body: Node;
  readonly isBehind: boolean;
  readonly isNegated: boolean;
}

export type Node =
  /** `literal` is there if the set is one exact character. */
  | { readonly kind: "set"; readonly set: CharSet; readonly literal?: string }
  | { readonly kind: "sequence" | "choice"; readonly parts: readonly Node[] }
  | { readonly kind: "group"; readonly body: Node; readonly number: number }
  | { readonly kind: "atomic"; readonly body: Node }
  | { readonly kind: "anchor"; readonly anchor: Anchor }
  | { readonly kind: "reference"; readonly number: number; readonly ignoreCase: boolean }
  | Repeat
  | Look;

export interface ParsedRegex {
  readonly root: Node;
  /** The name of each group from number 1 on, or "" if it has none. A name may repeat. */
  readonly names: readonly string[];
  readonly hasReferences: boolean;
}

const MAX_COUNT = 100_000;

class RegexParser extends ClassReader {
  readonly #names: string[] = [];
  readonly #plainGroupsCapture: boolean;
  #flags: string;
  #hasReferences = false;

  constructor(source: string, flags: string, plainGroupsCapture: boolean) {
    super(source);
    this.#flags = flags;
    this.#plainGroupsCapture = plainGroupsCapture;
  }

  parse(): ParsedRegex {
    const root = this.#choice();
    if (this.at < this.source.length) this.fail("a ) without its (");
    return { root, names: this.#names, hasReferences: this.#hasReferences };
  }

  #choice(): Node {
    const parts = [this.#sequence()];
    while (this.eat("|")) parts.push(this.#sequence());
    return parts.length === 1 ? (parts[0] as Node) : { kind: "choice", parts };
  }

  #skipComments(): void {
    this.match(this.#flags.includes("x") ? /(?:\s|#[^\n]*|\(\?#[^)]*\))*/y : /(?:\(\?#[^)]*\))*/y);
  }

  #sequence(): Node {
    const parts: Node[] = [];
    for (this.#skipComments(); !"|)".includes(this.source[this.at] ?? ")"); ) parts.push(this.#repeated(this.#atom()));
    return parts.length === 1 ? (parts[0] as Node) : { kind: "sequence", parts };
  }

  #repeated(body: Node): Node {
    this.#skipComments();
    const [written, low, comma, high] = this.match(/[*+?]|\{(?=,?\d)(\d*)(,?)(\d*)\}/y) ?? [];
    if (written === undefined) return body;
    const isSign = low === undefined;
    const min = isSign ? Number(written === "+") : Number(low);
    const max = isSign ? (written === "?" ? 1 : Infinity) : comma ? Number(high || Infinity) : min;
    if (min > max || min > MAX_COUNT || (high && max > MAX_COUNT)) this.fail(`the impossible count ${written}`);
    // In Ruby `a{2}?` is optional rather than lazy, and `a{1,2}+` repeats rather than being possessive.
    const isLazy = comma !== "" && this.eat("?");
    const repeat: Node = { kind: "repeat", body, min, max, isLazy };
    const node: Node = isSign && !isLazy && this.eat("+") ? { kind: "atomic", body: repeat } : repeat;
    return this.nested(() => this.#repeated(node));
  }

  #atom(): Node {
    if (this.match(/[*+?]/y)) this.fail("nothing to repeat");
    if (this.eat("(")) return this.nested(() => this.#group());
    if (this.eat("[")) return this.#set(this.bracketed());
    if (this.eat(".")) return { kind: "set", set: charSet(this.#flags.includes("m") ? "[^]" : "[^\\n]") };
    const anchor = this.match(/[$^]|\\[AzZbB]/y)?.[0].at(-1);
    if (anchor) return { kind: "anchor", anchor: anchor as Anchor };
    if (!this.eat("\\")) return this.#set(this.codePoint());
    if (this.eat("R")) return new RegexParser("(?>\\r\\n|[\\n-\\r\\u0085\\u2028\\u2029])", "", false).parse().root;
    const unsupported = this.match(/[GKX]|g(?=[<'])/y);
    if (unsupported) this.fail(`the unsupported \\${unsupported[0]}`);
    const reference = this.match(/([1-9])(?!\d\d)|k[<']([^>']+)[>']/y);
    return reference ? this.#reference(reference.slice(1).join("")) : this.#set(this.escape());
  }

  #reference(name: string): Node {
    const number = /^\d+$/.test(name) ? Number(name) : this.#names.lastIndexOf(name) + 1;
    if (number === 0 || number > this.#names.length) this.fail(`a reference to the unknown group ${name}`);
    this.#hasReferences = true;
    return { kind: "reference", number, ignoreCase: this.#flags.includes("i") };
  }

  #set(member: number | string): Node {
    const ignoreCase = this.#flags.includes("i");
    if (typeof member === "string") return { kind: "set", set: charSet(member, ignoreCase) };
    const set = charSet(escapeCodePoint(member), ignoreCase);
    return { kind: "set", set, literal: ignoreCase ? undefined : String.fromCodePoint(member) };
  }

  #closed(): Node {
    const body = this.#choice();
    return this.eat(")") ? body : this.fail("a ( without its )");
  }

  #group(): Node {
    const [, behind, sign] = this.match(/\?(<?)([=!])/y) ?? [];
    if (sign) return { kind: "look", body: this.#closed(), isBehind: behind === "<", isNegated: sign === "!" };
    if (this.eat("?>")) return { kind: "atomic", body: this.#closed() };
    const name = this.match(/\?(?:<([^>]+)>|'([^']+)')/y)
      ?.slice(1)
      .join("");
    const [, on = "", off = "", ending] = name ? [] : (this.match(/\?([imx]*)(?:-([imx]*))?([:)])/y) ?? []);
    if (ending) {
      const outer = this.#flags;
      this.#flags = [...(outer + on)].filter((flag) => !off.includes(flag)).join("");
      // A bare `(?i)` governs the rest of its group, other branches included.
      const body = ending === ":" ? this.#closed() : this.#choice();
      this.#flags = outer;
      return body;
    }
    if (!name && this.eat("?")) this.fail("an unsupported kind of group");
    if (!name && !this.#plainGroupsCapture) return this.#closed();
    const number = this.#names.push(name ?? "");
    return { kind: "group", number, body: this.#closed() };
  }
}

/** Ruby's syntax. `flags` may hold `i`, `x` and `m` (a dot matches a newline). Throws a SyntaxError. */
export function parseRegex(source: string, flags: string): ParsedRegex {
  const parsed = new RegexParser(source, flags, true).parse();
  // Once any group has a name, those without one do not capture.
  const isMixed = parsed.names.includes("") && parsed.names.some((name) => name !== "");
  return isMixed ? new RegexParser(source, flags, false).parse() : parsed;
}
