import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { BulkSink, startHttpServer } from "../support/bulk-sink.ts";
import { MockKafka } from "../support/mock-kafka.ts";

const newHome = useHomes();
const FLAG = ["-f", "main.conf"];
const JSON_OUT = "stdout { codec => json_lines }";
const fileInput = (more = "") => `file { path => "*.log" start_position => beginning ${more} }`;
const pipeline = (input, output, filter = "") => `input { ${input} }\nfilter { ${filter} }\noutput { ${output} }\n`;
const timeless = (events) => events.map(({ "@timestamp": _, ...rest }) => rest);

function homeWith(text, lines = []) {
  const home = newHome();
  home.write("main.conf", text);
  home.write("app.log", asText(lines));
  return home;
}

async function freePort() {
  const server = await startHttpServer(() => ({}));
  server.stop();
  return server.port;
}

describe("inputs", () => {
  test("file events have Logstash's shape, and a variable's value stays text", async () => {
    const more = 'type => app tags => [a] add_field => { "a.b" => "${V}" "[c][d]" => "%{type}" } exclude => "skip*"';
    const home = homeWith(pipeline(fileInput(more), JSON_OUT), ["one", "two"]);
    home.write("skip.log", "no\n");
    const run = await home.once(FLAG, { env: { V: "${HOME} $$" } });
    const shared = { "@version": "1", host: hostname(), path: home.path("app.log"), type: "app", tags: ["a"] };
    const added = { "a.b": "${HOME} $$", c: { d: "app" } };
    expect(timeless(run.events)).toEqual(["one", "two"].map((message) => ({ message, ...shared, ...added })));
  });

  test("ECS names on request", async () => {
    const home = homeWith(pipeline(fileInput(), JSON_OUT), ["one"]);
    const run = await home.once([...FLAG, "--pipeline.ecs_compatibility", "v8"]);
    const origin = { host: { name: hostname() }, log: { file: { path: home.path("app.log") } } };
    expect(timeless(run.events)).toEqual([{ message: "one", "@version": "1", event: { original: "one" }, ...origin }]);
  });

  test("stdin ends the run, and the json codec keeps what the line says", async () => {
    const home = homeWith(pipeline("stdin { codec => json type => usual }", JSON_OUT));
    const lines = [
      '{"@timestamp":"2020-01-02T03:04:05+01:00","log":"x","host":"h","type":"t","n":null}',
      "bad",
      '[{"a":1},{"a":2}]',
    ];
    const run = await home.run(FLAG, { stdin: asText(lines) });
    const usual = { "@version": "1", host: hostname(), type: "usual" };
    expect(run.exitCode).toBe(0);
    expect(run.events[0]["@timestamp"]).toBe("2020-01-02T02:04:05.000Z");
    expect(timeless(run.events)).toEqual([
      { "@version": "1", log: "x", host: "h", type: "t", n: null },
      { ...usual, message: "bad", tags: ["_jsonparsefailure"] },
      { ...usual, a: 1 },
      { ...usual, a: 2 },
    ]);
  });

  test("multiline takes grok names", async () => {
    const codec =
      'codec => multiline { pattern => "^(%{TIMESTAMP_ISO8601}|%{IP}|%{NUMBER}) " negate => true what => previous }';
    const home = homeWith(pipeline(fileInput(codec), JSON_OUT), ["2020-01-02 03:04:05 a", "  at b", "10.0.0.1 c"]);
    expect((await home.once(FLAG)).events.map(({ message, tags }) => [message, tags])).toEqual([
      ["2020-01-02 03:04:05 a\n  at b", ["multiline"]],
      ["10.0.0.1 c", undefined],
    ]);
  });

  test.each([
    ["", [], ["new"]],
    ["start_position => beginning", ["old"], ["new"]],
    ['start_position => beginning sincedb_path => "/dev/null"', ["old"], ["old", "new"]],
  ])("where two runs start with { %s }", async (options, first, second) => {
    const home = homeWith(pipeline(`file { path => "*.{log,txt}" ${options} }`, JSON_OUT), ["old"]);
    expect((await home.once(FLAG)).messages).toEqual(first);
    home.append("app.log", "new\n");
    expect((await home.once(FLAG)).messages).toEqual(second);
  });
});

