import { expect, test } from "bun:test";
import { parseJson, stringifyJson } from "../../src/text/json.ts";
import { seeded } from "../support/random.ts";
import { examples, listOf, processed, through } from "./support.ts";

const json = (options) => `decode_json_fields: {fields: [m], ${options}}`;
const error = (part) => ({ message: expect.stringContaining(part) });
const jsonError = (part) => ({ ...error(part), type: "json" });
const dissect = (tokenizer, options = "") => `dissect: {field: m, tokenizer: '${tokenizer}', ${options}}`;
const only = (list) => `[{${list}}, {drop_fields.fields: m}]`;
const DEEP = "[".repeat(201) + "]".repeat(201);
const FLAGGED = { flags: ["dissect_parsing_error"] };

// biome-ignore format: one example a line
examples(test, expect, [
  ["JSON is decoded in place, with its digits", json(""), { m: ' {"a":12345678901234567890}' }, { m: { a: 12345678901234567890n } }],
  ["JSON scalars are decoded", json(""), { m: "-1.5e3" }, { m: -1500 }],
  ["fields that are not text are passed over", json(""), { m: 1 }, "same"],
  ["text after the JSON is refused", json(""), { m: "{} {}" }, "same", "not JSON"],
  ["add_error_key says why", json("add_error_key: true"), { m: "[INFO] up" }, { m: "[INFO] up", error: { ...jsonError("parsing input as JSON"), data: "[INFO] up", field: "m" } }, "not JSON"],
  ["JSON that nests too deep is always explained", json(""), { m: DEEP }, { m: DEEP, error: { ...jsonError("nests deeper"), data: DEEP, field: "m" } }, "not JSON"],
  ["a decoded key replaces the text only with overwrite_keys", json("target: '', overwrite_keys: true"), { m: '{"m":"x"}', k: 1 }, { m: "x", k: 1 }],
  ["a decoded key never replaces the text otherwise", json("target: ''"), { m: '{"m":"x","a":1}' }, { m: '{"m":"x","a":1}', a: 1 }],
  ["present fields win at the root", only(json("target: ''")), { m: '{"a":{"x":1,"y":2},"@timestamp":"2020-01-01T00:00:00Z","@metadata":{"k":1}}', a: { x: 0 } }, { a: { x: 0, y: 2 } }],
  ["overwrite_keys sets the time and metadata", only(json("target: '', overwrite_keys: true")), { m: '{"a":1,"@timestamp":"2020-01-01T01:00:00.500+0100","@metadata":{"k":1}}', a: 0 }, { a: 1, "@timestamp": "2020-01-01T00:00:00.500Z", "@metadata": { k: 1 } }],
  ["a bad time is reported", only(json("target: '', overwrite_keys: true, add_error_key: true")), { m: '{"@timestamp":"soon"}' }, { error: jsonError("parse error on soon") }],
  ["a bad type is left out", only(json("target: '', overwrite_keys: true")), { m: '{"type":"_x"}' }, {}],
  ["a list cannot go to the root", json("target: ''"), { m: "[1]" }, "same", "not an object"],
  ["max_depth counts decodes", json("max_depth: 2"), { m: JSON.stringify({ a: '{"b":"{}"}', n: "1", o: { p: "{}" } }) }, { m: { a: { b: "{}" }, n: "1", o: { p: "{}" } } }],
  ["process_array decodes items", json("max_depth: 2, process_array: true"), { m: '["{}"]' }, { m: [{}] }],
  ["expand_keys and document_id", only(json("target: t, expand_keys: true, document_id: id")), { m: '{"a.b":1,"id":"x"}' }, { t: { a: { b: 1 } }, "@metadata": { _id: "x" } }],
  ["base64 needs no padding", "decode_base64_field.field: {from: m, to: t}", { m: "w6k" }, { m: "w6k", t: "é" }],
  ["bad base64 is reported", "decode_base64_field.field.from: m", { m: "a b" }, { m: "a b", error: error("illegal base64") }, "base64"],
  ["urldecode reads + and UTF-8", "urldecode.fields: [{from: m}]", { m: "a+%C3%a9%2B%ff" }, { m: "a é+\ufffd" }],
  ["a broken URL escape is reported", "urldecode.fields: [{from: m}]", { m: "5%" }, { m: "5%", error: error("escape") }, "escape"],
  ["CSV quotes are lazy", "decode_csv_fields.fields.m: m", { m: 'a,"b,""c""",,d"e,"f"g",\r\nnext' }, { m: ["a", 'b,"c"', "", 'd"e', 'f"g', ""] }],
  ["CSV takes a separator and trims", "decode_csv_fields: {fields.a.b: c.d, separator: ';', trim_leading_space: true}", { a: { b: 'x;  "y"' } }, { a: { b: 'x;  "y"' }, c: { d: ["x", "y"] } }],
  ["CSV keeps a present target", "decode_csv_fields.fields.m: t", { m: "a", t: 1 }, "same", "exists"],
  ["durations become numbers", "[{decode_duration: {field: a, format: minutes}}, {decode_duration.field: b}]", { a: "-1h30s", b: "1.001s" }, { a: -60.5, b: 1001 }],
  ["a duration needs a unit", "decode_duration.field: a", { a: "5" }, "same", "not a duration"],
  ["XML becomes maps and lists", "decode_xml.field: m", { m: '<?xml version="1.0" encoding="latin1"?><R xmlns:n="u" A="1"><n:B>x &amp; y</n:B><B k="v"> <![CDATA[<z>]]> </B><C/></R>' }, { m: { r: { n: "u", a: "1", b: ["x & y", { k: "v", "#text": "<z>" }], c: "" } } }],
  ["XML goes to the root, with an id", only("decode_xml: {field: m, target_field: '', to_lower: false, document_id: R.id}"), { m: '<R id="7"><a>1</a></R>' }, { R: { a: "1" }, "@metadata": { _id: "7" } }],
  ["XML entities are never expanded", only("decode_xml.field: m"), { m: '<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>' }, { error: error("entity") }, "decode_xml"],
  ["deep XML is refused", only("decode_xml.field: m"), { m: "<a>".repeat(50_000) }, { error: error("nests deeper") }, "decode_xml"],
  ["ignore_failure leaves bad XML alone", "decode_xml: {field: m, ignore_failure: true}", { m: "<a><b></a>" }, "same"],
  ["dissect appends in order, with the delimiter", only(dissect("%{+a/2}-%{+a/1} %{} %{b}:%{+b}")), { m: "x-y skip p:q r" }, { dissect: { a: "y x", b: "p:q r" } }],
  ["dissect takes names from the text", only(dissect("%{*k}=%{&k} %{?x}", "target_prefix: ''")), { m: "a.b=1 z" }, { a: { b: "1" } }],
  ["dissect pads, counts and converts", only(dissect("%{a->} %{b#2}%{c|integer} %{d|long}.")), { m: "x   yy12 no. rest" }, { dissect: { a: "x", b: "yy", c: 12, d: "no" } }],
  ["dissect trims", only(dissect("[%{a}]%{b}", "trim_values: all, trim_chars: ' _'")), { m: "[ _x_y ]" }, { dissect: { a: "x_y", b: "" } }],
  ["a dissect mismatch is flagged", dissect("<%{a}>"), { m: " <x>" }, { m: " <x>", log: FLAGGED }, "does not match"],
  ["ignore_failure still flags", dissect("%{a} %{b}", "ignore_failure: true"), { m: "x" }, { m: "x", log: FLAGGED }],
  ["a dissect clash writes nothing", dissect("%{a} %{m}", "target_prefix: ''"), { m: "x y" }, "same", "cannot override"],
  ["text in the way is a clash", dissect("%{a} %{m.x}", "target_prefix: ''"), { m: "x y" }, "same", "cannot override"],
  ["dissect can overwrite", dissect("%{log.level} %{m}", "target_prefix: '', overwrite_keys: true"), { m: "x y" }, { m: "y", log: { level: "x" } }],
  ["a name from the text cannot nest without bound", dissect("%{*k}=%{&k}"), { m: `${"a.".repeat(5000)}=1` }, "same", "nests deeper"],
]);

