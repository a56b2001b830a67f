import { expect, test } from "bun:test";
import { RubyRegex } from "../../src/logstash/regex/ruby-regex.ts";
import { MatchLimitError, TimeLimit } from "../../src/logstash/regex/time-limit.ts";
import { seeded } from "../support/random.ts";

/** Its clock ticks at each reading, so the limit counts work rather than time. */
function compile(source, checks = 1000) {
  let ticks = 0;
  return new RubyRegex(source, new TimeLimit(checks, () => ticks++));
}

function groups(source, text) {
  const regex = compile(source);
  return regex.find(text) ? [0, ...regex.names].map((_, number) => regex.group(text, number)) : null;
}

test.each([
  ["^b$", "a\nb\nc", ["b"]],
  ["\\Ab", "a\nb", null],
  ["a\\Z", "a\n", ["a"]],
  ["a\\z", "a\n", null],
  ["a.b", "a\nb", null],
  ["(?m)a.b", "a\nb", ["a\nb"]],
  ["a(?i)b|c", "aC", ["aC"]],
  ["(?i:é)a", "Éa", ["Éa"]],
  ["(?x) a \\  b # note\n c+", "a bcc", ["a bcc"]],
  ["\\h+", "xyz0fAg", ["0fA"]],
  ["\\w+", "éa", ["a"]],
  ["\\ba", "éa", null],
  ["[[:alpha:]]+", "1éa2", ["éa"]],
  ["[a-z&&[^aeiou]]+", "abcde", ["bcd"]],
  ["[]a-]+", "x]-a", ["]-a"]],
  ["[\\w-.]+", " a-b.c", ["a-b.c"]],
  ["\\p{Han}+\\P{L}", "a日本1", ["日本1"]],
  ["(?>a+)a", "aaa", null],
  ["a++a", "aaa", null],
  ["(?>a|ab)c", "abc", null],
  ["a{,2}", "aaa", ["aa"]],
  ["a{2}?b", "ab", ["b"]],
  ["a{x}", "a{x}", ["a{x}"]],
  ["(?<=ab|c)d", "xd abd", ["d"]],
  ["(?<q>['\"])(.*?)\\k<q>", `a "b'c" d`, [`"b'c"`, '"']],
  ["(a)(b)?\\1", "aa", ["aa", "a", undefined]],
  ["(?:(a)|b)+", "ab", ["ab", "a"]],
  ["(a*)*b", "aab", ["aab", ""]],
  ["^.{2}$", "😀😀", ["😀😀"]],
  ["\\x41\\u00e9\\e\\R", "Aé\x1b\r\n", ["Aé\x1b\r\n"]],
])("%j on %j", (source, text, expected) => expect(groups(source, text)).toEqual(expected));

test.each([
  "(a",
  "a)",
  "[a",
  "*a",
  "(?<=a+)b",
  "\\g<a>",
  "\\p{Nope}",
  "[z-a]",
  "\\2",
  "(?~a)",
  "a\\",
  "(?:(?:ab){999}){999}",
])("%j is refused", (source) => expect(() => compile(source)).toThrow(SyntaxError));

test("gsub fills in groups and steps over empty matches", () => {
  expect(compile("(\\w+)=(\\d)").replaceAll("a=1 b=2", "\\2:\\1[\\0]\\\\$1")).toBe("1:a[a=1]\\$1 2:b[b=2]\\$1");
  expect(compile("(?<n>b)").replaceAll("abc", "<\\k<n>>")).toBe("a<b>c");
  expect(compile("x*").replaceAll("a😀x", "-")).toBe("-a-😀--");
});

test.each([
  ["exponential", "^(a+)+$", `${"a".repeat(60)}b`],
  ["polynomial", ".*? .*? .*? .*? .*?x\\d", `${"a ".repeat(400)}x`],
  ["quadratic", "a\\w+[xy]\\d", "a".repeat(200_000)],
  ["lazy quadratic", "a.*?b\\d", "a".repeat(200_000)],
])("a runaway %s match stops at the limit", (_, source, text) => {
  expect(() => compile(source, 20).find(text)).toThrow(MatchLimitError);
});

test("timeouts shorten the limit, until a minute passes without one", () => {
  let nowMs = 0;
  const limit = new TimeLimit(100, () => nowMs++);
  const timesOutAfter = (limitMs) => {
    limit.restart();
    expect(() => {
      for (;;) limit.check();
    }).toThrow(`more than ${limitMs} ms`);
  };
  for (const limitMs of [100, 50, 25, 20, 20]) timesOutAfter(limitMs);
  nowMs += 61_000;
  timesOutAfter(100);
});

test("a match that needs a huge stack stops", () => {
  expect(() => compile("^(?:(a)|b)*ac").find("a".repeat(3_000_000))).toThrow("too much memory");
});

test("random patterns match as the runtime's own do", () => {
  for (let seed = 0; seed < 3000; seed++) {
    const random = seeded(seed);
    const atoms = ["a", "b", " ", "😀", "é", ".", "[\\s\\S]", "[ab]", "[^a]", "\\w", "\\S"];
    const counts = ["", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{1,2}", "{0,2}?", "{2,}"];
    // The two differ on captures and empty rounds inside a repeat, so neither is made.
    const piece = (depth, captures) => {
      const kind = depth > 2 ? 0 : random.int(0, 9);
      if (kind < 5) return random.pick(atoms) + random.pick(counts);
      if (kind === 5) return random.pick(["^", "$", "(?<!a)", "(?<=a|b )", "(?<!ab)"]);
      if (kind === 6) return `(?${random.pick(["=", "!"])}${choice(depth + 1, captures)})`;
      if (kind === 7) return `(${captures ? "" : "?:"}${choice(depth + 1, captures)})`;
      return `(?:${random.pick(atoms)}(?:${choice(depth + 1, false)}))${random.pick(counts)}`;
    };
    const some = (make, most) => Array.from({ length: random.int(1, most) }, make);
    const choice = (depth, captures) => some(() => some(() => piece(depth, captures), 3).join(""), 2).join("|");
    const source = choice(0, true);
    const [ours, native] = [compile(source), new RegExp(source, "u")];
    for (let round = 0; round < 6; round++) {
      const text = some(() => random.pick(["a", "a", "b", " ", "😀", "é"]), 9).join("");
      const found = ours.find(text) ? [ours.start, ...[0, ...ours.names].map((_, at) => ours.group(text, at))] : null;
      const wanted = native.exec(text);
      // The runtime may report an empty match between the halves of a pair.
      if (wanted && !text.slice(0, wanted.index).isWellFormed()) continue;
      expect({ source, text, found }).toEqual({ source, text, found: wanted && [wanted.index, ...wanted] });
    }
  }
});