describe("outputs", () => {
  test("conditions choose among files, whose names come from events but stay in their folder", async () => {
    const line = 'codec => line { format => "%{message}" }';
    const output = `if [message] =~ /^a/ { # a comment
        if [message] != "\${SKIP}" { file { path => "out/a.txt" ${line} } }
      } else if [message] in ["b", "c"] { file { path => "out/b.txt" ${line} } }
      else { file { path => "out/%{message}.txt" ${line} } }`;
    const home = homeWith(pipeline(fileInput(), output), ["a1", "a2", "b", "x/y", "../escape", "n".repeat(300), "c"]);
    home.write("out/b.txt", "torn");
    const run = await home.once(FLAG, { env: { SKIP: "a2" } });
    const read = (name) => readFileSync(home.path(`out/${name}.txt`), "utf8");
    expect(["a", "b", "x/y"].map(read)).toEqual(["a1\n", "torn\nb\nc\n", "x/y\n"]);
    expect(existsSync(home.path("escape.txt"))).toBe(false);
    expect(run.stderr).toContain("set an event aside");
  });

  test("stdout is rubydebug by default", async () => {
    const filter = "mutate { remove_field => [host, path] add_tag => t } date { match => [message, UNIX] }";
    const run = await homeWith(pipeline(fileInput(), "stdout {}", filter), ["1"]).once(FLAG);
    expect(run.stdout).toStartWith('{\n    "@timestamp" => 1970-01-01T00:00:01.000Z,\n');
    expect(run.stdout).toContain('          "tags" => [\n        [0] "t"\n    ]');
    expect(run.stdout).not.toContain("@metadata");
  });

  test("elasticsearch fills in templates, and obeys no @metadata of its own accord", async () => {
    const sink = await BulkSink.start();
    const output = `elasticsearch { hosts => "${sink.address}" index => "%{[@metadata][index]}-%{+YYYY.MM.dd}"
      document_id => "%{[a][b]}" pipeline => "p-%{type}" user => u password => "\${P}" }`;
    const filter = 'mutate { add_field => { "[@metadata][index]" => "app" "[@metadata][op_type]" => "delete" } }';
    const lines = ['"a":{"b":7}', '"n":1', '"n":2'].map((rest) => `{"@timestamp":"2020-01-02T00:00:00Z",${rest}}`);
    const home = homeWith(pipeline(fileInput("codec => json type => t"), output, filter), lines);
    home.cleanUps.push(() => sink.stop());
    await home.once(FLAG, { env: { P: "${x}" } });
    expect(sink.deliveries[0]).toMatchObject({ operation: "index", index: "app-2020.01.02", id: "7", pipeline: "p-t" });
    expect(sink.documents.size).toBe(3);
    expect(sink.resources.size).toBe(0);
    expect(sink.bulkRequests[0].headers.authorization).toBe(`Basic ${btoa("u:${x}")}`);
    expect((await home.run(["test", "output", ...FLAG], { env: { P: "" } })).stdout).toMatch(
      /^elasticsearch-metadata-index:\n.*OK/,
    );
  });

  test("kafka", async () => {
    const kafka = await MockKafka.start();
    const servers = `bootstrap_servers => "${kafka.brokers[0].host}"`;
    const output = `kafka { ${servers} topic_id => "t-%{type}" message_key => "%{message}" } kafka { ${servers} topic_id => j codec => json }`;
    const home = homeWith(pipeline(fileInput("type => app"), output), ["one"]);
    home.cleanUps.push(() => kafka.stop());
    await home.once(FLAG);
    const values = Object.fromEntries(kafka.stored.map(({ topic, value }) => [topic, value]));
    expect(values["t-app"]).toEndWith(`Z ${hostname()} one`);
    expect(Object.keys(JSON.parse(values.j)).sort()).toEqual([
      "@timestamp",
      "@version",
      "host",
      "message",
      "path",
      "type",
    ]);
  });

  test("http in each format", async () => {
    const server = await startHttpServer(() => ({}));
    const formats = {
      json: 'mapping => { m => "%{message}" }',
      form: 'mapping => { m => "%{message}" }',
      message: 'message => "<%{message}>"',
      json_batch: "",
    };
    const outputs = Object.entries(formats).map(
      ([format, more]) =>
        `http { id => ${format} url => "${server.url}/${format}" http_method => put format => ${format} ${more} }`,
    );
    const home = homeWith(pipeline(fileInput(), outputs.join("\n")), ['a&"', "b"]);
    home.cleanUps.push(() => server.stop());
    await home.once(FLAG);
    const sent = (format) => server.requests.filter(({ url }) => url === `/${format}`);
    const bodies = (format) => sent(format).map(({ body }) => body);
    expect(["json", "form", "message"].map(bodies)).toEqual([
      ['{"m":"a&\\""}', '{"m":"b"}'],
      ["m=a%26%22", "m=b"],
      ['<a&">', "<b>"],
    ]);
    expect(JSON.parse(bodies("json_batch")[0]).map(({ message }) => message)).toEqual(['a&"', "b"]);
    expect(sent("json")[0]).toMatchObject({ method: "PUT", headers: { "content-type": "application/json" } });
  });

  test("positions survive edits to the file, and -E reaches an output by its name", async () => {
    const first = 'file { path => "first.txt" }';
    const home = homeWith(pipeline(fileInput(), first), ["old"]);
    await home.once(FLAG);
    home.write(
      "main.conf",
      `\n\n${pipeline(fileInput("type => t"), `file { path => "second.txt" } if [type] { ${first} }`)}`,
    );
    home.append("app.log", "new\n");
    await home.once([...FLAG, "-E", "output.file-second-txt.enabled=false"]);
    expect(readFileSync(home.path("first.txt"), "utf8").match(/old|new/g)).toEqual(["old", "new"]);
    expect(existsSync(home.path("second.txt"))).toBe(false);
  });
});

