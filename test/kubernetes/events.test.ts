import { expect, test } from "bun:test";
import { numbered, pause, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { seeded } from "../support/random.ts";
import { MockApi, uidOf } from "./mock-api.ts";
import { eventOf, storedKeys } from "./support.ts";

const makeHome = useHomes();
const reading = (settings = {}, output = { console: {} }) => ({
  "filebeat.inputs": [{ type: "kubernetes_events", ...settings }],
  output,
});

function happening(message, { namespace = "shop", ...rest } = {}) {
  return {
    metadata: { name: "web.1", namespace, uid: uidOf(message), creationTimestamp: "2024-05-06T07:00:00Z" },
    involvedObject: { apiVersion: "v1", kind: "Pod", name: "web", namespace },
    message,
    reason: "BackOff",
    type: "Warning",
    ...rest,
  };
}

test("events ship with their fields and their own time, and --once sends each only once", async () => {
  const home = makeHome(reading({ namespace: "shop", field_selector: "type=Warning", tags: ["cluster"] }));
  const api = await MockApi.start(home);
  const times = { firstTimestamp: "2024-05-06T07:00:00Z", lastTimestamp: "2024-05-06T07:08:09Z" };
  api.put("events", happening("crashed", { ...times, count: 3, source: { component: "kubelet", host: "node-1" } }));
  api.put("events", happening("fine", { type: "Normal" }));
  api.put("events", happening("elsewhere", { namespace: "bank" }));
  expect((await home.once([], { env: api.env })).events).toMatchObject([
    {
      "@timestamp": "2024-05-06T07:08:09.000Z",
      message: "crashed",
      tags: ["cluster"],
      input: { type: "kubernetes_events" },
      kubernetes: {
        namespace: "shop",
        event: {
          reason: "BackOff",
          count: 3,
          source: { component: "kubelet", host: "node-1" },
          involved_object: { api_version: "v1", kind: "Pod", name: "web" },
          metadata: { uid: uidOf("crashed"), resource_version: "101" },
        },
      },
    },
  ]);
  api.put("events", happening("recurs", { series: { count: 7, lastObservedTime: "2024-05-06T08:00:00.123456Z" } }));
  expect((await home.once([], { env: api.env })).events).toMatchObject([
    { "@timestamp": "2024-05-06T08:00:00.123Z", kubernetes: { event: { count: 7 } } },
  ]);
});

test("it resumes by watch, by a new list once that has expired, and from the start after a restore", async () => {
  const home = makeHome(reading({ skip_older: true }));
  const api = await MockApi.start(home);
  const old = api.put("events", happening("old"));
  const first = home.start(["-e"], { env: api.env });
  await first.until(() => storedKeys(home, "kubernetes_events/").length === 1);
  await first.kill();
  api.put("events", happening("short-lived"));
  api.remove("events", happening("short-lived"));
  const run = home.start(["-e"], { env: api.env });
  await eventOf(run, "short-lived");
  api.expire(() => api.put("events", happening("unwatched")));
  await eventOf(run, "unwatched");
  expect([first.messages, run.messages]).toEqual([[], ["short-lived", "unwatched"]]);

  api.version = 10;
  api.expire(() => api.put("events", old));
  await eventOf(run, "old");
  expect(run.stderr).toContain("versions have gone back");
});

test("through kills and expiries, a sink that knows ids holds each occurrence exactly once", async () => {
  const home = makeHome();
  const [api, sink] = [await MockApi.start(home), await BulkSink.start(home)];
  home.configure(reading({}, { elasticsearch: sink.output({ bulk_max_size: 20 }) }));
  api.pageItems = 100;
  const random = seeded(7);
  const messages = numbered("event", 1500);
  const waiting = [...messages];
  const happen = (count) => waiting.splice(0, count).map((message) => api.put("events", happening(message)));
  happen(700);
  for (let life = 0; life < 5; life++) {
    const run = home.start(["-e"], { env: api.env });
    const before = sink.deliveries.length;
    happen(100);
    await run.until(() => sink.deliveries.length > before);
    await pause(random.int(0, 120));
    await run.kill();
    if (life % 2 === 1) api.expire(() => happen(50));
  }
  happen(waiting.length);
  const run = home.start(["-e"], { env: api.env });
  await run.until(() => sink.documents.size >= messages.length);
  api.put("events", happening("event 0", { count: 2 }));
  await run.until(() => sink.events.some(({ kubernetes }) => kubernetes.event.count === 2));
  expect(sink.messages.sort()).toEqual([...messages, "event 0"].sort());
});

test("a stalled output holds up no other, and catches up from its own position", async () => {
  const home = makeHome();
  const [api, sink] = [await MockApi.start(home), await BulkSink.start(home)];
  home.configure(reading({}, { console: {}, elasticsearch: sink.output({ bulk_max_size: 50 }) }));
  sink.stall();
  const first = home.start(["-e"], { env: api.env });
  await first.until(() => api.count("events", true) === 2);
  const messages = numbered("event", 1200);
  for (const message of messages) api.put("events", happening(message));
  await first.until(() => first.stdout.includes('"event 1199"'));
  await pause(400);
  await first.kill();
  sink.resume();
  const second = home.start(["-e"], { env: api.env });
  await second.until(() => sink.documents.size === messages.length);
  expect([first.messages, second.messages]).toEqual([messages, []]);
});
