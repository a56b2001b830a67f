import { expect } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { asText, numbered, ROOT } from "../support/binary.ts";
import { scenario } from "./support.ts";

function expectBalance(sum) {
  const entered = sum("events_read_total") + sum("events_added_total");
  const left = sum("events_filtered_total") + sum("events_acked_total") + sum("events_set_aside_total");
  expect(entered).toBe(left + sum("events_pending"));
}

scenario("the counts add up at every scrape, through filters, splits, retries and refusals", async (scene) => {
  const processors = [
    { drop_event: { when: { contains: { message: "noise" } } } },
    { logstash: { source: 'filter { split { terminator => "|" } }' } },
  ];
  scene.settle({}, { input: { exclude_lines: ["^debug"], processors }, output: { bulk_max_size: 50 } });
  const kinds = ["plain", "debug", "noise", "a|b|c", "bad", "busy"];
  scene.write("app.log", kinds.map((kind) => `${asText(numbered(kind, 100))}\n`).join(""));
  const putOff = new Set();
  scene.sink.onItem = ({ source: { message } }) => {
    if (message.startsWith("bad")) return 400;
    return message.startsWith("busy") && putOff.size < putOff.add(message).size ? 429 : undefined;
  };
  scene.sink.stall();
  const forwarder = await scene.launch();
  const scrapeUntil = (condition) =>
    forwarder.until(async () => {
      const sum = await scene.scrape();
      expectBalance(sum);
      return condition(sum) && sum;
    });
  const { size } = statSync(scene.path("app.log"));
  const held = await scrapeUntil((sum) => sum("events_pending") > 0 && sum("lag_seconds") >= 0.5);
  expect([held("lag_bytes"), held("events_acked_total")]).toEqual([size, 0]);

  scene.sink.resume();
  const sum = await scrapeUntil((sum) => sum("lag_bytes") + sum("lag_seconds") === 0);
  expect({
    read: sum("events_read_total"),
    bytes: sum("read_bytes_total"),
    added: sum("events_added_total"),
    filtered: ["empty", "line_filter", "processor"].map((reason) => sum("events_filtered_total", reason)),
    acked: sum("events_acked_total"),
    retried: sum("events_retried_total"),
    refused: sum("events_set_aside_total", "refused"),
    requests: [
      sum("output_requests_total"),
      sum("output_request_seconds_count"),
      sum("output_request_seconds_bucket", "+Inf"),
    ],
  }).toEqual({
    read: 606,
    bytes: size,
    added: 200,
    filtered: [6, 100, 100],
    acked: 500,
    retried: 100,
    refused: 100,
    requests: Array(3).fill(scene.sink.bulkRequests.length),
  });
  expect(scene.sink.documents.size).toBe(500);
  expect(sum("delivery_seconds_sum")).toBeGreaterThan(0.4);
  expect(sum("registry_sync_seconds_count")).toBeGreaterThan(0);

  const { libbeat, filebeat, beat } = await scene.get("/stats");
  expect(libbeat.output).toMatchObject({
    type: "elasticsearch",
    events: { acked: 500, dropped: 100, failed: 100, active: 0, total: 700 },
  });
  expect(libbeat.pipeline.events).toMatchObject({ total: 806, filtered: 206, published: 600 });
  expect(filebeat).toMatchObject({ events: { added: 806, done: 806 }, harvester: { running: 1 } });
  const { agent } = scene.sink.events[0];
  expect(beat.info.ephemeral_id).toBe(agent.ephemeral_id);
  expect(await scene.get("/")).toMatchObject({
    beat: "filebeat",
    name: agent.name,
    uuid: agent.id,
    version: agent.version,
  });
});

scenario("the fast path counts alike, and more files make no more series", async (scene) => {
  await scene.warmUp();
  const series = async () => (await scene.scrape()).text.replace(/ \S+$/gm, "");
  const before = await series();
  for (const name of numbered("file", 50)) scene.log(300, `${name}.log`);
  await scene.untilDelivered();
  await scene.forwarder.until(async () => (await scene.scrape())("sources", "idle") === 51);
  const sum = await scene.scrape();
  expectBalance(sum);
  expect([sum("events_read_total"), sum("read_bytes_total")]).toEqual([15_005, asText(scene.written).length]);
  expect(await series()).toBe(before);
});

scenario("bytes that are truncated away unread are counted as lost", async (scene) => {
  scene.settle({}, { output: { bulk_max_size: 10 } });
  scene.sink.stall();
  scene.log(1000);
  const forwarder = await scene.launch();
  await forwarder.until(() => scene.sink.stalledCount > 0);
  scene.write("app.log", "");
  const sum = await forwarder.until(() => scene.scrape().then((sum) => sum("lost_bytes_total", "truncated") && sum));
  expect(sum("lost_bytes_total") + sum("read_bytes_total")).toBe(asText(scene.written).length);
});

scenario("the alerts, the dashboard and the manual name only metrics that exist", async (scene) => {
  await scene.warmUp();
  const { text } = await scene.scrape();
  const namesIn = (file) => readFileSync(join(ROOT, "docs", file), "utf8").match(/\b(tailrace|process)_[a-z_]+/g);
  for (const file of ["examples/alerts.yml", "examples/dashboard.json", "runbook.md"])
    expect(namesIn(file).filter((name) => !new RegExp(`^(# TYPE )?${name}[ {]`, "m").test(text))).toEqual([]);
  const served = [...text.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
  expect(served.filter((name) => !namesIn("monitoring.md").includes(name))).toEqual([]);
});