test("__proto__ is plain data for every decoder", async () => {
  for (const [list, m] of [
    [json("target: ''"), '{"__proto__":{"x":"1"}}'],
    [json("target: '', expand_keys: true"), '{"__proto__.x":"1"}'],
    ["decode_xml: {field: m, target_field: ''}", "<__proto__><x>1</x></__proto__>"],
    [dissect("%{*k}=%{&k}", "target_prefix: ''"), "__proto__.x=1"],
  ]) {
    expect(stringifyJson(await processed(only(list), { m }))).toBe('{"__proto__":{"x":"1"}}');
    expect({}.x).toBeUndefined();
  }
});

test("the quick test for plain text turns away no valid JSON", async () => {
  const processors = await listOf(json(""));
  const random = seeded(1);
  const tokens = ["{", "}", "[", "[", "]", "]", ",", ":", '"a"', "1", "-2.5e+3", "true", "null", " ", "\n"];
  let valid = 0;
  for (let round = 0; round < 20_000; round++) {
    const m = Array.from({ length: random.int(1, 6) }, () => random.pick(tokens)).join("");
    let expected = m;
    try {
      expected = parseJson(m);
      valid++;
    } catch {}
    expect(through(processors, { m }).m).toEqual(expected);
  }
  expect(valid).toBeGreaterThan(1000);
});
