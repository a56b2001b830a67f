import { churn } from "./churn.ts";
import { pods } from "./pods.ts";
import { scaleFiles, scaleLength, scaleLines } from "./scale.ts";
import { soak } from "./soak.ts";
import { containers, grok, kafka, logstash, multiline, plain, tracing } from "./throughput.ts";
import { idle, latency, restart } from "./timing.ts";

/** Each takes the benchmark's settings and a scratch folder for its load, and gives rows for the report. */
export const WORKLOADS = {
  plain,
  containers,
  idle,
  pods,
  multiline,
  grok,
  kafka,
  logstash,
  tracing,
  latency,
  restart,
  "scale-lines": scaleLines,
  "scale-files": scaleFiles,
  "scale-length": scaleLength,
  churn,
  soak,
};
