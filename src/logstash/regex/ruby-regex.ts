import { requiredText, spineOf } from "./analysis.ts";
import type { CharSet } from "./char-set.ts";
import { runAt } from "./machine.ts";
import { type Anchor, parseRegex } from "./parse.ts";
import { assemble, NO_LIMIT, type Program } from "./program.ts";
import { after, slotAt } from "./steps.ts";
import type { TimeLimit } from "./time-limit.ts";

const MAX_RESULT_LENGTH = 64 * 1024 * 1024;

/**
 * A regular expression with Ruby's syntax and meaning, which gives up at a time limit by throwing a MatchLimitError.
 * It has a matcher of its own because Bun cannot interrupt a native one: `.*? .*? .*? .*?x\d` on 600 bytes runs for
 * a minute and more, even inside `node:vm` with a timeout.
 */
export class RubyRegex {
  /** The name of each group from number 1 on, or "" if it has none. */
  readonly names: readonly string[];
  readonly #program: Program;
  readonly #limit: TimeLimit;
  readonly #slots: Int32Array;
  readonly #required: string;
  readonly #anchor: Anchor | undefined;
  /** If the pattern opens with an unbounded run, a failure at the run's start is one anywhere within it. */
  readonly #openingRun: CharSet | undefined;

  /** Throws a SyntaxError. */
  constructor(source: string, limit: TimeLimit, flags = "") {
    const parsed = parseRegex(source, flags);
    const spine = spineOf(parsed.root);
    const [first] = spine;
    this.names = parsed.names;
    this.#program = assemble(parsed);
    this.#limit = limit;
    this.#slots = new Int32Array(this.#program.slotCount);
    this.#required = requiredText(spine);
    this.#anchor = first?.kind === "anchor" ? first.anchor : undefined;
    const isRun = first?.kind === "repeat" && first.max === Infinity && !parsed.hasReferences;
    this.#openingRun = isRun && first.body.kind === "set" ? first.body.set : undefined;
  }

  /** Looks for the first match from `from` on. `group`, `start` and `end` then describe it. */
  find(text: string, from = 0): boolean {
    const program = this.#program;
    const slots = this.#slots;
    for (let slot = 2 * this.names.length + 1; slot > 1; slot--) slots[slot] = -1;
    for (let at = from, isFirstTry = true; at <= text.length; isFirstTry = false) {
      if (program.tables[program.firstTable + slotAt(text, at)] === 1) {
        const end = runAt(program, text, at, slots, this.#limit);
        slots[0] = at;
        slots[1] = end;
        if (end >= 0) return true;
      }
      if (isFirstTry && !text.includes(this.#required, at)) return false;
      at = this.#nextStart(text, at);
    }
    return false;
  }

  get start(): number {
    return this.#slots[0] as number;
  }

  get end(): number {
    return this.#slots[1] as number;
  }

  /** Undefined if the group took no part in the match. */
  group(text: string, number: number): string | undefined {
    const end = this.#slots[2 * number + 1] as number;
    return number > this.names.length || end < 0 ? undefined : text.slice(this.#slots[2 * number], end);
  }

  /** Calls `visit` after each match. It may read the match, but not start another with this pattern. */
  scan(text: string, visit: () => void): void {
    for (let at = 0; this.find(text, at); at = this.end > this.start ? this.end : after(text, this.end)) visit();
  }

  /** Ruby's `gsub`: the replacement may hold `\0` to `\9`, `\&`, `\k<name>`, `` \` ``, `\'` and `\\`. */
  replaceAll(text: string, replacement: string): string {
    const pieces = replacement.split(/\\([\d&`'\\]|k<[^>]+>)/);
    if (pieces.length === 1) return this.replaceEach(text, () => replacement);
    return this.replaceEach(text, () =>
      pieces.map((piece, index) => (index % 2 ? this.#escaped(text, piece) : piece)).join(""),
    );
  }

  replaceEach(text: string, replacement: () => string): string {
    let [result, copied] = ["", 0];
    this.scan(text, () => {
      result += text.slice(copied, this.start) + replacement();
      if (result.length > MAX_RESULT_LENGTH) throw new RangeError("the replaced text grew too long");
      copied = this.end;
    });
    return result + text.slice(copied);
  }

  #escaped(text: string, code: string): string {
    if (code === "\\") return code;
    if (code === "`") return text.slice(0, this.start);
    if (code === "'") return text.slice(this.end);
    if (code.length === 1) return this.group(text, code === "&" ? 0 : Number(code)) ?? "";
    const groups = this.names.map((name, index) => (`k<${name}>` === code ? this.group(text, index + 1) : undefined));
    return groups.findLast((group) => group !== undefined) ?? "";
  }

  #nextStart(text: string, failedAt: number): number {
    if (this.#anchor === "A") return NO_LIMIT;
    if (this.#anchor === "^") return text.indexOf("\n", failedAt) + 1 || NO_LIMIT;
    let at = failedAt;
    const run = this.#openingRun;
    while (run && at < text.length && run.has(text.codePointAt(at) as number)) at = after(text, at);
    return after(text, at);
  }
}
