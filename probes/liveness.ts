import { type Failure, type Symptom, toSeconds, type Verdict, type Vitals, verdictOf } from "./vitals.ts";

interface Rule {
  readonly message: string;
  /** Whether an unwritable data disk can bring this about. A restart frees no space. */
  readonly waitsForDisk: boolean;
  symptoms(vitals: Vitals): readonly Symptom[];
}

const RULES = {
  reader_ended: {
    message: "a stream is claimed by a reader that has ended",
    waitsForDisk: true,
    symptoms: (vitals) => vitals.endedReaders,
  },
  input_not_started: {
    message: "a wanted input has not started",
    waitsForDisk: true,
    symptoms: (vitals) => vitals.unstartedInputs,
  },
  position_stuck: {
    message: "a source has undelivered bytes and its output is well, yet its position does not move",
    waitsForDisk: true,
    symptoms: ({ stillPositions, outputs }) =>
      stillPositions.filter((still) => !outputs.find(({ name }) => name === still.output)?.outage),
  },
  batch_overdue: {
    message: "a batch has had neither an acknowledgement nor an error well past its deadline",
    waitsForDisk: false,
    symptoms: ({ outputs }) =>
      outputs.map(({ name, unansweredMs, deadlineMs }) => ({
        output: name,
        deadline_seconds: toSeconds(deadlineMs),
        forMs: unansweredMs - deadlineMs,
      })),
  },
  registry_stuck: {
    message: "acknowledged positions are not reaching the disk",
    waitsForDisk: true,
    symptoms: (vitals) => [{ forMs: vitals.unsavedMs }],
  },
  loop_stopped: {
    message: "a scanner or a watch has stopped turning",
    waitsForDisk: true,
    symptoms: (vitals) => vitals.overdueLoops,
  },
  log_pattern: {
    message: "a line of the forwarder's log matched a configured pattern",
    waitsForDisk: false,
    symptoms: (vitals) => vitals.logMatches,
  },
} satisfies Record<string, Rule>;

export type LivenessRule = keyof typeof RULES;
export const LIVENESS_RULES = Object.keys(RULES) as readonly LivenessRule[];

/** How long each rule's symptom may last. Infinity turns the rule off. */
export type LivenessLimitsMs = Readonly<Record<LivenessRule, number>>;

function applyRule(name: LivenessRule, vitals: Vitals, limitMs: number): Failure[] {
  const rule: Rule = RULES[name];
  if (rule.waitsForDisk && vitals.diskFailure !== undefined) return [];
  if (Math.min(vitals.awakeMs, rule.waitsForDisk ? vitals.diskWellMs : Number.POSITIVE_INFINITY) < limitMs) return [];
  const lasting = rule.symptoms(vitals).filter(({ forMs }) => forMs >= limitMs);
  if (lasting.length === 0) return [];
  const { forMs, ...facts } = lasting.reduce((worst, other) => (other.forMs > worst.forMs ? other : worst));
  const others = lasting.length > 1 && { others: lasting.length - 1 };
  const evidence = { ...facts, for_seconds: toSeconds(forMs), limit_seconds: toSeconds(limitMs), ...others };
  return [{ rule: name, message: rule.message, evidence }];
}

/** Fails only when a restart would help. */
export function judgeLiveness(vitals: Vitals, limitsMs: LivenessLimitsMs): Verdict {
  return verdictOf(LIVENESS_RULES.flatMap((name) => applyRule(name, vitals, limitsMs[name])));
}
