/** Something that has been amiss, and for how long. The other fields are the evidence. */
export type Symptom = { readonly forMs: number } & Readonly<Record<string, string | number>>;

export interface OutputVitals {
  readonly name: string;
  /** How long every attempt has failed, and why the last one did. */
  readonly outage: { readonly forMs: number; readonly cause: string } | undefined;
  /** The age of the oldest attempt that has neither an acknowledgement nor an error. 0 if there is none. */
  readonly unansweredMs: number;
  readonly deadlineMs: number;
}

/** The process at one moment. Every duration is monotonic, so the wall clock has no say in a verdict. */
export interface Vitals {
  readonly phase: "recovering" | "running" | "stopping";
  /** How long the event loop has turned without a long pause. Nothing can be blamed for the time before that. */
  readonly awakeMs: number;
  /** Why the data disk takes no writes, while it does not. */
  readonly diskFailure: string | undefined;
  /** How long the data disk has been taking writes. */
  readonly diskWellMs: number;
  readonly outputs: readonly OutputVitals[];
  /** Sources that are still claimed by a reader that has ended. */
  readonly endedReaders: readonly Symptom[];
  /** Inputs that cannot reach their source. */
  readonly failingInputs: readonly { readonly input: string; readonly cause: string; readonly forMs: number }[];
  readonly unstartedInputs: readonly Symptom[];
  /** Sources with undelivered bytes and a still position. Time spent queueing for a busy output is not counted. */
  readonly stillPositions: readonly Symptom[];
  /** How long a change has been overdue on disk. */
  readonly unsavedMs: number;
  readonly overdueLoops: readonly Symptom[];
  /** The first line of our own log that matched each configured pattern. */
  readonly logMatches: readonly Symptom[];
}

export interface Failure {
  readonly rule: string;
  readonly message: string;
  readonly evidence: Readonly<Record<string, string | number>>;
}

export interface Verdict {
  readonly ok: boolean;
  readonly failures: readonly Failure[];
}

export function verdictOf(failures: readonly Failure[]): Verdict {
  return { ok: failures.length === 0, failures };
}

export function toSeconds(durationMs: number): number {
  return Math.round(durationMs / 100) / 10;
}

/** As `rule: message (key value, ...)`. */
export function describeFailure({ rule, message, evidence }: Failure): string {
  const facts = Object.entries(evidence).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  return `${rule}: ${message}${facts.length > 0 ? ` (${facts.join(" ")})` : ""}`;
}
