import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { createServer } from "node:net";
import { consoleConfig, expectRefusal } from "../cli/support.ts";
import { useHomes } from "../support/binary.ts";

const newHome = useHomes();
const BASE = "output.console: {}\nfilebeat.inputs:\n- paths: app.log\n";

async function eventOf(config, env = {}) {
  const home = newHome(config);
  home.write("app.log", "one\n");
  return (await home.once([], { env })).events[0];
}

test("variables, escapes and YAML 1.1 follow Filebeat", async () => {
  const cases = [
    ["${SET}", "v"],
    ["${EMPTY:d}", "d"],
    ["${NO:${ALSO_NO:a:b}}", "a:b"],
    ["${NO:-d}", "-d"],
    ["x${SET:+y}${NO:+z}", "xy"],
    ["${name}", "from config"],
    ["$${SET} $$ $}", "${SET} $ }"],
    ["${LIST}", ["a", "b"]],
    ["${OCTAL}", 8],
    ["${NO:on}", true],
    ["${QUOTED}", "1,2"],
    ["${JSON}", '{"a": 1}'],
    ["yes", true],
    ["0644", 420],
    ["2024-01-02", "2024-01-02"],
    ["12:30", "12:30"],
  ];
  const env = { SET: "v", EMPTY: "", name: "env", LIST: "a,b", OCTAL: "010", QUOTED: "'1,2'", JSON: '{"a": 1}' };
  const written = cases.map(([text], index) => `  k${index}: ${text}\n`).join("");
  const config = `${BASE}name: from config\nsetup.kibana.host: \${NEVER_READ}\nfields.n.a: 1\nfields:\n  n: {b: 2}\n${written}`;
  const expected = Object.fromEntries(cases.map(([, value], index) => [`k${index}`, value]));
  expect((await eventOf(config, env)).fields).toEqual({ n: { a: 1, b: 2 }, ...expected });
});

test("a byte-order mark, CRLF and UTF-16 load the same", async () => {
  const text = `${BASE}  fields:\n    note: |\n      één\n      twee\n`.replaceAll("\n", "\r\n");
  const wide = () => Buffer.from(`\ufeff${text}`, "utf16le");
  for (const bytes of [`\ufeff${text}`, wide(), wide().swap16(), wide().subarray(2)]) {
    const home = newHome();
    home.write("filebeat.yml", bytes);
    expect((await home.run(["try"], { stdin: "x" })).events[0].fields).toEqual({ note: "één\ntwee\n" });
  }
});

test.each([
  ["\ttags: [a]", ":4: indented with a tab"],
  ["  scan_frequency: 1d", ":4: filebeat.inputs.0.scan_frequency: ", "duration"],
  ["  enabled: maybe", ":4: filebeat.inputs.0.enabled: expected true or false"],
  ["  exclude_lines: ['(?=a)']", ":4: filebeat.inputs.0.exclude_lines.0: "],
  ["  tags: ${ABSENT}", ":4: filebeat.inputs.0.tags: ${ABSENT} is not set"],
  ["  tags: ${ABSENT:?name the tags}", ":4: ", "name the tags"],
  ["  tags: [a", "invalid YAML"],
  ["logging.level: info\nlogging: {level: debug}", ":5: logging.level: already set on line 4"],
  ["filebeat.config.inputs.path: .", ":4: filebeat.config.inputs.path: names a folder"],
  ['path.data: "a\\0"', ":4: path.data: a path cannot hold a NUL"],
  ["name:\u00a0web\ntags: a", ":4: a no-break space follows"],
  ["  type: redis", 'the input "redis" is not supported'],
  ["  type: filestrem", 'did you mean "filestream"'],
  ["processors: [dns: {}]", ':4: processors.0.dns: the processor "dns" is not supported'],
  ["output.redis.hosts: [localhost]", ':4: output.redis: the output "redis" is not supported'],
  ["filebeat.modules: [{module: nginx}]", ':4: filebeat.modules.0: the module "nginx"'],
])("refuses %j with its place", async (added, ...parts) => {
  expectRefusal(await newHome(`${BASE}${added}\n`).run(["test", "config"]), 1, "filebeat.yml:", ...parts);
});

