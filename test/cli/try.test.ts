import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { useHomes } from "../support/binary.ts";
import { consoleConfig, expectRefusal } from "./support.ts";

const newHome = useHomes();

test("gives the events that a run gives, and needs no output and no data folder", async () => {
  const input = {
    type: "filestream",
    parsers: [{ multiline: { pattern: "^ ", match: "after" } }],
    exclude_lines: ["^DEBUG"],
    processors: [{ dissect: { tokenizer: "%{level} %{text}" } }],
  };
  const home = newHome(consoleConfig(input, { tags: ["t"], processors: [{ drop_fields: { fields: ["agent"] } }] }));
  home.write("app.log", Buffer.from("\ufeffINFO één\r\n more\r\nDEBUG x\r\nWARN last", "utf16le"));
  const tried = await home.run(["try", "app.log", "-E", "output.nonsense.a=1"]);
  expect(readdirSync(home.folder).sort()).toEqual(["app.log", "filebeat.yml"]);
  expect(tried.messages).toEqual(["INFO één\n more", "WARN last"]);
  expect(tried.stderr).toContain("lines: 4, events: 2, dropped: 1");
  const timeless = (run) => run.events.map(({ "@timestamp": _, ...rest }) => rest);
  expect(timeless(tried)).toEqual(timeless(await home.once()));
});

test("reads stdin, and picks an input by id or index, from a folder too", async () => {
  const inputs = [
    { paths: ["a"], enabled: false, tags: "off" },
    { paths: ["b"], tags: "first" },
  ];
  const home = newHome({ filebeat: { inputs, "config.inputs.path": "inputs.d/*.yml" } });
  home.write("inputs.d/web.yml", "- {id: web, paths: [c], tags: web}");
  const tagsOf = async (...args) => (await home.run(["try", ...args], { stdin: "x\n" })).events[0].tags;
  expect(await tagsOf()).toEqual(["first"]);
  expect(await tagsOf("-", "--input", "web")).toEqual(["web"]);
  expect(await tagsOf("--input=0")).toEqual(["off"]);
  expectRefusal(await home.run(["try", "--input", "db"]), 1, 'no input "db"', "0, 1, 2 (web)");
  expectRefusal(await home.run(["try", "absent.log"]), 1, "no such sample file");
  const long = await home.run(["try"], { stdin: `${"x".repeat(400_000)}\nend` });
  expect(long.messages.map((message) => message.length)).toEqual([400_000, 3]);
});

test("explains each step for every event, within branches and Logstash filters", async () => {
  const processors = [
    { add_fields: { fields: { team: "a" } } },
    { drop_event: { when: { contains: { message: "noise" } } } },
    {
      if: { equals: { "json.n": 1 } },
      // biome-ignore lint/suspicious/noThenProperty: it is the name of the setting
      then: [{ rename: { fields: [{ from: "absent", to: "b" }] } }],
      else: [{ add_tags: { tags: ["other"] } }],
    },
    { logstash: { source: 'filter { if [json][n] == 2 { mutate { remove_field => ["ecs"] } } }' } },
  ];
  const home = newHome(consoleConfig({ json: { message_key: "m" }, exclude_lines: ["skip"] }, { processors }));
  const stdin = '{"m":"a","n":1}\n{"m":"b","n":2}\n{"m":"skip"}\nnoise\n';
  const [first, second, third, fourth] = (await home.run(["try", "--explain"], { stdin })).stdout.split(
    /^(?=line \d)/m,
  );
  for (const part of [first, second]) expect(part).toContain('  add_fields:\n    + fields.team: "a"\n');
  expect(first).toContain('  parsers:\n    - message\n    + json.m: "a"');
  expect(first).toContain("  drop_event: skipped by its condition\n  if:\n    rename: failed: ");
  expect(second).toContain('  if:\n    add_tags:\n      + tags: ["other"]');
  expect(second).toMatch(/ {2}logstash:\n {4}if .*\n {6}mutate .*\n {8}- ecs.version/);
  expect(third).toContain("parsers: dropped the line: include_lines or exclude_lines");
  expect(fourth).toEndWith("  drop_event: dropped the event\n");
});
