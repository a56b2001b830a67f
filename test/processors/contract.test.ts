import { expect, test } from "bun:test";
import { Constants } from "../../src/event/constants.ts";
import { Event } from "../../src/event/event.ts";
import { eventJson } from "../../src/event/event-json.ts";
import { DROP, Failure } from "../../src/plugin/processor.ts";
import { runProcessor } from "../../src/plugin/run-processors.ts";
import { PROCESSORS } from "../../src/processors/catalog.ts";
import { seeded } from "../support/random.ts";
import { listOf } from "./support.ts";

/** Settings for each kind. `A`, `B` and `C` stand for field names that are drawn at random. */
const SAMPLES = {
  add_cloud_metadata: ["{}"],
  add_fields: ["{target: A, fields: {x: [1]}}"],
  add_host_metadata: ["{}", "{replace_fields: false}"],
  add_id: ["{target_field: A}"],
  add_labels: ["{labels: {a.b: c}}"],
  add_locale: ["{}"],
  add_tags: ["{tags: [t], target: A}", "{tags: [t], when.has_fields: [A]}"],
  append: ["{target_field: A, fields: [B], values: [{v: 1}]}"],
  convert: ["{fields: [{from: A, type: long}, {from: B, to: C}], mode: rename}", "{fields: [{from: A, to: B}]}"],
  copy_fields: ["{fields: [{from: A, to: B}]}", "{fields: [{from: A, to: B}, {from: B, to: C}]}"],
  decode_base64_field: ["{field: {from: A, to: B}}"],
  decode_csv_fields: ["{fields: {A: B}}"],
  decode_duration: ["{field: A}"],
  decode_json_fields: ["{fields: [A, B], add_error_key: true, document_id: x}", "{fields: [A], target: ''}"],
  decode_xml: ["{field: A, target_field: B, document_id: a.x}", "{field: A, target_field: ''}"],
  dissect: ["{field: A, tokenizer: '%{x} %{y}', target_prefix: B}", "{field: A, tokenizer: '%{*k} %{&k}'}"],
  drop_event: ["{when.contains: {A: '1'}}"],
  drop_fields: ["{fields: [A]}", "{fields: [A, B]}", "{fields: ['/x$/', A]}"],
  extract_array: ["{field: A, mappings: {B: 0, z: 1}}"],
  fingerprint: ["{fields: [A, B], target_field: C, ignore_missing: true}"],
  include_fields: ["{fields: [A, B, C]}"],
  lowercase: ["{values: [A, B]}"],
  move_fields: ["{from: A, to: moved.}", "{fields: [A], to: p_}"],
  rate_limit: ["{limit: 1000000/s, fields: [A]}"],
  rename: ["{fields: [{from: A, to: B}, {from: C, to: A}]}", "{fields: [{from: A, to: B}], fail_on_error: false}"],
  replace: ["{fields: [{field: A, pattern: '.', replacement: x}, {field: B, pattern: x}]}"],
  script: [`{source: 'function process(e) { var v = e.Get("A"); if (v) v.z = 1; e.Put("B", v); e.Delete("C"); }'}`],
  grok: ["{match: {A: '(?<x>.)%{GREEDYDATA:y}'}, target: B, remove_field: C}"],
  logstash_input: ["{plugin: file, ecs: true, tags: [t]}", "{plugin: beats, json.enabled: true, add_field: {A: x}}"],
  logstash_output: ["{metadata: {index: '%{a}'}, conditions: [{if: '[b]'}]}", "{text.format: json}"],
  memorize: ["{fields: [A, B], default: {C: 1}}"],
  split: ["{field: A, target: B, terminator: ' '}"],
  xml: ["{source: A, target: B, xpath: {/a/@x: C}}"],
  timestamp: ["{field: A, layouts: [UNIX]}", "{field: A, target_field: B, layouts: [UNIX]}"],
  truncate_fields: ["{fields: [A, B], max_bytes: 2, fail_on_error: true}"],
  uppercase: ["{fields: [A], values: [B]}"],
  urldecode: ["{fields: [{from: A, to: B}]}"],
};
/** These are tested with the outside state or the filter language that they draw on. */
const TESTED_ELSEWHERE = "add_docker_metadata add_kubernetes_metadata logstash".split(" ");

