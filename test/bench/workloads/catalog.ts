import { scaleFiles, scaleLength, scaleLines } from "./scale.ts";
import { containers, grok, kafka, logstash, multiline, plain } from "./throughput.ts";
import { idle, latency, restart } from "./timing.ts";

/** Each takes the benchmark's settings and a scratch folder for its load, and gives rows for the report. */
export const WORKLOADS = {
  plain,
  containers,
  idle,
  multiline,
  grok,
  kafka,
  logstash,
  latency,
  restart,
  "scale-lines": scaleLines,
  "scale-files": scaleFiles,
  "scale-length": scaleLength,
};
