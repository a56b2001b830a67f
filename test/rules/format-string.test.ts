import { expect, test } from "bun:test";
import { Event } from "../../src/event/event.ts";
import { compileFormatString } from "../../src/rules/format-string.ts";
import { compileSelector } from "../../src/rules/selector.ts";
import { configOf } from "../support/unit.ts";

const eventAt = (time, fields = {}) => Event.of(fields, "", Date.parse(time));
const SUNDAY = "2021-01-03T00:04:05.067Z";

test.each([
  ["%{[a.b]}-%{[a][b]} 100%", "x-x 100%"],
  ["%{[n]}%{[big]}%{[t]}", "1.518446744073709551615true"],
  ["%{[none]}", undefined],
  ["%{[a]}", undefined],
  ["%{[none]:a:b}|%{[empty]:d}|%{[empty]}|%{[a]:\\}}", "a:b|d||}"],
  ["\\%{[a]}", "%{[a]}"],
  ["%{+yyyy.MM.dd} %{+YY-M-d}", "2021.01.03 21-1-3"],
  ["%{+xxxx.ww.e D}", "2020.53.7 3"],
  ["%{+EEE EEEE MMM MMMM}", "Sun Sunday Jan January"],
  ["%{+HH:mm:ss.SSS h k a ZZ}", "00:04:05.067 12 24 AM +00:00"],
  ["%{+'T''s' ''d}", "T's '3"],
])("%s", (source, expected) => {
  const fields = { a: { b: "x" }, n: 1.5, big: 2n ** 64n - 1n, t: true, empty: "" };
  expect(compileFormatString(source).format(eventAt(SUNDAY, fields))).toBe(expected);
});

test("a remembered time is never given for another period", () => {
  const { format } = compileFormatString("%{+dd HH}");
  const times = ["2021-01-01T23:59:59.999Z", "2021-01-02T00:00:00Z", "2021-01-02T01:00:00Z", "2021-01-01T23:00:00Z"];
  expect(times.map((time) => format(eventAt(time)))).toEqual(["01 23", "02 00", "02 01", "01 23"]);
});

test.each([
  ["%{[a]", /closing \}/],
  ["%{a}", /expected %\{\[field\]\}/],
  ["%{+yyyy-q}", /unknown letter q/],
  ["%{+'T}", /closing quote/],
])("%s is refused", (source, message) => {
  expect(() => compileFormatString(source)).toThrow(message);
});

async function selectorOf(yaml, letterCase) {
  const node = configOf(yaml);
  const selector = await compileSelector(node.child("topic"), node.child("topics"), "topic", letterCase);
  return selector && ((fields) => selector.select(eventAt(SUNDAY, fields)));
}

test("the first rule that gives a name wins, then the single setting", async () => {
  const select = await selectorOf(`
    topic: "%{[last]}"
    topics:
      - {topic: "E-%{[a]}", when.equals.level: error}
      - {topic: "%{[kind]}", mappings: {web.v1: front}}
      - {topic: "%{[b]}", default: fallback, when.has_fields: [c]}`);
  const events = [{ level: "error", a: 1 }, { level: "error", kind: "web.v1" }, { kind: "x", c: 1 }, { last: "z" }, {}];
  expect(events.map(select)).toEqual(["E-1", "front", "fallback", "z", undefined]);
});

test("names can be lower-cased, and then mappings ignore case", async () => {
  const select = await selectorOf("topics: [{topic: '%{[a]}', mappings: {Web: Front}, default: Rest}]", "lower");
  expect([{ a: "WEB" }, {}].map(select)).toEqual(["front", "rest"]);
});

test("a selector needs a setting, and a rule its name", async () => {
  expect(await selectorOf("{topic: ~, topics: []}")).toBeUndefined();
  await expect(selectorOf("topics: [{default: a}]")).rejects.toThrow(/topic: is required/);
});
