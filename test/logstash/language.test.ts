import { expect, test } from "bun:test";
import { parsePipeline } from "../../src/logstash/parser.ts";
import { UserError } from "../../src/platform/errors.ts";
import { withDescendants } from "../../src/plugin/processor.ts";
import { seeded } from "../support/random.ts";
import {
  errorOf,
  eventOf,
  expectChanges,
  fieldsAfter,
  filtered,
  hurriedServices,
  load,
  processorsOf,
} from "./support.ts";

const EVENT = { n: 5, s: "abc", digits: "5", no: false, nil: null, empty: "", list: ["x", "y"], map: { "a.b": 1 } };

test.each([
  ["[n] == 5.0", true],
  ['[n] == "5"', false],
  ["[digits] != 5", true],
  ["[n] > 4 and [n] <= 5 and [n] >= -1 and 4 < [n]", true],
  ['[s] < "abd"', true],
  ["[s] > 1 or [s] <= 1 or [missing] < 1", false],
  ["[s] =~ /^a.c$/", true],
  ['[s] =~ "B"', false],
  ["[n] =~ /5/", false],
  ["[missing] !~ /a\\/b/", true],
  ['"b" in [s] and "x" in [list] and "z" not in [list] and "a.b" in [map]', true],
  ['"x" in [missing] or [missing] in [s]', false],
  ['[n] in ["5", "6"] and [s] in ["abc"] and [s] not  in []', true],
  ['[list] == ["x", "y"]', true],
  ['[list][0] == "x" and [list][-1] == "y" and [map][a.b] == 1', true],
  ["[no] or [nil] or [missing] or [empty] or [s][deeper]", false],
  ["![no] and !([n] == 4)", true],
  ["[s] or [no] and [no]", true],
  ["([s] or [no]) and [no]", false],
  ["[s] xor [n]", false],
  ["[s] nand [no]", true],
  ['[@timestamp] > "2024"', true],
])("if %s", (condition, isMet) =>
  expectChanges(`if ${condition} { mutate { add_tag => yes } } else { mutate { add_tag => no } }`, EVENT, {
    tags: [isMet ? "yes" : "no"],
  }),
);

test("an else-if chain takes its first true branch", () =>
  expectChanges(
    "if [n] == 1 { drop {} } else if [n] == 5 { mutate { add_tag => two } } else if [n] { drop {} } else { drop {} }",
    EVENT,
    { tags: ["two"] },
  ));

test("references, lists, maps and dates are filled in", () =>
  expectChanges(
    `mutate { add_field => { out => "%{s} %{[list][1]} %{map[a.b]} %{list} %{map} %{nope} %{+YYYY.MM.dd} %{+%s} %{{uuuu-MM}}" } }`,
    EVENT,
    { out: 'abc y 1 x,y {"a.b":1} %{nope} 2024.03.05 1709618828 2024-03' },
  ));

test("common options: repeats join, a second value makes a list, and names may be dynamic", () =>
  expectChanges(
    `mutate { # a comment
       add_field => ["s", "more"] add_field => { "f_%{n}" => ["1", 2] "[@metadata][k]" => 'it' }
       add_tag => ["a", "b", "a"] remove_tag => "old" remove_field => no remove_field => ["[map][a.b]"]
       id => "x" enable_metric => "false" periodic_flush => true }`,
    { ...EVENT, tags: ["old"] },
    { s: ["abc", "more"], f_5: ["1", "2"], "@metadata": { k: "it" }, tags: ["a", "b"], no: undefined, map: {} },
  ));

test("an array of one serves as its value", () =>
  expectChanges('json { source => ["a"] target => b target => b }', { a: "1" }, { b: 1 }));

test("the old type, tags and exclude_tags select events", async () => {
  const body = "drop { type => web tags => [a, b] exclude_tags => c }";
  expect(await filtered(body, { type: "web", tags: ["a", "b"] })).toEqual([]);
  await expectChanges(body, { type: "db", tags: ["a", "b"] }, {});
  await expectChanges(body, { type: "web", tags: ["a"] }, {});
  await expectChanges(body, { type: "web", tags: ["a", "b", "c"] }, {});
});

test("variables come from the environment, and only filter sections need them", async () => {
  const environment = { STAGE: "prod, 1" };
  const body = 'if "${STAGE}" != "" { mutate { add_field => { "${KEY:k}" => "${STAGE} $} $$" } } }';
  await expectChanges(body, {}, { k: "prod, 1 $} $$" }, { environment });
  expect(await errorOf(load(body))).toStartWith("logstash.source:1: ${STAGE} is not set");
  const reports = [];
  const source =
    'input { stdin { codec => json { a => 1 } } }\nfilter { drop {} }\noutput { if [a] { x { p => "${NO}" } } }';
  await processorsOf([{ logstash: { source } }], { reports });
  expect(reports).toEqual([
    "logstash.source:1: the input section is ignored; only filter sections run",
    "logstash.source:3: the output section is ignored; only filter sections run",
  ]);
});

