import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { scenario } from "../probes/support.ts";
import { ROOT } from "../support/binary.ts";
import { startHttpServer } from "../support/bulk-sink.ts";
import { startJava } from "./support/java.ts";
import { mavenClasspath } from "./support/maven.ts";

const classpath = await mavenClasspath([
  "io.opentelemetry.proto:opentelemetry-proto:1.8.0-alpha",
  "com.google.protobuf:protobuf-java-util:4.32.0",
]);
const ALERTS = join(ROOT, "docs/examples/alerts.yml");

async function expectPromtoolToPass(scene, args, stdin) {
  const { exitCode, stdout, stderr } = await scene.run(args, { command: ["promtool"], stdin });
  expect(exitCode === 0 ? "" : `exit ${exitCode}: ${stdout}${stderr}`).toBe("");
}

scenario("promtool accepts /metrics", async (scene) => {
  await scene.warmUp();
  await expectPromtoolToPass(scene, ["check", "metrics"], (await scene.scrape()).text);
});

scenario("promtool accepts the dashboard's queries", async (scene) => {
  const { panels } = JSON.parse(readFileSync(join(ROOT, "docs/examples/dashboard.json"), "utf8"));
  const rules = panels
    .flatMap(({ targets }) => targets)
    .map(({ expr }, index) => ({ record: `query${index}`, expr: expr.replace(/\$__\w+/g, "5m") }));
  expect(rules.length).toBeGreaterThan(10);
  scene.write("rules.yml", JSON.stringify({ groups: [{ name: "dashboard", rules }] }));
  await expectPromtoolToPass(scene, ["check", "rules", "rules.yml"]);
});

scenario("the alerts fire on a loss, even one before the first scrape, and wait out a short outage", async (scene) => {
  const firing = (values, atMinute, names) => ({
    interval: "1m",
    input_series: Object.entries({ process_start_time_seconds: "0x30", ...values }).map(([series, values]) => ({
      series,
      values,
    })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: `${atMinute}m`,
        exp_samples: names.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
      },
    ],
  });
  const tests = [
    firing({ tailrace_lost_bytes_total: "0x20 9x9" }, 25, ["TailraceLostData"]),
    firing({ tailrace_lost_bytes_total: "9x30" }, 5, ["TailraceLostData"]),
    firing({ tailrace_lost_bytes_total: "9x30" }, 25, []),
    firing({ tailrace_output_up: "1x9 0x20" }, 12, []),
    firing({ tailrace_output_up: "1x9 0x20" }, 20, ["TailraceOutputFailing"]),
    firing({ tailrace_restarts_total: "0+1x30" }, 10, ["TailraceRestarting"]),
  ];
  scene.write("tests.yml", JSON.stringify({ rule_files: [ALERTS], tests }));
  await expectPromtoolToPass(scene, ["check", "rules", ALERTS]);
  await expectPromtoolToPass(scene, ["test", "rules", "tests.yml"]);
});

scenario("the binary's spans fit the official OTLP definitions", async (scene) => {
  const collector = await startHttpServer(() => ({ body: {} }));
  scene.cleanUps.push(() => collector.stop());
  scene.log(10);
  scene.sink.onItem = () => (scene.sink.bulkRequests.length === 1 ? 429 : undefined);
  await scene.once([], { env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url } });
  const files = collector.requests.map(({ body }, index) => scene.write(`${index}.json`, body));
  const check = await startJava(classpath, [join(import.meta.dir, "support/OtlpCheck.java"), ...files]).exited;
  expect([check.exitCode, check.stderr]).toEqual([0, ""]);
  const spans = check.events;
  expect(
    spans
      .map(({ name }) => name)
      .sort()
      .join(" "),
  ).toBe("attempt attempt batch commit configure inputs lock process read recovery registry send");
  expect(spans.filter(({ nanoseconds }) => nanoseconds <= 0)).toEqual([]);
  expect(spans.filter(({ kind }) => kind === "SPAN_KIND_CLIENT").map(({ traceparent }) => traceparent)).toEqual(
    scene.sink.bulkRequests.map(({ headers }) => headers.traceparent),
  );
});
