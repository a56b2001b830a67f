import { expect, test } from "bun:test";
import { examples } from "./support.ts";

const error = (part) => ({ message: expect.stringContaining(part) });

// biome-ignore format: one example a line
examples(test, expect, [
  ["add_fields merges and overwrites", "add_fields: {target: a.b, fields: {c.d: 1}}", { a: { b: { c: 0, e: 2 } } }, { a: { b: { c: { d: 1 }, e: 2 } } }],
  ["add_fields can write @metadata", "add_fields: {target: '@metadata', fields: {x: 1}}", {}, { "@metadata": { x: 1 } }],
  ["add_tags keeps duplicates", "add_tags.tags: [a, b]", { tags: ["a"] }, { tags: ["a", "a", "b"] }],
  ["add_tags leaves a map alone", "add_tags: {tags: a, target: m}", { m: {} }, "same", "not a list"],
  ["add_labels flattens to text", "add_labels.labels: {n: 1, a.b: x, l: [p, {q: r}]}", {}, { labels: { n: "1", "a.b": "x", "l.0": "p", "l.1.q": "r" } }],
  ["add_id writes the event's id", "add_id: ~", {}, { "@metadata": { _id: "stream-0-abc" } }],
  ["drop_fields spares @timestamp and type", "drop_fields.fields: ['@timestamp', type, a.b]", { type: "t", a: { b: 1 } }, { type: "t", a: {} }],
  ["drop_fields goes on past a missing field", "drop_fields.fields: [x, a]", { a: 1 }, {}, "[x]"],
  ["drop_fields finds a literal dotted key", "drop_fields.fields: [a.b]", { "a.b": 1, a: { b: 2 } }, { a: { b: 2 } }],
  ["drop_fields matches whole paths by pattern", "drop_fields.fields: ['/^k\\.l.*x$/', '/^t/']", { k: { l: { x: 1, y: 2 } }, type: "t", top: 1 }, { k: { l: { y: 2 } }, type: "t" }],
  ["include_fields keeps only what is named", "include_fields.fields: [a.b, a.b.c, x.y, z]", { a: { b: { c: 1, d: 2 }, e: 3 }, x: 1, f: 4, type: "t", "@metadata": { m: 1 } }, { a: { b: { c: 1, d: 2 } }, type: "t", "@metadata": { m: 1 } }],
  ["rename can move a field below itself", "rename.fields: [{from: a, to: a.b}]", { a: 1 }, { a: { b: 1 } }],
  ["rename undoes earlier pairs", "rename.fields: [{from: a.x, to: b}, {from: c, to: d}]", { a: { x: 1 }, c: 2, d: 3 }, { a: { x: 1 }, c: 2, d: 3, error: error("d already exists") }, "exists"],
  ["rename without fail_on_error passes over a pair", "rename: {fail_on_error: false, fields: [{from: a, to: s.x}, {from: c, to: d}]}", { a: 1, s: "", c: 2 }, { a: 1, s: "", d: 2 }],
  ["rename reports a missing field", "rename.fields: [{from: a, to: b}]", {}, { error: error("key not found") }, "key: a"],
  ["rename moves null", "rename.fields: [{from: a, to: b}]", { a: null }, { b: null }],
  ["copy_fields makes a deep copy", "[{copy_fields.fields: [{from: a, to: b}]}, {drop_fields.fields: a.x}]", { a: { x: 1 } }, { a: {}, b: { x: 1 } }],
  ["replace changes every match", "replace.fields: [{field: a, pattern: '(\\d+)', replacement: '<$1>'}]", { a: "1 22" }, { a: "<1> <22>" }],
  ["replace refuses a number", "replace.fields: [{field: a, pattern: x}]", { a: 1 }, { a: 1, error: error("not a string") }, "not a string"],
  ["truncate_fields counts code points", "truncate_fields: {fields: [a, b, c], max_characters: 2}", { a: "😀😀😀", b: "😀😀" }, { a: "😀😀", b: "😀😀", log: { flags: ["truncated"] } }],
  ["truncate_fields marks a cut character", "truncate_fields: {fields: a, max_bytes: 3}", { a: "a€" }, { a: "a\ufffd\ufffd", log: { flags: ["truncated"] } }],
  ["truncate_fields undoes its flag too", "truncate_fields: {fields: [a, b], max_bytes: 1, fail_on_error: true}", { a: "xy" }, "same", "key: b"],
  ["lowercase changes keys and values", "lowercase: {fields: [ab.cd], values: [v]}", { AB: { Cd: "X", E: 1 }, v: "Y" }, { ab: { cd: "X", E: 1 }, v: "y" }],
  ["uppercase can change the last key only", "uppercase: {fields: [a.b], alter_full_field: false}", { a: { b: 1 } }, { a: { B: 1 } }],
  ["lowercase refuses a collision", "lowercase.fields: [a]", { a: 1, A: 2 }, { a: 1, A: 2, error: error("collision") }, "collision"],
  ["convert reads each type", "convert.fields: [{from: a, type: integer}, {from: b, type: long}, {from: c, type: float}, {from: d, type: boolean}, {from: e, type: ip}, {from: f, type: Integer}]", { a: "-0x1F", b: "9007199254740993", c: "0.123456789", d: "T", e: "::1", f: -2.9 }, { a: -31, b: 9007199254740993n, c: 0.12345679, d: true, e: "::1", f: -2 }],
  ["convert writes text as Go does", "convert.fields: [{from: a, type: string}, {from: b, type: string}]", { a: { y: [1, null], x: 0.00001 }, b: 2n ** 63n }, { a: "map[x:1e-05 y:[1 <nil>]]", b: "9223372036854775808" }],
  ["convert writes nothing if one fails", "convert.fields: [{from: a, type: long}, {from: b, type: integer}]", { a: "1", b: "2147483648" }, "same", "b cannot be converted to integer"],
  ["convert refuses blank text", "convert: {fail_on_error: false, fields: [{from: a, type: double}, {from: b, type: long}, {from: c, type: long}]}", { a: "", b: " 1", c: "010" }, { a: "", b: " 1", c: 10 }],
  ["convert can rename", "convert: {mode: rename, ignore_missing: true, fields: [{from: a, to: b}, {from: x, to: y}]}", { a: [1] }, { b: [1] }],
  ["append gathers fields and values", "append: {target_field: t, fields: [a, b], values: [z, ''], allow_duplicate: false, ignore_empty_values: true}", { t: "x", a: ["x", "y"], b: 1 }, { t: ["x", "y", 1, "z"], a: ["x", "y"], b: 1 }],
  ["extract_array maps items", "extract_array: {field: l, omit_empty: true, mappings: {a.b: 0, c: 1}}", { l: ["x", ""] }, { l: ["x", ""], a: { b: "x" } }],
  ["extract_array undoes on a short list", "extract_array: {field: l, mappings: {a: 0, c: 5}}", { l: [1] }, "same", "no item 5"],
  ["move_fields moves a map's members", "move_fields: {from: a, to: 'b.', exclude: [y]}", { a: { x: 1, y: 2 } }, { a: { y: 2 }, b: { x: 1 } }],
  ["move_fields can wrap the whole event", "move_fields.to: 'a.'", { b: 1, a: 2 }, { a: { a: 2, b: 1 } }],
  ["move_fields keeps the event on failure", "move_fields: {to: p_, fields: [a, x]}", { a: 1 }, "same", "key: x"],
]);
