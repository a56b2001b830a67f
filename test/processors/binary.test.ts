import { expect, test } from "bun:test";
import { join } from "node:path";
import { asText, BINARY, numbered, ROOT, useHomes } from "../support/binary.ts";

const newHome = useHomes();
const DENO = [join(ROOT, "node_modules/.bin/deno"), "run", "-A", join(ROOT, "src/cli/main.ts")];

function homeWith(processors, lines, inputProcessors = []) {
  const home = newHome();
  const input = { type: "log", paths: [home.path("*.log")], close_eof: true, processors: inputProcessors };
  home.configure({ "filebeat.inputs": [input], processors, "output.console.enabled": true });
  home.write("a.log", asText(lines));
  return home;
}

test("a line passes through the input's processors, then the global ones", async () => {
  const home = homeWith(
    [
      { "drop_event.when.equals.level": "debug" },
      {
        "if.range.status.gte": 500,
        "then.add_tags.tags": "failed",
        "else.rename.fields": [{ from: "status", to: "ok" }],
      },
      { timestamp: { field: "at", layouts: ["02.01.2006 15:04"], timezone: "Europe/Berlin" } },
      { "include_fields.fields": ["tags", "ok", "id", "log.offset"] },
    ],
    ['{"level":"debug"}', '{"status":503,"at":"01.07.2021 12:00"}', '{"status":200,"id":9007199254740993}'],
    [{ decode_json_fields: { fields: ["message"], target: "" } }],
  );
  const run = await home.once();
  expect(run.events).toMatchObject([
    { "@timestamp": "2021-07-01T10:00:00.000Z", tags: ["failed"], log: { offset: 18 } },
    { ok: 200, log: { offset: 57 } },
  ]);
  expect(run.stdout).toContain('"id":9007199254740993');
  expect(run.stdout).not.toMatch(/"(message|host|file)"/);
});

test("a message that is only moved and copied arrives whole", async () => {
  const lines = numbered('é "quoted" \\ \t', 300);
  const home = homeWith(
    [{ "rename.fields": [{ from: "message", to: "a.b" }] }, { "copy_fields.fields": [{ from: "a", to: "c" }] }],
    lines,
  );
  const { events } = await home.once();
  expect(events.map(({ a, c, message }) => [a.b, c.b, message])).toEqual(lines.map((line) => [line, line, undefined]));
});

test("add_id gives each line an id of its own", async () => {
  const { events } = await homeWith([{ "add_id.target_field": "id" }], ["same", "same", "same"]).once();
  expect(new Set(events.map((event) => event.id)).size).toBe(3);
});

test("add_locale follows TZ", async () => {
  const home = homeWith([{ add_locale: null }], ["a"]);
  expect((await home.once([], { env: { TZ: "Asia/Kolkata" } })).events[0].event).toEqual({ timezone: "+05:30" });
});

test.each([
  ["Bun", [BINARY]],
  ["Deno", DENO],
])("under %s, a script's timeout stops an endless loop and loses no line", async (_runtime, command) => {
  const home = homeWith([{ script: { lang: "javascript", file: "*.js", timeout: "300ms" } }], ["a", "loop", "b"]);
  home.write("a.js", 'function process(e) { while (e.Get("message") === "loop"); e.Get("log").seen = true; }');
  const env = { HOME: home.folder, DENO_NO_UPDATE_CHECK: "1" };
  const { events } = await home.once(["--path.home", home.folder], { command, env });
  expect(events.map(({ message, log, tags }) => [message, log.seen, tags])).toEqual([
    ["a", true, undefined],
    ["loop", undefined, ["_js_exception"]],
    ["b", true, undefined],
  ]);
});
