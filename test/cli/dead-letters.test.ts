import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { consoleConfig, expectRefusal } from "./support.ts";

const newHome = useHomes();
const FOLDER = "data/tailrace/dead-letters";
const REPLAY = ["dead-letters", "replay", "--json"];
const lettersOf = async (home) => (await home.run(["dead-letters", "list", "--json"])).events;

/** A home whose sink has refused every line. */
async function refusedHome(lines, rest = {}) {
  const home = newHome();
  const sink = await BulkSink.start(home);
  home.configure({ "filebeat.inputs": [{ paths: ["app.log"] }], "output.elasticsearch": sink.output(), ...rest });
  home.write("app.log", asText(lines));
  sink.onItem = () => ({ status: 400, error: { type: "mapper_parsing_exception", reason: "bad field" } });
  await home.once();
  return { home, sink };
}

test("lists letters, and replays them with no forwarder running and no input started", async () => {
  const { home, sink } = await refusedHome(["one", "two", "three"]);
  expect((await home.run(["dead-letters", "list"])).stdout).toMatch(/elasticsearch +refused +.*bad field.* two\n/);
  home.append("app.log", "unread\n");
  sink.onItem = ({ source }) => (source.message === "two" ? 400 : undefined);
  const partial = await home.run(REPLAY);
  expect([partial.events, partial.exitCode]).toEqual([[{ replayed: 2, refused_again: 1, kept: {} }], 1]);
  expect((await lettersOf(home)).map(({ payload }) => payload.includes('"two"'))).toEqual([true]);
  sink.onItem = () => undefined;
  expect((await home.run(REPLAY)).exitCode).toBe(0);
  expect(sink.messages).toEqual(["one", "three", "two"]);
  expect((await home.run(["dead-letters", "list"])).stdout).toBe("No dead letters.\n");
});

test("a running forwarder replays, and the command takes over when that is killed", async () => {
  const lines = numbered("line", 300);
  const { home, sink } = await refusedHome(lines);
  const forwarder = home.start(["-e"]);
  home.append("app.log", "live\n");
  await forwarder.untilLogged(/set an event aside/);
  expect((await home.run(REPLAY)).events).toEqual([{ replayed: 0, refused_again: 301, kept: {} }]);
  expect(forwarder.stderr).toContain("refused again: 301");

  sink.onItem = () => undefined;
  sink.stall();
  const command = home.start(REPLAY);
  await forwarder.until(() => sink.stalledCount > 0);
  await forwarder.kill();
  sink.resume();
  expect((await command.exited).events).toEqual([{ replayed: 301, refused_again: 0, kept: {} }]);
  expect(sink.messages.toSorted()).toEqual([...lines, "live"].sort());
  expect(readdirSync(home.path(FOLDER))).toEqual([]);
});

test("a killed replay loses nothing, and a nearly full store pushes nothing out", async () => {
  const lines = numbered("line", 200);
  const { home, sink } = await refusedHome(lines);
  const storedBytes = readdirSync(home.path(FOLDER)).map((name) => readFileSync(home.path(`${FOLDER}/${name}`)).length);
  const cap = `dead_letters.max_bytes=${storedBytes.reduce((a, b) => a + b) + 100}`;
  const tight = await home.run([...REPLAY, "-E", cap]);
  expect(tight.events[0].refused_again).toBe(200);
  expect(tight.stderr).not.toContain("lost");
  sink.onItem = () => undefined;
  sink.stall();
  const killed = home.start(REPLAY);
  await killed.until(() => sink.stalledCount > 0);
  await killed.kill();
  expect(await lettersOf(home)).toHaveLength(200);
  sink.resume();
  expect((await home.run(REPLAY)).exitCode).toBe(0);
  expect(sink.messages.toSorted()).toEqual(lines.toSorted());
});

test("events are encoded again, after their input's processors if they have one; the rest is kept", async () => {
  const home = newHome(consoleConfig({ id: "app", tags: ["routed"] }));
  const letter = (more) => JSON.stringify({ v: 1, time: "2024-01-01T00:00:00Z", output: "console", id: "i", ...more });
  const event = (message) => ({ "@timestamp": "2024-01-01T00:00:00.000Z", message });
  const kept = [
    letter({ output: "gone", payload: "x" }),
    letter({ kind: "kafka", payload: "x" }),
    letter({ input: "id:gone", event: event("x") }),
    letter({ v: 2, future: true }),
    "edited by hand",
    letter({ cause: "unreadable", event: event("x") }),
  ];
  const sent = [letter({ event: event("plain") }), letter({ input: "id:app", event: event("poison") })];
  const path = home.write(`${FOLDER}/0000000001.ndjson`, `${asText([...sent, ...kept])}{"v":1,"tor`);
  const run = await home.run(["dead-letters", "replay"]);
  const [plain, routed, ...report] = run.stdout.trimEnd().split("\n");
  expect(JSON.parse(plain)).toEqual(event("plain"));
  expect(JSON.parse(routed)).toMatchObject({ ...event("poison"), tags: ["routed"], "@metadata": { beat: "filebeat" } });
  expect(report).toEqual([
    "replayed: 2, refused again: 0, kept: 6",
    "kept 1: the output gone is not in the config",
    "kept 1: encoded for kafka, but the output console is now console",
    "kept 1: the input id:gone is not in the config",
    "kept 1: written by a newer Tailrace",
    "kept 1: not readable",
    "kept 1: a note of something that could not be read, with no event to send",
  ]);
  expect(run.exitCode).toBe(1);
  expect(readFileSync(path, "utf8")).toBe(asText(kept));
});

test("registry list shows positions beside a running forwarder, and creates nothing", async () => {
  const home = newHome(consoleConfig({ id: "app" }));
  expectRefusal(await home.run(["registry", "list"]), 1, "nothing is stored at");
  expect(readdirSync(home.folder)).toEqual(["filebeat.yml"]);
  const path = home.write("app.log", "one\ntwo\nhalf");
  const forwarder = home.start();
  const rows = async () => (await home.run(["registry", "list", "--json"])).events;
  await forwarder.until(async () => (await rows())[0]?.offset === 8);
  expect(await rows()).toMatchObject([{ path, output: "console", size_bytes: 12, state: "live", input: "id:app" }]);
  expect((await home.run(["registry", "list"])).stdout).toMatch(/^PATH .*\n.*app.log +console +8 +12 +live +id:app\n$/);
});

test("a letter that still hangs the replay is set aside again, and its neighbours go", async () => {
  const source = 'function process(e) { if (e.Get("message") == "bad") { console.warn("hanging"); for (;;); } }';
  const home = newHome(consoleConfig({ id: "app", processors: [{ script: { source, timeout: "1h" } }] }));
  const letter = (message) =>
    JSON.stringify({ v: 1, time: "t", output: "console", input: "id:app", id: message, event: { message } });
  home.write(`${FOLDER}/0000000001.ndjson`, asText(["before", "bad", "after"].map(letter)));
  for (let start = 0; start < 3; start++) {
    const run = home.start(REPLAY);
    await run.untilLogged(/hanging/);
    await run.kill();
  }
  expect((await home.run(REPLAY)).events).toMatchObject([
    { message: "before" },
    { message: "after" },
    { replayed: 2, refused_again: 1 },
  ]);
  expect(await lettersOf(home)).toMatchObject([{ cause: "poison", input: "id:app", event: { message: "bad" } }]);
});
