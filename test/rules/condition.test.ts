import { expect, test } from "bun:test";
import { Event } from "../../src/event/event.ts";
import { compileCondition } from "../../src/rules/condition.ts";
import { configOf } from "../support/unit.ts";

const holds = async (condition, fields) => (await compileCondition(configOf(condition))).test(Event.of(fields));

test.each([
  ["equals: {a.b: 1, c: x}", { a: { b: 1 }, c: "x" }, { a: { b: 1 }, c: "y" }],
  ["equals.a: 200", { a: 200 }, { a: "200" }],
  ["equals.a: '200'", { a: "200" }, { a: 200 }],
  ["equals.a: ''", { a: "" }, {}],
  ["equals.a.b: false", { "a.b": false }, { a: { b: 0 } }],
  ["equals.a: 9007199254740993", { a: 9007199254740993n }, { a: 9007199254740992n }],
  ["contains.a: 50", { a: "a 503" }, { a: 503 }],
  ["contains.tags: war", { tags: [1, "forwarded"] }, { tags: [] }],
  ["regexp.a: '(?i)^err'", { a: "ERROR" }, { a: "no err" }],
  ["range.a.b: {gte: 1, lt: 2}", { a: { b: 1 } }, { a: { b: 2 } }],
  ["range: {a.gt: '0.5', a.lte: 1}", { a: "1" }, { a: "" }],
  ["range.a.gt: 9007199254740992", { a: 9007199254740993n }, { a: true }],
  ["has_fields: [a, b.c]", { a: null, b: { c: 0 } }, { a: 1, b: {} }],
  ["has_fields: a", { a: 1 }, { constructor: 1 }],
  ["network.a: [loopback, 192.0.2.0/25]", { a: "192.0.2.127" }, { a: "192.0.2.128" }],
  ["network.a: private", { a: "::ffff:172.31.0.1" }, { a: "172.32.0.1" }],
  ["network.a: public", { a: ["10.0.0.1", "2001:db8::1"] }, { a: "fe80::1" }],
  ["network.a: 2001:db8::/33", { a: "2001:DB8:7fff::" }, { a: "2001:db8:8000::" }],
  ["network.a: '::/0'", { a: "::" }, { a: "1.2.3.4" }],
  ["network.a: unicast", { a: "10.0.0.1" }, { a: "010.0.0.1" }],
  ["network.a: link_local_multicast", { a: "ff12::1" }, { a: "ff01::1" }],
  ["or: [{equals.a: 1}, {and: [{equals.a: 2}, {not.has_fields: [b]}]}]", { a: 2 }, { a: 2, b: 0 }],
])("%s", async (condition, matching, other) => {
  expect([await holds(condition, matching), await holds(condition, other)]).toEqual([true, false]);
});

test("only the first operator counts, and the user is told", async () => {
  const reports = [];
  const condition = await compileCondition(configOf("{not.has_fields: [a], equals.a: 1}", { reports }));
  expect(condition.test(Event.of({ a: 1 }))).toBe(true);
  expect(reports).toEqual([expect.stringContaining("only equals counts")]);
});

test("a condition names every field that it reads", async () => {
  const { reads } = await compileCondition(configOf("or: [{not.range.a.b.lt: 1}, {has_fields: [c]}]"));
  expect(reads.map((path) => path.text)).toEqual(["a.b", "c"]);
});

test.each([
  ["equal.a: 1", /expected one of the conditions.*equals/],
  ["[{equals.a: 1}]", /found a list/],
  ["equals: {}", /must name a field/],
  ["equals.a: [1, 2]", /use or/],
  ["range.a.above: 1", /one of gte/],
  ["range.a.gt: many", /expected a number/],
  ["network.a: 10.0.0.0/33", /expected a block/],
  ["regexp.a: '(?=x)'", /test.yml:1: regexp.a/],
])("%s is refused", async (condition, message) => {
  await expect(compileCondition(configOf(condition))).rejects.toThrow(message);
});
