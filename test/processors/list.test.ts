import { expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { Event } from "../../src/event/event.ts";
import { systemClock } from "../../src/platform/clock.ts";
import { xxhash64 } from "../../src/text/xxhash64.ts";
import { testServices } from "../support/unit.ts";
import { examples, listOf, processed, through } from "./support.ts";

const BRANCHES = `
- if.equals.a: 1
  then: [{rename.fields: [{from: x, to: y}]}, {add_tags.tags: one}]
  else: {if.equals.a: 2, then.drop_event: ~, else.add_tags.tags: other}
- add_tags.tags: after`;
const sha256 = (text) => createHash("sha256").update(text).digest("hex");

// biome-ignore format: one example a line
examples(test, expect, [
  ["then runs", BRANCHES, { a: 1, x: 0 }, { a: 1, y: 0, tags: ["one", "after"] }],
  ["a failure ends the branch, not the list", BRANCHES, { a: 1 }, { a: 1, error: expect.anything(), tags: ["after"] }, "key: x"],
  ["else nests", BRANCHES, { a: 3 }, { a: 3, tags: ["other", "after"] }],
  ["a branch can drop", BRANCHES, { a: 2 }, undefined],
  ["a map serves as a list", "{add_tags.tags: a, drop_event.when.not.contains.tags: a}", {}, { tags: ["a"] }],
  ["fingerprint sorts its fields", "fingerprint.fields: [b, a, '@timestamp', a]", { a: 1.5, b: true }, { a: 1.5, b: true, fingerprint: sha256("|@timestamp|2024-05-06 07:08:09.12 +0000 UTC|a|1.5|b|true|") }],
  ["fingerprint drops what lacks a field", "fingerprint.fields: [a]", {}, undefined],
  ["fingerprint can pass over a field", "fingerprint: {fields: [a], ignore_missing: true, target_field: f, method: md5, encoding: base32}", {}, { f: "XGMDJPAZXOWSIWALHLP2AT5ZI4======" }],
]);

test("a tag names the processor", async () => {
  const reports = [];
  const [processor] = await listOf("add_tags: {tags: a, tag: mine}", testServices(), reports);
  expect([processor.name, reports]).toEqual(["add_tags[mine]", []]);
});

test.each([
  ["- drop_event:\n  when.equals.a: 1", /test.yml:2.*indent it further/],
  ["- drop_event.whn.equals.a: 1", /whn: unknown setting/],
  ["- drop_event.when:", /expected one of the conditions/],
  ["- add_tags:\n  tags: [a]", /one processor, but this has add_tags, tags/],
  ["- if.equals.a: 1", /needs a then/],
  ["- then: [{drop_event: ~}]", /need an if/],
  ["- renam: {}", /"renam" is not supported.*rename/],
  ["- drop_fields.fields: ['/(/']", /fields\.0/],
  ["- convert.fields: [{from: a, type: text}]", /one of the types/],
  ["- convert.fields: [{from: a}]", /a to or a type/],
  ["- dissect.tokenizer: plain", /tokenizer: expected at least one/],
  ["- dissect.tokenizer: '%{&a}'", /needs a %\{\*a\}/],
  ["- truncate_fields.fields: [a]", /either max_bytes or max_characters/],
  ["- rate_limit.limit: 5/d", /expected a rate/],
  ["- timestamp: {field: a, layouts: UNIX, timezone: Nowhere}", /unknown time zone "Nowhere"/],
  ["- timestamp: {field: a, layouts: UNIX, test: [x]}", /test\.0: matches none/],
])("%j is refused", async (list, message) => {
  await expect(listOf(list)).rejects.toThrow(message);
});

test("xxhash agrees with the runtime's at every length", () => {
  const bytes = createHash("shake256", { outputLength: 100 }).digest();
  for (let length = 0; length <= bytes.length; length++) {
    expect(xxhash64(bytes.subarray(0, length)).readBigUInt64BE()).toBe(Bun.hash.xxHash64(bytes.subarray(0, length)));
  }
});

test("rate_limit keeps a bucket for each value, and refills it", async () => {
  let nowMs = 0;
  const services = testServices("/", { clock: { ...systemClock, monotonicMs: () => nowMs } });
  const processors = await listOf("rate_limit: {limit: 2/m, fields: [k]}", services);
  const passing = (keys) => [...keys].filter((k) => through(processors, { k })).join("");
  expect(passing("aaabab")).toBe("aabb");
  nowMs = 30_000;
  expect(passing("aaa")).toBe("a");
  nowMs = 3_600_000;
  expect(passing("aaa")).toBe("aa");
});

test("add_host_metadata describes this host", async () => {
  const { host } = await processed("add_host_metadata: {netinfo.enabled: false, geo.name: here}", { host: { x: 1 } });
  expect(host).toMatchObject({ x: 1, hostname: hostname(), geo: { name: "here" }, os: { kernel: expect.any(String) } });
  expect(host.ip).toBeUndefined();
  const keeping = "add_host_metadata.replace_fields: false";
  expect(await processed(keeping, { host: { x: 1 } })).toEqual({ host: { x: 1 } });
  expect((await processed(keeping, { host: { name: "n" } })).host.hostname).toBe(hostname());
});

test("add_host_metadata keeps its revision while nothing changes", async () => {
  let nowMs = 0;
  const [processor] = await listOf(
    "add_host_metadata.netinfo.enabled: false",
    testServices("/", { clock: { ...systemClock, monotonicMs: () => nowMs } }),
  );
  const before = processor.attend(Event.of({}));
  nowMs = 3_600_000;
  expect(processor.attend(Event.of({}))).toEqual(before);
});

test("add_cloud_metadata gives a notice and adds nothing", async () => {
  const reports = [];
  expect(through(await listOf("add_cloud_metadata.providers: [aws]", testServices(), reports), {})).toEqual({});
  expect(reports).toEqual([expect.stringContaining("adds nothing")]);
});
