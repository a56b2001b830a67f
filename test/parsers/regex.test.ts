import { expect, test } from "bun:test";
import { RE2JS } from "re2js";
import { nativeFinder, nativeTester } from "../../src/text/regex/native.ts";
import { parsePattern } from "../../src/text/regex/syntax.ts";
import { compilePattern } from "../../src/text/regex.ts";
import { seeded } from "../support/random.ts";

test.each([
  ["^{", '{"a":1}', true],
  ["a{,2}", "a{,2}", true],
  ["^[[:space:]]+at", "\v at", true],
  ["\\s", "\v\u00a0", false],
  ["a.b", "a\rb", true],
  ["a.b", "a\nb", false],
  ["(?s)a.b", "a\nb", true],
  ["a$", "a\n", false],
  ["(?m)a$", "a\nb", true],
  ["(?m)a$", "a\rb", false],
  ["^.$", "🙂", true],
  ["(?i)^warn", "WARN", true],
  ["(?i)k", "\u212a", true],
  ["(?i)é", "É", true],
  ["(?i:a)b", "AB", false],
  ["\\A\\pL+\\z", "日本語", true],
  ["\\Qa.b\\E+", "a.bb", true],
  ["\\Qa.b", "axb", false],
  ["[]a]", "]", true],
  ["", "", true],
])("%j on %j is %p", (source, text, expected) => {
  expect(compilePattern(source).test(text)).toBe(expected);
});

test.each([
  ["(\\w+)@(?P<host>\\w+)", "a@b c@d", "${host}:$1", "b:a d:c"],
  ["(a)", "a", "$1x|${1}x|$$1|$2|$|${|$01|$0", "|ax|$1||$|${||a"],
  ["a*", "baac", "-", "-b-c-"],
  ["", "é🙂", "-", "-é-🙂-"],
  ["(?:(a)|(b))+", "ab", "$1$2", "ab"],
  ["(?P<word>\\pL+)", "é1", "<$word>\\n", "<é>\\n1"],
  ["(?U)a+", "aa", "-", "--"],
])("replaces %j in %j with %j", (source, text, replacement, expected) => {
  expect(compilePattern(source).replaceAll(text, replacement)).toBe(expected);
});

test.each([
  ["^(?!DEBUG)", "no lookahead"],
  ["(?<=a)b", "lookbehind"],
  ["(a)\\1", "no backreferences"],
  ["a++", "possessive"],
  ["a\\Z", "write \\z"],
  ["*.gz", "not a glob"],
  ["[a", "missing closing ]"],
  ["(a{100}){100}", "invalid repeat count"],
])("refuses %j", (source, message) => {
  expect(() => compilePattern(source)).toThrow(message);
});

const nativeLimit = (source) => nativeTester(parsePattern(source).root).maxTextLength;

test("everyday patterns run natively, and risky ones only on short texts or never", () => {
  const everyday = [
    "^\\d{4}-\\d{2}-\\d{2}",
    "^[[:space:]]+(at|\\.{3})[[:space:]]+\\b|^Caused by:",
    ".*ERROR.*",
    "\\d+",
  ];
  for (const source of everyday) expect(nativeLimit(source)).toBeGreaterThan(100_000);
  for (const source of ["a\\w*$", "a.*b"]) expect(nativeLimit(source)).toBeWithin(256, 4097);
  for (const source of ["^(a+)+$", "^(a|aa)*$", "^(a|a){40}$", "a.*a.*a.*a.*b"]) expect(nativeLimit(source)).toBe(-1);
});

test("texts that make a backtracking engine run for hours get their answer", () => {
  expect(compilePattern("^(a+)+$").test(`${"a".repeat(5000)}!`)).toBe(false);
  expect(compilePattern(" \\s*$").test(`${" ".repeat(1_000_000)}!`)).toBe(false);
  expect(compilePattern("a.*a.*b$").test(`b${"a".repeat(100_000)}`)).toBe(false);
});

test("a match at the far end of the longest native text is found", () => {
  for (const source of ["^.*(b|c)?d$", "(ab|a){2}d", "a(a|b)?.*d", "(?:a{1,3}b?){1,3}d"]) {
    expect(compilePattern(source).test(`${"a".repeat(nativeLimit(source) - 2)}bd`)).toBe(true);
  }
});

const ATOMS =
  String.raw`a a b b k S é 日 🙂 . . \d \D \s \S \w \W \n \. \x61 \x{e9} [ab] [^a] [^\W\d] [a-k] []a] [a-] [\d-a]
  [[:alpha:]] [[:^lower:]] [^[:space:]] ^ $ \A \z \b \B \Qa.\E \Q\E { } ] - (?i) (?s) (?U) (?-i) \pL`.split(/\s+/);
const QUANTIFIERS = "* + ? *? +? ?? {2} {0} {1,} {0,2} {1,2}? {,2}".split(" ");
const NOISE = [..."()[]{}|*+?\\^-:,01PQE<>"];
const LETTERS = [..."aaabbAkKsS1 .-{]\n\r\vé日🙂\u212a\u017f"];

function randomPattern(random, depth) {
  const piece = () => {
    if (random.chance(0.04)) return random.pick(NOISE);
    const opener = random.pick(["(", "(", "(?:", "(?i:", `(?P<n${random.int(0, 30)}>`]);
    const atom = depth > 0 && random.chance(0.3) ? `${opener}${randomPattern(random, depth - 1)})` : random.pick(ATOMS);
    return atom + (random.chance(0.35) ? random.pick(QUANTIFIERS) : "");
  };
  const branch = () => Array.from({ length: random.int(0, 3) }, piece).join("");
  return Array.from({ length: random.pick([1, 1, 2, 3]) }, branch).join("|");
}

function groupsFound(reference, text) {
  const matcher = reference.matcher(text);
  if (!matcher.find()) return undefined;
  const groups = Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group) ?? undefined);
  return [matcher.start(), ...groups];
}

test("the native translation accepts, matches and captures just as re2js does", () => {
  let nativeCount = 0;
  for (let seed = 0; seed < Number(process.env.REGEX_SEEDS ?? 3000); seed++) {
    const random = seeded(seed);
    const source = randomPattern(random, 2);
    const parsed = parsePattern(source);
    if (!parsed) continue;
    const reference = RE2JS.compile(source);
    const pattern = compilePattern(source);
    const finder = nativeFinder(parsed.root);
    if (finder.maxTextLength > 0) nativeCount++;
    for (let round = 0; round < 8; round++) {
      const text = Array.from({ length: random.int(0, 7) }, () => random.pick(LETTERS)).join("");
      const expected = groupsFound(reference, text);
      expect([source, text, pattern.test(text)]).toEqual([source, text, expected !== undefined]);
      if (text.length > finder.maxTextLength) continue;
      finder.regExp.lastIndex = 0;
      const found = finder.regExp.exec(text);
      expect([source, text, found ? [found.index, ...found] : undefined]).toEqual([source, text, expected]);
    }
  }
  expect(nativeCount).toBeGreaterThan(1000);
});
