import { afterAll, expect, test } from "bun:test";
import { MockApi, podOf } from "../kubernetes/mock-api.ts";
import { kubeletLog } from "../kubernetes/support.ts";
import { pause, until, useHomes } from "../support/binary.ts";
import { seeded } from "../support/random.ts";
import { QUICK_BACKOFF } from "./support/growing-log.ts";
import { freePorts } from "./support/java.ts";
import { OpenSearch } from "./support/opensearch.ts";

const newHome = useHomes();
const server = await OpenSearch.start();
afterAll(() => server.stop());

/** An ingress controller's access lines get numbers and an entry point; services' lines get a level, or are dropped. */
const FILTERS = `
filter {
  if [kubernetes][container][name] == "nginx-ingress-controller" {
    json { source => "message" target => "access" }
    mutate { convert => { "[access][status]" => "float" "[access][requesttime]" => "float" } }
    mutate { add_field => { "[access][parts]" => "%{[access][httphost]}%{[access][uri]}" } }
    mutate { split => { "[access][parts]" => "/" } }
    mutate {
      add_field => { "[access][entrypoint]" => "%{[access][parts][0]}/%{[access][parts][1]}" }
      remove_field => "[access][parts]"
    }
  } else if [kubernetes][container][name] =~ /^srv/ {
    json { source => "message" target => "decoded" }
    if [kubernetes][namespace] == "kube-system" or [decoded][level] == "debug" { drop {} }
    mutate { add_field => { "[applog][level]" => "%{[decoded][level]}" "[applog][msg]" => "%{[decoded][msg]}" } }
  }
  mutate { rename => { "kubernetes" => "k8s" } remove_field => ["decoded", "[k8s][labels][app]"] }
}`;

const accessLine = (index) => ({ httphost: "shop.test", uri: `/cart/${index}`, status: "200", requesttime: "0.25" });
const serviceLine = (index) => ({ level: index % 5 === 0 ? "debug" : "info", msg: `order ${index}` });

test("container logs reach a daily index exactly once, through an aggregator, while both are killed", async () => {
  const [port] = await freePorts(1);
  const node = newHome({
    "filebeat.inputs": [
      {
        type: "container",
        paths: ["containers/*.log"],
        processors: [{ add_kubernetes_metadata: { host: "${NODE_NAME}" } }],
      },
    ],
    "output.logstash": { hosts: [`127.0.0.1:${port}`], bulk_max_size: 200, backoff: QUICK_BACKOFF },
  });
  const aggregator = newHome({
    "filebeat.inputs": [{ type: "beats", host: `127.0.0.1:${port}` }],
    processors: [{ "logstash.source": FILTERS }],
    "queue.max_bytes": "2mb",
    "setup.template.enabled": false,
    "output.elasticsearch": { hosts: [server.url], index: "logstash-%{+yyyy.MM.dd}", backoff: QUICK_BACKOFF },
  });
  const api = await MockApi.start(node);
  const logOf = (name, container, more) =>
    kubeletLog(
      node,
      api.put("pods", podOf(name, { containers: [container], labels: { app: "x", srv: name }, ...more })),
      [],
    );
  const ingress = logOf("ingress", "nginx-ingress-controller");
  const orders = logOf("orders", "srv-orders", { runtime: "docker" });
  const system = logOf("system", "srv-system", { namespace: "kube-system" });
  const expected = [];
  let count = 0;
  const writer = setInterval(() => {
    const indexes = Array.from({ length: 10 }, () => count++);
    const [access, service] = [accessLine, serviceLine].map((make) =>
      indexes.map((index) => JSON.stringify(make(index))),
    );
    ingress.append(access);
    orders.append(service);
    system.append(service);
    expected.push(...access, ...service.filter((line) => !line.includes("debug")));
  }, 25);
  node.cleanUps.push(() => clearInterval(writer));

  const random = seeded(9);
  const starts = [() => node.start(["-e"], { env: api.env }), () => aggregator.start(["-e"])];
  const runs = starts.map((start) => start());
  const stored = () => server.count("logstash-*");
  const logs = () => runs.map(({ stderr }) => stderr.slice(-2000)).join("\n");
  for (const victims of [[0], [1], [0, 1], [1], [0], [1], [0, 1], [0]]) {
    const before = await stored();
    await until(async () => (await stored()) > before, logs);
    await pause(random.int(0, 300));
    await Promise.all(victims.map((index) => runs[index].kill()));
    for (const index of victims) runs[index] = starts[index]();
  }
  clearInterval(writer);
  await until(async () => (await stored()) >= expected.length, logs);
  // Whatever either still holds could only be a duplicate, so it is sent too.
  await runs[0].kill();
  await node.once([], { env: api.env });
  await runs[1].kill();
  await aggregator.once();

  const hits = await server.documents("logstash-*");
  expect(hits.map(({ _source }) => _source.message).sort()).toEqual(expected.sort());
  expect(new Set(hits.map(({ _index }) => _index))).toEqual(new Set(["logstash-2024.05.06"]));
  const sourceOf = (line) => hits.find(({ _source }) => _source.message === JSON.stringify(line))._source;
  expect(sourceOf(accessLine(1))).toMatchObject({
    access: { status: 200, requesttime: 0.25, entrypoint: "shop.test/cart" },
    input: { type: "container" },
    k8s: { pod: { name: "ingress" } },
  });
  expect(sourceOf(serviceLine(1)).applog).toEqual({ level: "info", msg: "order 1" });
  expect(sourceOf(serviceLine(1)).k8s.labels).toEqual({ srv: "orders" });
});