const NAMES = "message a a.x b b.x b.y c.d host tags error log log.offset log.file.path @metadata.m".split(" ");
const VALUES = ["12", "p q", "1s", '{"x":"i","b":{"y":2}}', '<a x="1"/>', 7, null, ["u", "v"], { x: "3 4" }, { y: {} }];
const MARK = "\u0001unread";

function deepFreeze(value) {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}

/** A source: frozen constants, and a way to make its events, in which some keys differ each time. */
function sourceOf(random) {
  const keys = Object.groupBy(["a", "b", "c.d", "host", "tags", "error"], () => random.pick(["shared", "own", "no"]));
  const draw = (names = []) => Object.fromEntries(names.map((name) => [name, structuredClone(random.pick(VALUES))]));
  const shared = { ...draw(keys.shared), log: { file: { path: "/a b" } }, "@metadata": { m: "5" } };
  const constants = new Constants(deepFreeze(shared));
  return () => new Event("id", 0, random.int(0, 99), constants, draw(["message", ...(keys.own ?? [])]), new Map());
}

function outcome(event, verdict) {
  if (verdict === DROP) return DROP;
  const events = Array.isArray(verdict) ? verdict : [event];
  const failure = verdict instanceof Failure ? verdict.reason : undefined;
  return { failure, events: events.map((each) => JSON.parse(eventJson(each, "include"))) };
}

function touches(fields, key) {
  return fields === "all" || fields.some((path) => path.root === key || path.text === key);
}

test("every kind has a sample", () => {
  expect(Object.keys(PROCESSORS).filter((name) => !SAMPLES[name] && !TESTED_ELSEWHERE.includes(name))).toEqual([]);
});

test.each(Object.keys(SAMPLES))(
  "%s gives the same events however they are shared, and names what it touches",
  async (name) => {
    for (let seed = 0; seed < 60; seed++) {
      const random = seeded(seed);
      const names = { A: random.pick(NAMES), B: random.pick(NAMES), C: random.pick(NAMES) };
      const settings = random.pick(SAMPLES[name]).replace(/(?<!\w)"?([ABC])\b"?/g, (_, letter) => `"${names[letter]}"`);
      const [processor] = await listOf(`${name}: ${settings}`);
      const { reads, writes } = processor.access;
      const nextEvent = sourceOf(random);
      for (let round = 0; round < 6; round++) {
        const event = nextEvent();
        const before = event.toFields();
        const owned = Event.of(event.toFields(), event.id);
        const marked = Event.of({ ...event.toFields(), message: MARK }, event.id);
        const expected = outcome(owned, processor.run(owned));
        const hint = `${settings} on ${JSON.stringify(before)}`;
        expect(outcome(event, runProcessor(processor, event)), hint).toEqual(expected);

        const after = owned.toFields();
        const untouched = Object.keys({ ...before, ...after }).filter((key) => !touches(writes, key));
        for (const key of untouched) expect(after[key], hint).toEqual(before[key]);

        if (touches(reads, "message") || typeof before.message !== "string") continue;
        const blind = JSON.stringify(outcome(marked, processor.run(marked)));
        expect(JSON.parse(blind.replaceAll(JSON.stringify(MARK), JSON.stringify(before.message))), hint).toEqual(
          expected,
        );
      }
    }
  },
);

test("work on constant fields is done once, even beside work on the message", async () => {
  const processors = await listOf(`
    - drop_fields.fields: [message, agent.id]
    - rename.fields: [{from: fields.a, to: a}]
    - add_tags: {tags: [t], when.equals.n: 1}
    - add_host_metadata:`);
  const constants = new Constants({ agent: { id: "x" }, fields: { a: 1 } });
  const [first, second] = ["p", "q"].map((message) => new Event("", 0, 0, constants, { message, n: 1 }, new Map()));
  for (const event of [first, second]) for (const processor of processors) runProcessor(processor, event);
  expect(second.constants).toBe(first.constants);
  expect(second.own).toEqual({ n: 1 });
  expect(second.constants.fields).toMatchObject({ agent: {}, a: 1, tags: ["t"] });
});
