import { type Failure, type OutputVitals, toSeconds, type Verdict, type Vitals, verdictOf } from "./vitals.ts";

export interface ReadinessLimitsMs {
  /** How long an output may answer with nothing but errors. */
  readonly output_failing: number;
  /** How long it may leave a batch unanswered. */
  readonly output_silent: number;
  /** How long an input may fail to reach its source. */
  readonly input_failing: number;
}

function judgeOutput({ name, outage, unansweredMs }: OutputVitals, limitsMs: ReadinessLimitsMs): Failure[] {
  if (outage && outage.forMs >= limitsMs.output_failing) {
    const evidence = { output: name, cause: outage.cause, for_seconds: toSeconds(outage.forMs) };
    return [{ rule: "output_failing", message: "an output is failing", evidence }];
  }
  if (unansweredMs < limitsMs.output_silent) return [];
  const evidence = { output: name, for_seconds: toSeconds(unansweredMs) };
  return [{ rule: "output_silent", message: "an output has not answered", evidence }];
}

/** Fails while lines are not being delivered, whether or not a restart would help. */
export function judgeReadiness(
  { phase, diskFailure, outputs, failingInputs }: Vitals,
  limitsMs: ReadinessLimitsMs,
): Verdict {
  const failures = outputs.flatMap((output) => judgeOutput(output, limitsMs));
  for (const { input, cause, forMs } of failingInputs) {
    if (forMs < limitsMs.input_failing) continue;
    const evidence = { input, cause, for_seconds: toSeconds(forMs) };
    failures.push({ rule: "input_failing", message: "an input cannot reach its source", evidence });
  }
  if (diskFailure !== undefined)
    failures.push({
      rule: "disk_unwritable",
      message: "the data disk takes no writes",
      evidence: { cause: diskFailure },
    });
  if (phase !== "running") failures.push({ rule: phase, message: `the forwarder is ${phase}`, evidence: {} });
  return verdictOf(failures);
}