test("test config warns and gives notices once, opens no socket and writes nothing", async () => {
  let connections = 0;
  const server = createServer((socket) => socket.destroy(void connections++));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const hosts = `["127.0.0.1:${server.address().port}"]`;
  const home = newHome(`${BASE}  exclude_line: [a]
output: {elasticsearch.hosts: ${hosts}, logstash.hosts: ${hosts}, kafka: {hosts: ${hosts}, topic: t}, file.path: out}
setup.kibana.host: localhost
monitoring.enabled: true
logging.to_files: true
filebeat.config.modules.path: modules.d/*.yml
processors: [add_cloud_metadata: ~]
`);
  home.cleanUps.push(() => server.close());
  home.write("modules.d/nginx.yml.disabled", "- module: nginx");
  const run = await home.run(["test", "config"]);
  expect([run.stdout, run.exitCode, connections]).toEqual(["Config OK\n", 0, 0]);
  expect(run.stderr).toMatch(/:4: filebeat.inputs.0.exclude_line: unknown setting.*did you mean "exclude_lines"/);
  for (const key of ["exclude_line:", "setup.kibana:", "monitoring:", "config.modules:", "add_cloud_metadata:"])
    expect([key, run.stderr.split(key).length - 1]).toEqual([key, 1]);
  expect(readdirSync(home.folder).sort()).toEqual(["filebeat.yml", "modules.d"]);
  home.write("modules.d/nginx.yml", "- module: nginx");
  expectRefusal(await home.run(["test", "config"]), 1, "nginx.yml:1", 'the module "nginx"');
});

test("an empty file is named in its error", async () => {
  expectRefusal(await newHome("# nothing\n").run(["test", "config"]), 1, "filebeat.yml:1: no output is enabled");
});

test("cloud.id and cloud.auth are unset when their variables are empty or missing", async () => {
  const home = newHome(`${BASE}output.elasticsearch.hosts: localhost\ncloud:\n  id: \${ID}\n  auth: \${AUTH}\n`);
  expect((await home.run(["test", "config"], { env: { ID: "" } })).stdout).toBe("Config OK\n");
  expectRefusal(await home.run(["test", "config"], { env: { ID: "x" } }), 1, "cloud.id: is not an Elastic Cloud id");
});

test("old syntax: prospectors, input_type, document_type and docker", async () => {
  const home = newHome(`output.console: {}
filebeat:
  registry_file: state/registry
  prospectors:
  - {input_type: log, type: ignored, document_type: web, paths: [app.log], close_older: 1h}
  - {type: docker, containers: {ids: ["*"], path: containers}}
`);
  home.write("app.log", "one\n");
  home.write("containers/abc/abc-json.log", '{"log":"two\\n","stream":"stderr","time":"2024-01-02T03:04:05.678Z"}\n');
  expect((await home.once()).events.toSorted((a, b) => a.message.localeCompare(b.message))).toMatchObject([
    { message: "one", type: "web", input: { type: "log" } },
    { message: "two", stream: "stderr", "@timestamp": "2024-01-02T03:04:05.678Z", input: { type: "docker" } },
  ]);
  expect(readdirSync(home.path("data/state"))).toEqual(["tailrace"]);
});

test("an event has Filebeat's shape", async () => {
  const [text, version] = [expect.any(String), expect.stringMatching(/^\d+\.\d+\.\d+$/)];
  expect(await eventOf(consoleConfig({}, { name: "web" }))).toEqual({
    "@timestamp": expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/),
    "@metadata": { beat: "filebeat", type: "_doc", version },
    message: "one",
    log: { offset: 0, file: { path: expect.stringMatching(/^\/.*\/app\.log$/) } },
    input: { type: "log" },
    agent: { name: "web", type: "tailrace", version, id: text, ephemeral_id: text },
    ecs: { version: "8.0.0" },
    host: { name: "web" },
  });
});

test("the options that every input takes", async () => {
  const inputs = [
    {
      paths: "a.log",
      tags: "own",
      fields: { env: "own" },
      index: "logs-%{[fields.env]}",
      pipeline: "p",
      json: { keys_under_root: true },
    },
    {
      paths: "b.log",
      fields: { team: "b" },
      fields_under_root: true,
      keep_null: true,
      "json.keys_under_root": true,
      "publisher_pipeline.disable_host": true,
    },
    { paths: "c.log", processors: [{ drop_fields: { fields: ["agent", "input"], ignore_missing: true } }] },
    { paths: "d.log", enabled: false, type: "${NEVER_READ}" },
  ];
  const home = newHome({ filebeat: { inputs }, "output.console": {}, tags: ["all"], fields: { env: "all", dc: 1 } });
  for (const name of "abcd") home.write(`${name}.log`, '{"nothing":null,"n":1}\n');
  const { events } = await home.once();
  const [a, b, c, d] = [..."abcd"].map((name) => events.find(({ log }) => log.file.path.endsWith(`${name}.log`)));
  expect(a).toMatchObject({
    tags: ["all", "own"],
    fields: { env: "own", dc: 1 },
    "@metadata": { raw_index: "logs-own", pipeline: "p" },
  });
  expect(b).toMatchObject({ team: "b", nothing: null, fields: { env: "all" } });
  expect([a.nothing, b.host, c.input, c.agent.type, d]).toEqual([
    undefined,
    undefined,
    undefined,
    "tailrace",
    undefined,
  ]);
});
