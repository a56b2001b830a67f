import { Scanner } from "./scanner.ts";
import type * as Syntax from "./syntax.ts";

const NAME = /[\w-]+/y;
const BAREWORD = /[A-Za-z_]\w*/y;
const NUMBER = /-?\d+(?:\.\d*)?/y;
const FIELD = /(?:\[[^[\],"'\s][^[\],]*\])+/y;
const COMPARATOR = /[=!<>]=|[=!]~|[<>]|in\b|not\s+in\b/y;
/** From the loosest to the tightest. */
const JUNCTIONS = [/x?or\b/y, /n?and\b/y];
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", 0: "\0" };

class Parser {
  readonly #scanner: Scanner;
  readonly #supportEscapes: boolean;

  constructor(scanner: Scanner, supportEscapes: boolean) {
    this.#scanner = scanner;
    this.#supportEscapes = supportEscapes;
  }

  sections(): Syntax.Section[] {
    const sections: Syntax.Section[] = [];
    while (!this.#scanner.isAtEnd) {
      const { place } = this.#scanner;
      const role = this.#scanner.expect(/(?:input|filter|output)\b/y, '"input", "filter" or "output"');
      sections.push({ ...place, role: role as Syntax.Section["role"], body: this.#block() });
    }
    return sections;
  }

  #braced<T>(item: () => T, opening?: string): T[] {
    this.#scanner.expect("{", opening);
    const items: T[] = [];
    while (!this.#scanner.take("}")) items.push(this.#scanner.nested(item));
    return items;
  }

  #block(opening?: string): Syntax.Statement[] {
    return this.#braced(() => {
      if (this.#scanner.peek(/else\b/y)) this.#scanner.fail('an "if" before it');
      const { place } = this.#scanner;
      return this.#branch() ?? this.#plugin(place, this.#name('a plugin, "if" or "}"'));
    }, opening);
  }

  #branch(): Syntax.Branch | undefined {
    const scanner = this.#scanner;
    const { place } = scanner;
    if (!scanner.take(/if\b/y)) return undefined;
    const [condition, conditionText] = scanner.recording(() => this.#condition());
    const body = this.#block('an operator or "{"');
    let otherwise: Syntax.Statement[] = [];
    if (scanner.take(/else(?=\b|if\b)/y)) {
      const next = scanner.nested(() => this.#branch());
      otherwise = next ? [next] : this.#block('"if" or "{"');
    }
    return { kind: "branch", ...place, condition, conditionText, body, otherwise };
  }

  #name(expected: string): string {
    return this.#string() ?? this.#scanner.expect(NAME, expected);
  }

  #plugin(place: Syntax.Placed, name: string): Syntax.Plugin {
    const options = this.#braced((): Syntax.Option => {
      const option = { ...this.#scanner.place, name: this.#name('an option or "}"') };
      this.#scanner.expect("=>");
      return { ...option, value: this.#value() };
    });
    return { kind: "plugin", ...place, name, options };
  }

  #string(): string | undefined {
    const text = this.#scanner.delimited('"') ?? this.#scanner.delimited("'");
    return this.#supportEscapes ? text?.replace(/\\([nrt0\\"'])/g, (_, code) => ESCAPES[code] ?? code) : text;
  }

  #scalar(allowsBareword: boolean): Syntax.Scalar | undefined {
    const { place } = this.#scanner;
    const number = this.#scanner.take(NUMBER);
    if (number) return { kind: "number", ...place, text: number };
    const text = this.#string() ?? (allowsBareword ? this.#scanner.take(BAREWORD) : undefined);
    return text === undefined ? undefined : { kind: "string", ...place, text };
  }

  #list(): Syntax.List | undefined {
    const scanner = this.#scanner;
    const { place } = scanner;
    if (!scanner.take("[")) return undefined;
    const items: Syntax.Literal[] = [];
    while (!scanner.take("]")) {
      if (items.length > 0) scanner.expect(",", '"," or "]"');
      items.push(scanner.nested(() => this.#value()));
    }
    return { kind: "list", ...place, items };
  }

  #value(): Syntax.Literal {
    const scanner = this.#scanner;
    const { place } = scanner;
    if (scanner.peek("{")) {
      const entries = this.#braced(() => {
        const key = this.#scalar(true) ?? scanner.fail('a key or "}"');
        scanner.expect("=>");
        return [key, this.#value()] as const;
      });
      return { kind: "hash", ...place, entries };
    }
    if (scanner.peek(/[\w-]+\s*\{/y)) return this.#plugin(place, scanner.expect(NAME));
    const value = this.#list() ?? this.#scalar(true) ?? scanner.fail("a string, number, word, array or hash");
    return value.kind === "string" && scanner.peek("{") ? this.#plugin(place, value.text) : value;
  }

  #condition(level = 0): Syntax.Expression {
    const junction = JUNCTIONS[level];
    if (!junction) return this.#scanner.nested(() => this.#expression());
    const extend = (left: Syntax.Expression): Syntax.Expression => {
      const operator = this.#scanner.take(junction) as Syntax.Junction | undefined;
      if (!operator) return left;
      return this.#scanner.nested(() => extend({ kind: "join", operator, left, right: this.#condition(level + 1) }));
    };
    return extend(this.#condition(level + 1));
  }

  #expression(): Syntax.Expression {
    const scanner = this.#scanner;
    if (scanner.take("!")) {
      if (scanner.peek(FIELD)) return { kind: "not", inner: { kind: "truthy", operand: this.#operand() } };
      if (!scanner.peek("(")) scanner.fail('a [field] or "("');
      return { kind: "not", inner: this.#expression() };
    }
    if (scanner.take("(")) {
      const inner = this.#condition();
      scanner.expect(")", 'an operator or ")"');
      return inner;
    }
    const left = this.#operand();
    const operator = scanner.take(COMPARATOR)?.replace(/\s+/, " ") as Syntax.Comparator | undefined;
    if (!operator) return { kind: "truthy", operand: left };
    if (operator.endsWith("~") && !scanner.peek(/["'/]/y)) scanner.fail("a /pattern/ or a string");
    return { kind: "compare", operator, left, right: this.#operand() };
  }

  #operand(): Syntax.Operand {
    const scanner = this.#scanner;
    const { place } = scanner;
    const field = scanner.take(FIELD);
    if (field) return { kind: "field", ...place, text: field };
    const regex = scanner.delimited("/");
    if (regex !== undefined) return { kind: "regex", ...place, text: regex };
    return this.#list() ?? this.#scalar(false) ?? scanner.fail("a [field], string, number, array or /pattern/");
  }
}

/**
 * Parses a whole pipeline. `source` names it in errors, which are UserErrors with line and column.
 * `supportEscapes` is Logstash's `config.support_escapes`.
 */
export function parsePipeline(text: string, source: string, supportEscapes = false): Syntax.Section[] {
  return new Parser(new Scanner(text, source), supportEscapes).sections();
}
