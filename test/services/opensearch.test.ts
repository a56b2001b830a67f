import { afterAll, expect, test } from "bun:test";
import { FILEBEAT_VERSION } from "../../src/platform/version.ts";
import { asText, numbered, pause, useHomes } from "../support/binary.ts";
import { deadLettersOf, shipping } from "../support/outputs.ts";
import { seeded } from "../support/random.ts";
import { OPENSEARCH_VERSION, OpenSearch } from "./support/opensearch.ts";

const newHome = useHomes();
const server = await OpenSearch.start({ "http.max_content_length": "2mb" });
afterAll(() => server.stop());

const JSON_LINES = { "json.keys_under_root": true };
const sourcesIn = async (index) => (await server.documents(index)).map((hit) => hit._source);
const messagesIn = async (index) => (await sourcesIn(index)).map(({ message }) => message).sort();

function homeWith(lines, settings = {}, input = {}, root = {}) {
  const output = { hosts: [server.url], backoff: { init: "50ms", max: "500ms" }, ...settings };
  const home = newHome({ ...shipping("elasticsearch", output, input), ...root });
  home.write("a.log", asText(lines));
  return home;
}

test("holds each line exactly once through kills of the forwarder and of the server", async () => {
  const stream = `filebeat-${FILEBEAT_VERSION}`;
  const random = seeded(19);
  const home = homeWith([], { worker: 2, bulk_max_size: 200 });
  const lines = [];
  for (let round = 0; round < 8; round++) {
    const more = numbered("line", 2500, lines.length);
    lines.push(...more);
    home.append("a.log", asText(more));
    const before = await server.count(stream);
    const run = home.start(["-e"]);
    await run.until(async () => (await server.count(stream)) > before);
    if (round === 3) {
      await server.kill();
      const during = numbered("line", 2500, lines.length);
      lines.push(...during);
      home.append("a.log", asText(during));
      await run.untilLogged(/ECONNREFUSED/);
      await server.launch();
      await run.until(async () => (await server.count(stream)) > lines.length - during.length);
    }
    await pause(random.int(0, 100));
    await run.kill();
  }
  await home.once();
  expect(await messagesIn(stream)).toEqual(lines.sort());
  expect(deadLettersOf(home)).toEqual([]);
  expect((await server.call("GET", `/_data_stream/${stream}`)).data_streams).toMatchObject([{ template: stream }]);
}, 240_000);

test("a mapping conflict and an oversized event become dead letters, and the rest flow", async () => {
  const lines = ['{"a":1}', '{"a":"x"}', JSON.stringify({ big: "x".repeat(3_000_000) }), '{"a":2}'];
  const home = homeWith(lines, { index: "conflicts", compression_level: 0 }, JSON_LINES);
  await home.once();
  expect((await sourcesIn("conflicts")).map(({ a }) => a).sort()).toEqual([1, 2]);
  expect(deadLettersOf(home).map(({ reason }) => reason)).toEqual([
    expect.stringContaining("mapper_parsing_exception: failed to parse field [a]"),
    "HTTP 413",
  ]);
});

test("dead_letter_index takes what the mapping refuses", async () => {
  const settings = { index: "picky", "non_indexable_policy.dead_letter_index.index": "refused" };
  const home = homeWith(['{"a":1}', '{"a":"x"}'], settings, JSON_LINES);
  await home.once();
  expect(await sourcesIn("refused")).toMatchObject([
    { message: expect.stringContaining('"a":"x"'), "error.type": 400 },
  ]);
  expect(deadLettersOf(home)).toEqual([]);
});

test("the user's template shapes the data streams that match it", async () => {
  const settings = { index: { number_of_shards: 2, refresh_interval: "1s" } };
  const template = { name: "app", pattern: "app-*", settings, append_fields: [{ name: "client.ip", type: "ip" }] };
  const home = homeWith(['{"team":"Red","client":{"ip":"192.0.2.1"}}'], { index: "app-%{[team]}" }, JSON_LINES, {
    setup: { template },
  });
  await home.once();
  expect((await server.call("GET", "/app-red"))[".ds-app-red-000001"]).toMatchObject({
    settings: { index: { number_of_shards: "2", refresh_interval: "1s" } },
    mappings: { properties: { team: { type: "keyword" }, client: { properties: { ip: { type: "ip" } } } } },
  });
});

test("an alias that is already there keeps taking the events", async () => {
  await server.call("PUT", "/old-000001", { aliases: { old: { is_write_index: true } } });
  await homeWith(["a"], {}, {}, { "setup.ilm.rollover_alias": "old" }).once();
  expect(await messagesIn("old-000001")).toEqual(["a"]);
  expect(await server.call("POST", "/old/_rollover")).toMatchObject({ rolled_over: true });
});

test("test output names the server", async () => {
  const run = await homeWith([]).run(["test", "output"]);
  expect([run.exitCode, run.stdout]).toEqual([0, expect.stringContaining(`OpenSearch ${OPENSEARCH_VERSION}`)]);
});
