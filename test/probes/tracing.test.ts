import { expect } from "bun:test";
import { startHttpServer } from "../support/bulk-sink.ts";
import { scenario, spansIn } from "./support.ts";

async function startCollector(scene, respond = () => ({ body: {} })) {
  const collector = await startHttpServer(respond);
  scene.cleanUps.push(() => collector.stop());
  return collector;
}

const childrenOf = (spans, parent) => spans.filter(({ parentSpanId }) => parentSpanId === parent.spanId);
const names = (spans) => spans.map(({ name }) => name);

scenario("recovery and a batch with its retries are traced, without a word of the log", async (scene) => {
  const collector = await startCollector(scene);
  scene.settle({ tracing: { endpoint: collector.url, headers: { "x-key": "k" }, service_name: "edge" } });
  scene.write("private-name.log", "private text\nprivate refused\n");
  const echo = ({ body }) => ({ status: 503, body: { error: body } });
  scene.sink.onRequest = (request) =>
    request.url.includes("_bulk") && scene.sink.bulkRequests.length < 3 ? echo(request) : undefined;
  scene.sink.onItem = ({ source: { message } }) =>
    message.includes("refused") ? { status: 400, error: { reason: message } } : undefined;
  await scene.once();

  const spans = spansIn(collector.requests);
  const roots = spans.filter(({ parentSpanId }) => !parentSpanId);
  expect(names(roots)).toEqual(["recovery", "batch"]);
  const [recovery, batch] = roots;
  expect(names(childrenOf(spans, recovery))).toEqual(["configure", "lock", "registry", "inputs"]);
  const steps = childrenOf(spans, batch);
  expect(names(steps)).toEqual(["read", "process", "send", "commit"]);
  for (const step of steps) {
    const times = [batch.startTimeUnixNano, step.startTimeUnixNano, step.endTimeUnixNano, batch.endTimeUnixNano].map(
      BigInt,
    );
    expect(times.toSorted((a, b) => Number(a - b))).toEqual(times);
  }
  expect(Math.abs(Number(batch.startTimeUnixNano) / 1e6 - Date.now())).toBeLessThan(90_000);
  expect(batch).toMatchObject({
    attributes: { "tailrace.output": "elasticsearch", "tailrace.events": 2 },
    resource: { "service.name": "edge" },
  });
  const attempts = childrenOf(spans, steps[2]);
  expect(attempts.map(({ status }) => status.code)).toEqual([2, 2, 0]);
  expect(scene.sink.bulkRequests.map(({ headers }) => headers.traceparent)).toEqual(
    attempts.map(({ spanId }) => `00-${batch.traceId}-${spanId}-01`),
  );
  expect(collector.requests[0]).toMatchObject({ url: "/v1/traces", headers: { "x-key": "k" } });
  expect(JSON.stringify(collector.requests)).not.toContain("private");
});

scenario("the standard variables turn tracing on, tune it and turn it off", async (scene) => {
  const collector = await startCollector(scene);
  const traced = async (variables) => {
    collector.requests.length = scene.sink.requests.length = 0;
    scene.log(1);
    const { stderr } = await scene.once([], { env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...variables } });
    const spans = spansIn(collector.requests);
    const hasHeader = "traceparent" in scene.sink.bulkRequests[0].headers;
    return { spans, stderr, roots: names(spans.filter(({ parentSpanId }) => !parentSpanId)), hasHeader };
  };
  const on = await traced({
    OTEL_SERVICE_NAME: "named",
    OTEL_RESOURCE_ATTRIBUTES: "zone=b",
    OTEL_EXPORTER_OTLP_HEADERS: "x-key=v",
  });
  expect(on).toMatchObject({ roots: ["recovery", "batch"], hasHeader: true });
  expect(on.spans[0].resource).toMatchObject({ "service.name": "named", zone: "b" });
  expect(collector.requests[0].headers["x-key"]).toBe("v");
  const unsampled = await traced({ OTEL_TRACES_SAMPLER: "parentbased_traceidratio", OTEL_TRACES_SAMPLER_ARG: "0" });
  expect(unsampled).toMatchObject({ roots: ["recovery"], hasHeader: false });
  for (const off of [
    { OTEL_SDK_DISABLED: "true" },
    { OTEL_TRACES_EXPORTER: "none" },
    { OTEL_EXPORTER_OTLP_ENDPOINT: "" },
  ])
    expect(await traced(off)).toMatchObject({ roots: [], hasHeader: false });
  expect(await traced({ OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" })).toMatchObject({
    roots: [],
    stderr: expect.stringContaining("tracing is off"),
  });
});

for (const state of ["mute", "gone"]) {
  scenario(`a collector that is ${state} holds up neither shipping nor the exit`, async (scene) => {
    const collector = await startCollector(scene, () => new Promise(() => {}));
    if (state === "gone") collector.stop();
    scene.settle({ tracing: { endpoint: collector.url, sample_ratio: 1 } }, { output: { bulk_max_size: 1 } });
    scene.log(600);
    // Any wait for the collector would outlast the test.
    const env = { OTEL_EXPORTER_OTLP_TIMEOUT: "600000", OTEL_BSP_EXPORT_TIMEOUT: "600000" };
    const forwarder = await scene.launch({ env });
    await scene.untilDelivered();
    expect(collector.requests.length).toBeLessThanOrEqual(1);
    expect((await forwarder.kill("SIGTERM")).exitCode).toBe(0);
  });
}