test("escapes are kept unless support_escapes is on", async () => {
  const source = String.raw`filter { mutate { replace => { a => "\"\t" } } }`;
  for (const [support_escapes, a] of [
    [false, '\\"\\t'],
    [true, '"\t'],
  ]) {
    expect(fieldsAfter(await processorsOf([{ logstash: { source, support_escapes } }]), eventOf({}))).toEqual([{ a }]);
  }
});

test("filters and conditions are children, named with their lines", async () => {
  const names = withDescendants(await load("\nif [a] {\ndrop {}\n} else if [b] {\nmutate {} }")).map(
    ({ name }) => name,
  );
  expect(names.join(" ").replaceAll("logstash.source", "")).toBe("logstash if (:2) drop (:3) if (:4) mutate (:5)");
});

test("a condition that runs away takes neither branch", async () => {
  const services = hurriedServices();
  const message = `${"a".repeat(50)}b`;
  await expectChanges(
    "if [message] =~ /^(a+)+$/ { drop {} } else { drop {} }",
    { message },
    { tags: ["_conditiontimeout"] },
    { services },
  );
});

test.each([
  ["\n  mutate { a = 1 }", ':2:14: expected "=>", but found "="'],
  ['mutate { a => "b }', ':1:24: expected a closing " for what opens here'],
  ["mutate { a => [1 2] }", ':1:27: expected "," or "]", but found "2"'],
  ["if [a] = 1 {}", 'expected an operator or "{", but found "="'],
  ["if [a] =~ [b] {}", "expected a /pattern/ or a string"],
  ["else {}", 'expected an "if" before it'],
  ["if [a] =~ /(/ {}", ":1: if: a ( without its )"],
  [
    "\n\nruby { code => '1' }",
    ':3: the filter "ruby" is not supported (for logic of your own, use the script processor)',
  ],
  ["grok {\nmach => [a, b] }", ':2: grok.mach: unknown setting; did you mean "match"?'],
  ["json {}", ":1: json.source: is required"],
  ["mutate { rename => [a] }", "mutate.rename: expected a hash, or an array of keys and values in turn"],
  ["mutate { convert => { a => int } }", "expected one of integer"],
  ["csv { skip_header => maybe }", "csv.skip_header: expected true or false"],
  ['mutate { add_tag => "%{+qq}" }', ":1: mutate: "],
])("%j is refused clearly", async (body, message) => expect(await errorOf(load(body))).toContain(message));

test("damaged pipelines load or give a placed error", async () => {
  const sample = String.raw`input { file { path => ["/a"] codec => json { x => -1.5 } } }
    filter { if [a][0] =~ /^(?<x>b+)[^c]{1,2}$/ and !("c" not in [d] or [e] >= 2) { # note
      grok { match => { "message" => ["%{IP:[a][b]} (?:%{INT:n:int}|-)", 'x'] } add_tag => ["%{+YYYY}"] }
    } else if [f] in ["g", 1] { mutate { gsub => ["a", "\s+", ""] rename => { a => "b[c]" } } kv { trim_key => "<\]" } }
    else { date { match => [t, "MMM dd 'at' HH"] } dissect { mapping => { m => "%{a} %{+a}" } } } }`;
  const pieces = [
    ..."{}[]()\"'/\\#,!=>~$%\n\0é",
    "=>",
    "if",
    "else",
    "${",
    "%{",
    "__proto__",
    "[".repeat(900),
    "!(".repeat(900),
  ];
  const outcomes = { loaded: 0, refused: 0 };
  for (let seed = 0; seed < 1500; seed++) {
    const random = seeded(seed);
    let source = sample;
    for (let edits = random.int(1, 3); edits > 0; edits--) {
      const at = random.int(0, source.length);
      source =
        source.slice(0, at) + (random.chance(0.6) ? random.pick(pieces) : "") + source.slice(at + random.int(0, 3));
    }
    const error = await processorsOf([{ logstash: { source } }]).then(
      () => undefined,
      (thrown) => thrown,
    );
    outcomes[error ? "refused" : "loaded"]++;
    if (!error) continue;
    expect({ seed, error }).toEqual({ seed, error: expect.any(UserError) });
    expect(error.message).toMatch(/^logstash\.source:\d+:/);
    expect(error.message).not.toMatch(/undefined|is not a function|call stack|Invalid regular/);
  }
  expect(Math.min(outcomes.loaded, outcomes.refused)).toBeGreaterThan(100);
});

test("endless nesting is an error, not a crash", () => {
  for (const body of ["if [a] {".repeat(9999), `if ${"[a] or ".repeat(9999)}`, "if [a] {} else ".repeat(9999)]) {
    expect(() => parsePipeline(`filter { ${body}`, "p")).toThrow("levels of nesting");
  }
});
