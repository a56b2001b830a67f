import { expect, test } from "bun:test";
import { FILEBEAT_VERSION } from "../../src/platform/version.ts";
import { useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { failureOf, openOutput } from "../support/outputs.ts";

const newHome = useHomes();
const NAME = `filebeat-${FILEBEAT_VERSION}`;
const [POLICY, TEMPLATE] = ["/_ilm/policy/filebeat", `/_index_template/${NAME}`];

async function connect(root = {}, settings = {}, files = {}) {
  const home = newHome();
  for (const [name, content] of Object.entries(files)) home.write(name, JSON.stringify(content));
  const sink = await BulkSink.start(home);
  const puts = () => sink.requests.filter(({ method }) => method === "PUT").map(({ url }) => url);
  return { sink, puts, ...(await openOutput(home, "elasticsearch", sink.output(settings), { root })) };
}

test("loads the policy, the template and the data stream once, before any event", async () => {
  const { sink, send, puts } = await connect({}, { worker: 2 });
  await Promise.all([send(["a"]), send(["b"])]);
  await send(["c"]);
  expect(puts()).toEqual([POLICY, TEMPLATE, `/_data_stream/${NAME}`]);
  expect(sink.requests.slice(-3)).toEqual(sink.bulkRequests);
  expect(sink.resources.get(POLICY).policy.phases.hot.actions.rollover).toEqual({
    max_primary_shard_size: "50gb",
    max_age: "30d",
  });
  expect(sink.resources.get(TEMPLATE)).toMatchObject({
    index_patterns: [NAME],
    data_stream: {},
    template: { settings: { index: { "lifecycle.name": "filebeat" } } },
  });
});

test.each([TEMPLATE, `/_template/${NAME}`])("leaves %s and the policy as they are", async (path) => {
  const { sink, send, puts } = await connect();
  sink.resources.set(POLICY, {}).set(path, {});
  await send(["a"]);
  expect(puts()).toEqual([]);
});

test("overwrite acts once, and an outage brings back only what is missing", async () => {
  const { sink, send, puts } = await connect({ "setup.template.overwrite": true, "setup.ilm.overwrite": true });
  sink.resources.set(POLICY, {}).set(TEMPLATE, {}).set(`/${NAME}`, {});
  await send(["a"]);
  sink.fail(503);
  await failureOf(send(["b"]));
  sink.recover();
  sink.resources.delete(POLICY);
  await send(["b"]);
  expect(puts()).toEqual([POLICY, TEMPLATE, POLICY]);
});

test("takes the user's names, settings and fields", async () => {
  const template = {
    name: "%{[agent.name]}-app-%{[beat.version]}",
    pattern: "app-*",
    priority: 7,
    settings: { "index.number_of_shards": 2, "index.refresh_interval": "1s", "_source.enabled": false },
    append_fields: [{ name: "log.level" }, { name: "client.ip", type: "ip" }],
  };
  const root = { setup: { template, ilm: { enabled: "auto", policy_name: "keep", policy_file: "policy.json" } } };
  const { sink, send, puts } = await connect(
    root,
    { index: "app-%{+yyyy}" },
    { "policy.json": { policy: { phases: {} } } },
  );
  await send(["a"]);
  expect(puts()).toEqual(["/_ilm/policy/keep", `/_index_template/filebeat-app-${FILEBEAT_VERSION}`]);
  const [policy, body] = sink.resources.values();
  expect(policy).toEqual({ policy: { phases: {} } });
  expect(body).toMatchObject({ index_patterns: ["app-*"], priority: 7 });
  expect(body.template.settings.index).toMatchObject({
    number_of_shards: 2,
    refresh_interval: "1s",
    "lifecycle.name": "keep",
  });
  expect(body.template.mappings).toMatchObject({
    _source: { enabled: false },
    properties: {
      log: { properties: { offset: { type: "long" }, level: { type: "keyword" } } },
      client: { properties: { ip: { type: "ip" } } },
    },
  });
});

test("loads a template from a file as it is", async () => {
  const own = { index_patterns: ["own-*"], template: {} };
  const root = {
    "setup.template.json": { enabled: true, path: "own.json", name: "own" },
    "setup.ilm.enabled": "false",
  };
  const { sink, send } = await connect(root, { index: "own-1" }, { "own.json": own });
  await send(["a"]);
  expect([...sink.resources]).toEqual([["/_index_template/own", own]]);
});

test("rollover_alias names the target", async () => {
  const { sink, send, puts } = await connect({ "setup.ilm.rollover_alias": "Stack" });
  await send(["a"]);
  expect([puts().at(-1), sink.deliveries[0].index]).toEqual(["/_data_stream/stack", "stack"]);
});

test("an index of the user's with no template name gets none, and a notice", async () => {
  const { sink, send, reports } = await connect({}, { index: "own" });
  await send(["a"]);
  expect(sink.requests).toHaveLength(1);
  expect(reports).toEqual([expect.stringContaining("index: no template is loaded for it")]);
});

test("OpenSearch gets no ILM policy", async () => {
  const { sink, send, puts } = await connect();
  sink.about = { version: { distribution: "opensearch", number: "2.19.1" } };
  await send(["a"]);
  expect(puts()).not.toContain(POLICY);
  expect(sink.resources.get(TEMPLATE).template.settings.index["lifecycle.name"]).toBeUndefined();
});

test("a user who may only write gets a warning, and the events through", async () => {
  const { sink, send, logged } = await connect();
  sink.onRequest = ({ url }) => (url === "/" || url.startsWith("/_bulk") ? undefined : { status: 403 });
  await send(["a"]);
  expect(sink.messages).toEqual(["a"]);
  expect(logged.join("\n")).toContain("cannot set up the index template");
});

test("a template that the server finds wrong holds the events back", async () => {
  const { sink, send } = await connect();
  sink.onRequest = ({ method, url }) =>
    method === "PUT" && url === TEMPLATE && { status: 400, body: { error: "unknown setting" } };
  expect(await failureOf(send(["a"]))).toContain(`PUT ${TEMPLATE}: HTTP 400: unknown setting`);
  expect(sink.bulkRequests).toEqual([]);
});

test("a server that is too old for data streams gets a warning, and the events", async () => {
  const { sink, send, puts, logged } = await connect();
  sink.about = { version: { number: "7.10.2", build_flavor: "oss" } };
  await send(["a"]);
  expect([puts(), sink.messages]).toEqual([[], ["a"]]);
  expect(logged.join("\n")).toContain("no index template is loaded");
});
