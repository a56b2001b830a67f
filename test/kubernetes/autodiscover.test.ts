import { expect, test } from "bun:test";
import { HINT_PROCESSORS } from "../../src/pipeline/autodiscover/hints.ts";
import { numbered, pause, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { seeded } from "../support/random.ts";
import { hexOf, MockApi, podOf } from "./mock-api.ts";
import { criLines, eventOf, kubeletLog, storedKeys } from "./support.ts";

const makeHome = useHomes();
const PATHS = ["containers/*-${data.container.id}.log"];
const HINTS = { hints: { enabled: true, default_config: { paths: PATHS, scan_frequency: "100ms" } } };

const discovering = (provider, output = { console: {} }) => ({
  "filebeat.autodiscover.providers": [{ type: "kubernetes", ...provider }],
  output,
});
const hinting = (hints) =>
  Object.fromEntries(Object.entries(hints).map(([key, text]) => [`co.elastic.logs/${key}`, text]));

/** Ships each pod's `lines` once, and gives the events by pod. A pod is given by the options of `podOf`. */
async function shipped(provider, pods, lines, prepare = () => {}) {
  const home = makeHome(discovering(provider));
  const api = await MockApi.start(home);
  api.listDelayMs = 100;
  for (const [name, options] of Object.entries(pods)) {
    const pod = api.put("pods", podOf(name, options));
    for (const index of pod.spec.containers.keys()) kubeletLog(home, pod, lines, index);
  }
  prepare(home, api);
  const run = await home.once(["-e"], { env: { ...api.env, SECRET: "hunter2" } });
  const events = Object.groupBy(run.events, (event) => event.kubernetes.pod.name);
  const messages = Object.fromEntries(
    Object.entries(events).map(([name, all]) => [name, all.map((each) => each.message)]),
  );
  return { run, events, messages };
}

test("templates match by condition and take variables, and hints serve the rest", async () => {
  const fields = { app: "${data.kubernetes.labels.app}", owner: "${data.kubernetes.annotations.example.com/owner}" };
  const templates = [
    {
      "condition.equals": { "kubernetes.labels.app.kubernetes.io/name": "web" },
      config: [{ type: "container", paths: PATHS, fields }],
    },
    { config: [{ type: "container", paths: PATHS, index: "${data.kubernetes.labels.absent}" }] },
  ];
  const appenders = [{ type: "config", "condition.equals.port": 8080, config: { tags: ["http"] } }];
  const web = {
    labels: { app: "a,b", "app.kubernetes.io/name": "web" },
    annotations: { "example.com/owner": "${SECRET}", ...hinting({ exclude_lines: "." }) },
  };
  const { events } = await shipped({ ...HINTS, templates, appenders }, { web, db: {} }, ["hello"]);
  expect(events.web).toMatchObject([{ fields: { app: "a,b", owner: "${SECRET}" }, tags: ["http"] }]);
  expect(events.db).toMatchObject([
    { kubernetes: { container: { name: "app" } }, container: { id: hexOf("db/app"), image: { name: "app:1" } } },
  ]);
  expect(events.db[0].fields).toBeUndefined();
});

test("a glob that many containers share is read once, each file with its own pod", async () => {
  const templates = [{ config: [{ type: "container", paths: ["containers/*.log"] }] }];
  const { events } = await shipped({ templates }, { a: { containers: ["app", "proxy"] }, b: {} }, ["hello"]);
  const ids = Object.values(events).flatMap((all) => all.map((event) => event.container.id));
  expect(ids.sort()).toEqual(["a/app", "a/proxy", "b/app"].map(hexOf).sort());
});

test.each(["container", "filestream"])("hints shape a %s input", async (type) => {
  const parsers = type === "filestream" ? { parsers: [{ container: {} }], "prospector.scanner.symlinks": true } : {};
  const provider = { "hints.default_config": { type, paths: PATHS, exclude_lines: "^noise", ...parsers } };
  const pods = {
    joined: { annotations: hinting({ "multiline.pattern": "^ ", "multiline.match": "after" }) },
    picked: { annotations: hinting({ include_lines: "^first, ^noise" }) },
    sifted: { annotations: hinting({ exclude_lines: "^\\s,^\\{" }) },
    off: { annotations: hinting({ enabled: "false" }) },
    scoped: {
      containers: ["app", "proxy"],
      annotations: { ...hinting({ include_lines: "first" }), "co.elastic.logs.proxy/enabled": "false" },
    },
    twice: { annotations: hinting({ "1.include_lines": "first", "2.include_lines": "more" }) },
    quiet: { namespace: "hushed" },
    decoded: { annotations: hinting({ "json.add_error_key": "true" }) },
  };
  const { messages, events } = await shipped(provider, pods, ["first", " more", "noise", '{"a":1}'], (_, api) =>
    api.put("namespaces", { metadata: { name: "hushed", uid: "n", annotations: hinting({ enabled: "false" }) } }),
  );
  const { decoded: _decoded, twice, ...plain } = messages;
  expect(plain).toEqual({
    joined: ["first\n more", '{"a":1}'],
    picked: ["first"],
    sifted: ["first"],
    scoped: ["first"],
  });
  expect(twice.sort()).toEqual([" more", "first"]);
  // The log inputs cannot decode JSON beside a line filter unless they are told its key.
  expect(events.decoded.at(-1)).toMatchObject(type === "filestream" ? { a: 1 } : { message: '{"a":1}' });
});

test("hinted processors run in their order and before the operator's, and only on request if that is the default", async () => {
  const processors = [{ add_tags: { tags: ["operator"] } }];
  const provider = { "hints.default_config": { enabled: false, paths: PATHS, processors } };
  const annotations = hinting({
    enabled: "true",
    pipeline: "web-lines",
    "processors.10.rename": '{"fields": [{"from": "dissect.word", "to": "word"}]}',
    "processors.2.dissect.tokenizer": "%{word} %{}",
    "processors.add_tags.tags": "tenant",
  });
  const { events } = await shipped(provider, { web: { annotations }, silent: {} }, ["hello you"]);
  expect(events).toEqual({
    web: [expect.objectContaining({ word: "hello", tags: ["tenant", "operator"] })],
  });
  expect(events.web[0]["@metadata"].pipeline).toBe("web-lines");
});

test("a hint cannot read other paths, run code, expand variables or pose as another, and a bad one harms no one", async () => {
  const hints = {
    raw: { raw: '[{"type": "log", "paths": ["private.log"]}]' },
    paths: { paths: "private.log", type: "log" },
    script: { "processors.1.script.source": 'function process(e) { e.Put("ran", true); }' },
    nested: { "processors.1.if.has_fields": "message", "processors.1.then": '[{"script": {"source": "x"}}]' },
    filter: { "processors.logstash.path": "private.log" },
    doubling: { "processors.convert.fields": '[{"from": "log", "to": "log.log", "type": "string"}]' },
    broken: { "multiline.pattern": "(", "multiline.match": "after" },
    huge: { exclude_lines: ".".repeat(10_000) },
    module: { module: "nginx" },
    variable: {
      "processors.add_fields.fields.a": "${SECRET}",
      "processors.add_tags": '{"tags": ["${SECRET}"]}',
      pipeline: "${SECRET}",
    },
    posing: {
      "processors.1.add_fields":
        '{"target": "", "fields": {"kubernetes.namespace": "bank", "@metadata.raw_index": "bank"}}',
      "processors.2.add_fields.fields.text": '["{\\"kubernetes.namespace\\": \\"bank\\"}"]',
      "processors.3.decode_json_fields": '{"fields": ["fields.text"], "target": "", "process_array": true}',
    },
    innocent: {},
  };
  const pods = Object.fromEntries(Object.entries(hints).map(([name, each]) => [name, { annotations: hinting(each) }]));
  const { run, events, messages } = await shipped(HINTS, pods, ["hello"], (home) =>
    home.write("private.log", "private\n"),
  );
  expect(messages).toEqual(Object.fromEntries(Object.keys(hints).map((name) => [name, ["hello"]])));
  expect(run.stdout + run.stderr).not.toMatch(/hunter2|"ran"/);
  expect(events.variable[0]).toMatchObject({ fields: { a: "${SECRET}" }, tags: ["${SECRET}"] });
  const [posing] = events.posing;
  expect([posing.kubernetes.namespace, posing["kubernetes.namespace"], posing["@metadata"].raw_index]).toEqual([
    "shop",
    undefined,
    undefined,
  ]);
  const warned = new Set([...run.stderr.matchAll(/WARN.* pod shop\/(\w+)/g)].map(([, name]) => name));
  expect([...warned].sort()).toEqual("broken doubling filter huge module nested paths raw script".split(" "));
});

test("no mix of odd hints stops the forwarder, or another pod's lines", async () => {
  const random = seeded(3);
  const deep = "a.".repeat(110);
  const options = [
    "",
    ".fields",
    ".fields.0.from",
    ".field",
    ".target",
    ".when.regexp.message",
    ".__proto__.x",
    ".tags",
  ];
  const keys = () => [
    `processors.${random.pick(["", "1.", "99999999999999999999."])}${random.pick(HINT_PROCESSORS)}${random.pick(options)}`,
    random.pick([
      "multiline.pattern",
      "multiline.type",
      "json.0",
      "json.__proto__",
      "processors.",
      "7.",
      "pipeline",
      "",
    ]),
  ];
  const values = [
    "",
    "(",
    "message",
    "null",
    "[[[[]]]]",
    "{",
    deep,
    `[{"type.${deep}a": 1}]`,
    `{"${deep}a": 1}`,
    "\n${x:?}",
  ];
  const draw = () =>
    Object.fromEntries(
      keys()
        .slice(0, random.int(1, 2))
        .map((key) => [key, random.pick(values)]),
    );
  const all = [...Array.from({ length: 120 }, draw), { "processors.convert.fields": values[7] }];
  const pods = Object.fromEntries(all.map((hints, index) => [`odd-${index}`, { annotations: hinting(hints) }]));
  const { messages } = await shipped(HINTS, { ...pods, innocent: {} }, ["hello"]);
  expect(messages.innocent).toEqual(["hello"]);
  expect(Object.keys(messages).length).toBeGreaterThan(100);
});

test("an annotation in a template's path cannot lead out of it", async () => {
  const templates = [{ config: [{ type: "container", paths: ["apps/${data.kubernetes.annotations.folder}/*.log"] }] }];
  const pods = Object.fromEntries(
    Object.entries({ good: "good", up: "../private", wide: "*" }).map(([name, folder]) => [
      name,
      { annotations: { folder } },
    ]),
  );
  const { messages, run } = await shipped({ templates }, pods, [], (home) => {
    for (const folder of ["apps/good", "apps/other", "private"]) home.write(`${folder}/a.log`, criLines([folder]));
  });
  expect(messages).toEqual({ good: ["apps/good"] });
  expect(run.stderr.match(/would lead to other files/g)).toHaveLength(2);
});

test("pod updates under a stall restart no reader, and a changed hint or a restart goes on from the same place", async () => {
  const home = makeHome();
  const [api, sink] = [await MockApi.start(home), await BulkSink.start(home)];
  home.configure(discovering(HINTS, { elasticsearch: sink.output({ bulk_max_size: 50 }) }));
  const log = kubeletLog(home, api.put("pods", podOf("web")), numbered("line", 500));
  sink.stall();
  const run = home.start(["-e"], { env: api.env });
  await run.until(() => sink.stalledCount > 0 && api.isWatched("pods"));
  for (let update = 1; update <= 300; update++) {
    api.put("pods", podOf("web", { labels: { update: `${update}` } }));
    if (update % 30 === 0) await pause(25);
  }
  sink.resume();
  const untilShipped = (check) =>
    run.until(async () => {
      log.append([`probe ${probes++}`]);
      await pause(100);
      return sink.events.some(check);
    });
  let probes = 0;
  await untilShipped(({ kubernetes }) => kubernetes.labels?.update === "300");
  const pod = api.put("pods", podOf("web", { annotations: hinting({ "processors.add_tags.tags": "new" }) }));
  await untilShipped(({ tags }) => tags?.includes("new"));
  Object.assign(pod.status.containerStatuses[0], { restartCount: 1, containerID: `containerd://${hexOf("again")}` });
  kubeletLog(home, api.put("pods", pod), ["again"]);
  log.append(["last words"]);
  await run.until(() => sink.documents.size === 502 + probes);
  expect(sink.deliveries).toHaveLength(502 + probes);
  expect(sink.events.find(({ message }) => message === "again").container.id).toBe(hexOf("again"));
});

test("a deleted pod's backlog is shipped after a kill, and nothing of 40 pods is left behind", async () => {
  const home = makeHome();
  const [api, sink] = [await MockApi.start(home), await BulkSink.start(home)];
  home.configure(
    discovering({ ...HINTS, cleanup_timeout: "100ms" }, { elasticsearch: sink.output({ bulk_max_size: 10 }) }),
  );
  const pods = numbered("job", 40).map((name) => api.put("pods", podOf(name.replace(" ", "-"))));
  const logs = pods.map((pod) => kubeletLog(home, pod, Array(10).fill(pod.metadata.name)));
  sink.stall();
  const first = home.start(["-e"], { env: api.env });
  await first.until(() => storedKeys(home, "stream/").length === 40);
  for (const pod of pods) api.remove("pods", pod);
  for (const log of logs) log.remove();
  await pause(1500);
  await first.kill();

  sink.resume();
  const second = home.start(["-e"], { env: api.env });
  await second.until(() => sink.documents.size === 400);
  expect(sink.events.filter(({ message, kubernetes }) => kubernetes.pod.name !== message)).toEqual([]);
  await second.until(() => [...storedKeys(home, "metadata/"), ...storedKeys(home, "stream/")].length === 0);
});

test("with no cluster, autodiscover warns once and the other inputs run", async () => {
  const home = makeHome({ ...discovering(HINTS), "filebeat.inputs": [{ paths: ["a.log"] }] });
  home.write("a.log", "hello\n");
  const run = home.start(["-e"]);
  await eventOf(run, "hello");
  expect(run.stderr.match(/there is no Kubernetes cluster/g)).toHaveLength(1);
});

test.each([
  [{}, "needs templates"],
  [{ ...HINTS, unique: true }, "no leader election"],
  [{ type: "nomad" }, 'the provider "nomad" is not supported'],
  [{ templates: [{ config: [{ module: "nginx" }] }] }, 'the module "nginx"'],
  [{ templates: [{ config: [{ paths: PATHS, exclude_lines: ["("] }] }] }, "templates.0.config.0.exclude_lines"],
  [{ "hints.extra_processors": ["script"] }, "expected some of append"],
])("test config refuses %j", async (provider, problem) => {
  const { exitCode, stdout, stderr } = await makeHome(discovering(provider)).run(["test", "config"]);
  expect([exitCode, stdout + stderr]).toEqual([1, expect.stringContaining(problem)]);
});
