// How fast a backlog is shipped. Costlier workloads take a share of `--lines`, so that each lasts a few seconds.
import { compare, race, times } from "../drain.ts";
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