test("test config names every fault, and what has no effect, with its line", async () => {
  const check = (text) => homeWith(text).run(["test", "config", ...FLAG]);
  const bad = await check(`input { tcp { port => 1 }
    file { path => "a" start_positon => end }
    beats { } }
    output { elasticsearch {
      routing => "x" }
    http { url => "http://127.0.0.1/%{a}" http_method => post } }`);
  expect(bad.exitCode).toBe(1);
  for (const problem of [
    /conf:1: the input "tcp"/,
    /conf:2: file.start_positon: unknown option.*start_position/,
    /conf:3: beats: needs port/,
    /conf:5: elasticsearch.routing: is not supported/,
    /conf:6: http.url: cannot hold/,
  ])
    expect(bad.stderr).toMatch(problem);
  const late = await check("input { stdin {} } output {\nif [a] =~ /(/ { stdout {} } }");
  expect(late.stderr).toMatch(/main.conf:2: /);
  const good = await check("input { stdin {} } output { elasticsearch {\nsniffing => true } }");
  expect([good.stdout, good.stderr.trim().split("\n").length]).toEqual(["Config OK\n", 1]);
  expect(good.stderr).toMatch(/conf:2: elasticsearch.sniffing: has no effect/);
});

test("a shipper and a pipeline that are both killed again and again store each line once", async () => {
  const [sink, port] = [await BulkSink.start(), await freePort()];
  const to = (index) => `elasticsearch { hosts => "${sink.address}" index => "${index}" }`;
  const filter = 'grok { match => { message => "line %{INT:n:int}" } }';
  const home = homeWith(
    pipeline(
      `beats { host => "127.0.0.1" port => ${port} }`,
      `if [n] < 3000 { ${to("low")} } else { ${to("high")} }`,
      filter,
    ),
  );
  home.cleanUps.push(() => sink.stop());
  const output = { hosts: [`127.0.0.1:${port}`], bulk_max_size: 200, backoff: { init: "20ms", max: "50ms" } };
  const shipper = newHome({ "filebeat.inputs": [{ paths: ["app.log"] }], "output.logstash": output });
  const rounds = 4;
  for (let round = 1; round <= rounds; round++) {
    shipper.append("app.log", asText(numbered("line", 1500, (round - 1) * 1500)));
    const runs = [home.start(FLAG), shipper.start()];
    await runs[0].until(() => sink.documents.size >= round * 1500 - (round < rounds ? 1200 : 0));
    await Promise.all(runs.map((run) => run.kill()));
  }
  expect(sink.messages.toSorted()).toEqual(numbered("line", 6000).sort());
  expect([...sink.documents.values()].every(({ index, source }) => index === (source.n < 3000 ? "low" : "high"))).toBe(
    true,
  );
  expect(sink.events[0]).toMatchObject({
    "@version": "1",
    input: { type: "log" },
    tags: ["beats_input_codec_plain_applied"],
  });
}, 60_000);
