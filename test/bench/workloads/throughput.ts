// How fast a backlog is shipped. Costlier workloads take a share of `--lines`, so that each lasts a few seconds.
import { startHttpServer } from "../../support/bulk-sink.ts";
import { compare, extraCpu, race, times } from "../drain.ts";
import { accessLines, containerLines, javaLines, plainLines } from "../lines.ts";
import { writeLoad } from "../load.ts";
import { startBeatsSink } from "../sinks/beats.ts";
import { startKafka } from "../sinks/kafka.ts";

const plainLoad = (bench, home, share) => writeLoad(home, plainLines(bench.seed), { count: bench.linesTimes(share) });

export function plain(bench, home) {
  return race(bench, { name: "plain", load: plainLoad(bench, home, 1) }, "fluent-bit");
}

export function containers(bench, home) {
  const load = writeLoad(home, containerLines(bench.seed), { count: bench.linesTimes(1 / 2), files: 50 });
  return race(bench, { name: "containers", load }, "fluent-bit");
}

export async function multiline(bench, home) {
  const load = writeLoad(home, javaLines(bench.seed), { count: bench.linesTimes(1 / 4), folder: "java" });
  const [single, joined] = await compare(bench, [
    { name: "multiline: plain", load: plainLoad(bench, home, 1) },
    { name: "multiline: java", load },
  ]);
  const ratio = times(joined.megabytesPerCpuSecond, single.megabytesPerCpuSecond);
  return [single, { ...joined, note: `${ratio} the bytes per CPU-second of plain` }];
}

export function grok(bench, home) {
  const load = writeLoad(home, accessLines(bench.seed), { count: bench.linesTimes(1 / 5) });
  return race(bench, { name: "grok", load }, "fluent-bit");
}

export async function kafka(bench, home) {
  const startSink = await startKafka(home);
  return race(bench, { name: "kafka", load: plainLoad(bench, home, 1 / 4), startSink }, "rsyslog");
}

export function logstash(bench, home) {
  return compare(bench, [{ name: "logstash", load: plainLoad(bench, home, 1 / 4), startSink: startBeatsSink }]);
}

export async function tracing(bench, home) {
  const collector = await startHttpServer(() => ({ body: {} }));
  home.cleanUps.push(() => collector.stop());
  const load = plainLoad(bench, home, 1);
  const [off, on] = await compare(bench, [
    { name: "tracing: off", load },
    {
      name: "tracing: on",
      load,
      settings: { tracing: { endpoint: collector.url } },
      // A run can end before the usual five seconds are up, which would leave the cost of exporting out.
      env: { OTEL_BSP_SCHEDULE_DELAY: "200" },
    },
  ]);
  const spanCount = collector.requests.reduce((sum, { body }) => sum + body.split('"spanId"').length - 1, 0);
  if (spanCount === 0) throw new Error("no span reached the collector");
  return [off, { ...on, note: `${extraCpu(on, off)}; ${Math.round(spanCount / bench.runs)} spans a run` }];
}
