import { expect, test } from "bun:test";
import { readSettings } from "../../src/outputs/elasticsearch/settings.ts";
import { createEndpoints } from "../../src/outputs/http-endpoint.ts";
import { FILEBEAT_VERSION } from "../../src/platform/version.ts";
import { until, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { eventOf, failureOf, openOutput } from "../support/outputs.ts";
import { configOf, testServices } from "../support/unit.ts";

const newHome = useHomes();
const NO_SETUP = { "setup.template.enabled": false };

async function connect(settings = {}, root = NO_SETUP) {
  const home = newHome();
  const sink = await BulkSink.start(home);
  return { home, sink, ...(await openOutput(home, "elasticsearch", sink.output(settings), { root })) };
}
const configure = (settings, options) => openOutput(newHome(), "elasticsearch", settings, options);
const indexesOf = (sink) => sink.deliveries.map(({ index }) => index);

test("creates each event under its id, compressed and without @metadata, and takes a replay as delivered", async () => {
  const { sink, send } = await connect();
  const events = () => [{ message: "a", "@metadata": { beat: "filebeat" } }, "é\n"];
  expect(await send(events())).toEqual({});
  expect(await send(events())).toEqual({});
  expect(sink.deliveries).toHaveLength(4);
  expect([...sink.documents.values()][0]).toEqual({
    operation: "create",
    index: `filebeat-${FILEBEAT_VERSION}`,
    id: "id-a",
    source: { "@timestamp": "2026-03-04T05:06:07.000Z", message: "a" },
  });
  expect(sink.messages).toEqual(["a", "é\n"]);
  expect(sink.requests.map(({ headers }) => headers["content-encoding"])).toEqual(["gzip", "gzip"]);
});

test("document_ids: false drops our ids and keeps the user's", async () => {
  const { sink, send } = await connect({ document_ids: false });
  await send(["a", { message: "b", "@metadata": { _id: 'own"id' } }]);
  expect(sink.deliveries.map(({ id }) => id)).toEqual([undefined, 'own"id']);
});

test("the index comes from @metadata.index, raw_index, indices and index, in that order and in lower case", async () => {
  const indices = [{ index: "Errors-%{+yyyy.MM.dd}", "when.contains.message": "ERR" }];
  const { sink, send } = await connect({ index: "app-%{[app]}", indices });
  await send([
    { message: "ERR 1", "@metadata": { index: "First", raw_index: "second" } },
    { message: "ERR 2", "@metadata": { raw_index: "second" } },
    "ERR 3",
    { message: "4", app: 'Sh"op' },
  ]);
  expect(indexesOf(sink)).toEqual(["first", "second", "errors-2026.03.04", 'app-sh"op']);
});

test("the agent's fields resolve in names when the event has none", async () => {
  const indices = [{ index: "%{[agent.type]}-%{[beat.version]}", "when.equals.message": "rule" }];
  const { sink, send } = await connect({ index: "%{[agent.name]}-%{[agent][version]}", indices });
  await send(["bare", { message: "rule", agent: { type: "tailrace" } }, { message: "own", agent: { name: "web" } }]);
  expect(indexesOf(sink)).toEqual(["test-host", "filebeat", "web"].map((name) => `${name}-${FILEBEAT_VERSION}`));
});

test("pipelines and op_type reach the action line", async () => {
  const { sink, send } = await connect({
    pipeline: "Main",
    pipelines: [{ pipeline: "p2", "when.equals.message": "b" }],
  });
  const result = await send([
    "a",
    "b",
    { message: "c", "@metadata": { pipeline: "own", op_type: "index" } },
    { message: "d", "@metadata": { op_type: "delete", _id: "id-a" } },
    { message: "e", "@metadata": { op_type: "delete", _id: "absent" } },
  ]);
  expect(result).toEqual({});
  expect(sink.deliveries.map(({ operation, pipeline }) => `${operation} ${pipeline}`)).toEqual([
    "create main",
    "create p2",
    "index own",
    "delete undefined",
    "delete undefined",
  ]);
  expect(sink.messages).toEqual(["b", "c"]);
});

test("an event that would spoil the whole request is refused alone", async () => {
  const { output } = await connect({ index: "app-%{[app]}" });
  const reasonFor = (fields) => output.encoder.encode(eventOf(fields)).reason;
  expect(reasonFor({ message: "a" })).toContain("lacks a field");
  expect(reasonFor({ app: "x", "@metadata": { _id: "é".repeat(257) } })).toContain("512 bytes");
  expect(reasonFor({ app: "x", "@metadata": { op_type: "delete" } })).toContain("no @metadata._id");
});

test("items with 429 or 5xx are retried, and other refusals carry the server's reason", async () => {
  const { sink, send } = await connect();
  const error = { type: "mapper_parsing_exception", reason: "bad [a]", caused_by: { type: "nfe", reason: "x" } };
  sink.onItem = ({ source }) => ({ busy: 429, broken: 503, conflict: { status: 400, error } })[source.message];
  expect(await send(["ok", "busy", "conflict", "broken"])).toEqual({
    retry: { indexes: [1, 3], cause: "status 429: refused: on demand" },
    refused: [{ index: 2, reason: "status 400: mapper_parsing_exception: bad [a]; caused by nfe: x" }],
  });
});

test("dead_letter_index takes refused events, and what it cannot take is retried or stays refused", async () => {
  const { sink, send } = await connect({ "non_indexable_policy.dead_letter_index.index": "dead" });
  sink.onItem = ({ index, source: { message } }) => {
    if (index !== "dead") return message === "ok" ? undefined : 400;
    return { later: 429, never: 400 }[JSON.parse(message).message];
  };
  const { retry, refused } = await send(["ok", "bad", "later", "never"]);
  expect([retry.indexes, refused.map(({ index }) => index)]).toEqual([[2], [3]]);
  expect(sink.documents.get("dead/id-bad").source).toEqual({
    "@timestamp": "2026-03-04T05:06:07.000Z",
    message: '{"@timestamp":"2026-03-04T05:06:07.000Z","message":"bad"}',
    "error.type": 400,
    "error.message": "refused: on demand",
  });
});

test.each([
  [{ status: 401, body: "hunter2" }, "HTTP 401: the credentials are missing or wrong"],
  [{ status: 403, body: { error: { type: "security_exception", reason: "no" } } }, "HTTP 403: security_exception: no"],
  [{ status: 400, body: { error: "nonsense" } }, "HTTP 400: nonsense"],
  [{ status: 307, headers: { location: "/elsewhere" } }, "redirects are not followed"],
  [{ body: "<html>Please log in</html>" }, "not a bulk response"],
  [{ body: { message: '"errors":false' } }, "not a bulk response"],
  [{ body: { errors: true, items: [] } }, "0 items for 1 events"],
  ["hang up", /closed|ECONNRESET/],
])("the answer %j is an outage", async (reply, expected) => {
  const { sink, send } = await connect();
  sink.onRequest = () => reply;
  expect(await failureOf(send(["a"]))).toMatch(expected);
  expect(sink.requests).toHaveLength(1);
});

test("413 asks for halving, and Retry-After sets the pause", async () => {
  const { sink, send } = await connect();
  sink.onRequest = () => ({ status: 413 });
  expect(await send(["a"])).toEqual({ tooLarge: "HTTP 413" });
  sink.onRequest = () => ({ status: 429, headers: { "retry-after": "7" } });
  expect(await send(["a", "b"])).toEqual({ retry: { indexes: [0, 1], cause: "HTTP 429", afterMs: 7000 } });
});

test("path, parameters and headers shape the request", async () => {
  const settings = {
    path: "es/",
    parameters: { routing: "a&b c" },
    headers: { "X-Team.Name": 7 },
    compression_level: 0,
  };
  const { sink, send } = await connect(settings);
  await send(["a"]);
  const [{ url, headers }] = sink.requests;
  expect(url).toStartWith("/es/_bulk?routing=a%26b+c&");
  expect([headers["x-team.name"], headers["content-encoding"]]).toEqual(["7", undefined]);
});

test.each([
  [{ username: "me", password: "p:é" }, {}, `Basic ${Buffer.from("me:p:é").toString("base64")}`],
  [{ api_key: "id:secret" }, {}, `ApiKey ${btoa("id:secret")}`],
  [{ api_key: btoa("id:secret") }, {}, `ApiKey ${btoa("id:secret")}`],
  [{ username: "me" }, { "cloud.id": "", "cloud.auth": "cloud:a:b" }, `Basic ${btoa("cloud:a:b")}`],
  [{ username: "", password: "" }, { "cloud.id": "", "cloud.auth": "" }, undefined],
  [{ username: "me", headers: { authorization: "Own" } }, {}, "Own"],
])("%j with %j authenticates", async (settings, root, expected) => {
  const { sink, send } = await connect(settings, { ...NO_SETUP, ...root });
  await send(["a"]);
  expect(sink.requests[0].headers.authorization).toBe(expected);
});

test("credentials in a host's URL are used and never shown", async () => {
  const { home, sink } = await connect();
  const { send } = await openOutput(home, "elasticsearch", { hosts: [`http://me:p%40ss@${sink.address}`] });
  sink.fail(500);
  expect(await failureOf(send(["a"]))).toBe(`${sink.url}: GET /: HTTP 500: failing on demand`);
  expect(sink.requests[0].headers.authorization).toBe(`Basic ${btoa("me:p@ss")}`);
});

test("presets override tuning and say so", async () => {
  const { output, reports } = await configure({ hosts: ["a", "b"], preset: "throughput", bulk_max_size: 5 });
  expect(output.policy).toEqual({
    maxEvents: 1600,
    concurrency: 8,
    deadlineMs: 90_000,
    backoff: { initMs: 1000, maxMs: 10_000 },
  });
  expect(reports).toEqual([expect.stringContaining('bulk_max_size: has no effect: the preset "throughput"')]);
});

test.each([
  [{}, {}, "needs hosts, or cloud.id"],
  [{ hosts: ["ftp://me:hunter2@a"] }, {}, "hosts: entry 1 is neither"],
  [{ hosts: ["a"], api_key: "a:b", username: "c" }, {}, "either api_key or username"],
  [{ hosts: ["a"], headers: { a: "hunter2\r\nb: c" } }, {}, "headers.a: a header cannot hold a line break"],
  [{ hosts: ["a"], proxy_url: "ftp://me:hunter2@a" }, {}, "proxy_url: expected a proxy's URL"],
  [{ hosts: ["a"], "kerberos.realm": "A" }, {}, "kerberos: is not supported"],
  [{ hosts: ["a"] }, { "cloud.id": "name:nonsense" }, "cloud.id: is not an Elastic Cloud id"],
  [{ hosts: ["a"] }, { "cloud.auth": "hunter2" }, "cloud.auth: expected username:password"],
  [{ hosts: ["a"] }, { "setup.ilm.policy_file": "absent.json" }, "absent.json does not exist"],
])("%j with %j is an error", async (settings, root, expected) => {
  const message = await failureOf(configure(settings, { root }));
  expect(message).toContain(expected);
  expect(message).not.toContain("hunter2");
});

async function connectTwo(settings) {
  const home = newHome();
  const sinks = [await BulkSink.start(home), await BulkSink.start(home)];
  const own = sinks[0].output({ hosts: sinks.map(({ address }) => address), ...settings });
  return { sinks, ...(await openOutput(home, "elasticsearch", own, { root: NO_SETUP })) };
}

test("hosts share the load, cover for one that is down, and take it back", async () => {
  const { sinks, send } = await connectTwo();
  for (const message of "abcd") await send([message]);
  expect(sinks.map(({ messages }) => messages.length)).toEqual([2, 2]);
  sinks[0].stop();
  for (const message of "efgh") expect(await send([message])).toEqual({});
  await sinks[0].listen();
  await until(async () => (await send(["i"])) && sinks[0].messages.includes("i"));
});

test("a mute host gets no second batch", async () => {
  const { sinks, send } = await connectTwo();
  sinks[0].onRequest = () => new Promise(() => {});
  const stop = new AbortController();
  const firstTwo = [send(["a"], stop.signal), send(["b"], stop.signal)];
  await Promise.race(firstTwo);
  stop.abort();
  await Promise.allSettled(firstTwo);
  await until(async () => (await send(["c"])) && sinks[0].requests.some(({ method }) => method === "GET"));
  expect(sinks[0].bulkRequests.length).toBeLessThanOrEqual(1);
});

test("without loadbalance one host takes everything until it fails", async () => {
  const { sinks, send, output } = await connectTwo({ loadbalance: false, worker: 3 });
  for (const message of "abc") await send([message]);
  const [busy, spare] = sinks.toSorted((first, second) => second.messages.length - first.messages.length);
  busy.fail(503);
  await send(["d"]);
  expect([busy.messages, spare.messages, output.policy.concurrency]).toEqual([["a", "b", "c"], ["d"], 3]);
});

test("the check names the step that fails, and writes nothing", async () => {
  const { sink, check } = await connect({}, {});
  expect(await check()).toEqual([
    { name: `connect to ${sink.url}`, ok: true, detail: "no TLS" },
    { name: `talk to ${sink.url}`, ok: true, detail: "Elasticsearch 8.17.0" },
  ]);
  expect(sink.requests.map(({ method }) => method)).toEqual(["GET"]);
  sink.fail(401);
  expect((await check())[1]).toMatchObject({ ok: false, detail: expect.stringContaining("401") });
  sink.stop();
  expect(await check()).toMatchObject([{ ok: false, detail: expect.stringContaining("ECONNREFUSED") }]);
});

async function originsOf(settings, root = {}, name = "elasticsearch") {
  const config = configOf({ ...root, own: settings });
  const context = { ...testServices(), name, root: config };
  const node = config.get("own");
  const endpoints = await createEndpoints(node, readSettings(node, context), { port: 9200, headers: {} }, context);
  return endpoints.map(({ name, path }) => name + path);
}

test("hosts are completed as Filebeat completes them", async () => {
  const hosts = ["a.test", ":9201", "::1", "http://b.test:80", "https://c.test/own"];
  expect(await originsOf({ hosts, protocol: "https", path: "/es" })).toEqual([
    "https://a.test:9200/es",
    "https://localhost:9201/es",
    "https://[::1]:9200/es",
    "http://b.test/es",
    "https://c.test:9200/own",
  ]);
});

test("cloud.id replaces the hosts, but not those of a second output", async () => {
  const cloud = (text) => ({ "cloud.id": `label:${btoa(text)}` });
  expect(await originsOf({ hosts: "a.test" }, cloud("cloud.test$es$kb"))).toEqual(["https://es.cloud.test/"]);
  expect(await originsOf({}, cloud("cloud.test:9243$es$kb"))).toEqual(["https://es.cloud.test:9243/"]);
  expect(await originsOf({ hosts: "a.test" }, cloud("cloud.test$es$kb"), "second")).toEqual(["http://a.test:9200/"]);
});
