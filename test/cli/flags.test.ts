import { expect, test } from "bun:test";
import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { consoleConfig, expectRefusal } from "./support.ts";

const newHome = useHomes();

function homeWithLine(input = {}, rest = {}) {
  const home = newHome(consoleConfig(input, rest));
  home.write("app.log", "one\n");
  return home;
}

test("help and version need no config, and the help's example is valid", async () => {
  const home = newHome();
  const [help, flagged, version] = await Promise.all([["help"], ["try", "-h"], ["version"]].map((a) => home.run(a)));
  expect([flagged.stdout, flagged.exitCode]).toEqual([help.stdout, 0]);
  expect(version.stdout).toMatch(/^tailrace version \d+\.\d+\.\d+/);
  home.configure(/A small config\n(.*)\n\nExit/s.exec(help.stdout)[1]);
  expect((await home.run(["test", "config"])).stdout).toBe("Config OK\n");
});

test.each([
  [["--onse"], 2, 'did you mean "--once"'],
  [["-c"], 2, "-c needs a value"],
  [["test", "confg"], 2, 'did you mean "test config"'],
  [["test"], 2, "expected test config or test output"],
  [["verison"], 2, 'did you mean "version"'],
  [["modules", "enable", "nginx"], 2, "modules are not supported"],
  [["--environment", "docker"], 2, "--environment: expected one of"],
  [["test", "config", "other.yml"], 2, 'unexpected "other.yml"'],
  [["-c", "absent.yml"], 1, "absent.yml: no such config file"],
  [[], 1, "found no tailrace.yml or filebeat.yml"],
])("refuses %j", async (args, exitCode, message) => {
  expectRefusal(await newHome().run(args), exitCode, message);
});

test("tailrace.yml comes before filebeat.yml; -c merges in order, lists by index, and -E wins", async () => {
  const home = homeWithLine({}, { tags: ["a", "b"], name: "first" });
  home.write("tailrace.yml", JSON.stringify(consoleConfig({}, { name: "own" })));
  home.write("more.yml", "tags: [x]\nname: second");
  expect((await home.once()).events[0].host.name).toBe("own");
  home.append("app.log", "two\n");
  const overrides = [
    "-E",
    "name=third",
    "-E",
    "filebeat.inputs.0.fields={list: [1, b]}",
    "-E",
    "fields.on",
    "-E",
    "tags=",
  ];
  expect((await home.once(["-c", "filebeat.yml", "--c=more.yml", ...overrides])).events).toMatchObject([
    { message: "two", tags: ["x", "b"], host: { name: "third" }, fields: { list: [1, "b"], on: true } },
  ]);
});

test("--path.* place the config and the data, and are variables", async () => {
  const home = newHome();
  home.write("app.log", "one\n");
  home.write(
    "h/filebeat.yml",
    JSON.stringify(consoleConfig({ fields: { at: "${path.config}", logs: "${path.logs}" } })),
  );
  expect((await home.once(["--path.home", "h"])).events[0].fields).toEqual({
    at: home.path("h"),
    logs: home.path("h/logs"),
  });
  expect((await home.once(["--path.config=h", "-path.data", "d", "--path.logs", "l"])).events[0].fields.logs).toBe(
    home.path("l"),
  );
  expect(["h/data", "d", "data"].map((data) => existsSync(home.path(`${data}/tailrace`)))).toEqual([true, true, false]);
});

test("--strict.perms refuses a config that others can write", async () => {
  const home = homeWithLine();
  chmodSync(home.path("filebeat.yml"), 0o666);
  expectRefusal(await home.run(["--once"]), 1, "chmod go-w");
  expect((await home.once(["-strict.perms=false"])).messages).toEqual(["one"]);
});

test("a named file is followed with no config, whatever characters its name has", async () => {
  const home = newHome();
  home.write("a [1] ${x}.log", "one\n");
  const run = home.start(["./a [1] ${x}.log"]);
  await run.until(() => run.messages.length === 1);
  home.append("a [1] ${x}.log", "two\n");
  await run.until(() => run.messages.length === 2);
  expect((await run.kill("SIGTERM")).exitCode).toBe(0);
  expect((await home.run(["registry", "list", "--json"])).events[0].offset).toBe(8);
});

test("-d turns on debug lines for its selectors only, and logging.json makes them JSON", async () => {
  const home = homeWithLine({ processors: [{ rename: { fields: [{ from: "absent", to: "b" }] } }] });
  const { stderr } = await home.once(["-d", "processors", "-E", "logging.json=true"]);
  const lines = stderr
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines.some(({ message }) => message.startsWith("rename: "))).toBe(true);
  home.append("app.log", "two\n");
  expect((await home.once(["-d", "registry"])).stderr).not.toContain("rename: ");
  expect((await home.once(["-E", "logging.level=error"])).stderr).toBe("");
});

test("logs to rotating files, unless -e or --environment says stderr", async () => {
  const home = homeWithLine({}, { "logging.files": { name: "own", keepfiles: 2, rotateeverybytes: 200 } });
  expect((await home.once(["-e"])).stderr).toContain("is starting");
  expect((await home.once(["--environment", "systemd"])).stderr).toContain("is starting");
  expect(existsSync(home.path("logs"))).toBe(false);
  for (let run = 0; run < 3; run++) expect((await home.once()).stderr).toBe("");
  const texts = readdirSync(home.path("logs")).map((name) => readFileSync(home.path(`logs/${name}`), "utf8"));
  expect(texts).toHaveLength(3);
  expect(texts.join("")).toContain("done: 0 events delivered");
});

test("SIGTERM waits for what is in flight, but not for a dead output", async () => {
  const home = newHome();
  const sink = await BulkSink.start(home);
  home.configure({ filebeat: { inputs: [{ paths: ["app.log"] }] }, "output.elasticsearch": sink.output() });
  const stopWhileStalled = async (line, timeout) => {
    home.append("app.log", line);
    sink.stall();
    const run = home.start(["-E", `filebeat.shutdown_timeout=${timeout}`]);
    await run.until(() => sink.stalledCount > 0);
    void run.kill("SIGTERM");
    await run.untilLogged(/stopping on SIGTERM/);
    return run;
  };
  const patient = await stopWhileStalled("one\n", "30s");
  sink.resume();
  expect((await patient.exited).exitCode).toBe(0);
  await home.once();
  expect(sink.deliveries).toHaveLength(1);
  expect((await (await stopWhileStalled("two\n", "50ms")).exited).exitCode).toBe(0);
  expect((await home.run(["registry", "list", "--json"])).events[0].offset).toBe(4);
});
