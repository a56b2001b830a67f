import { judgeLiveness } from "../../probes/liveness.ts";
import { type Verdict, type Vitals, verdictOf } from "../../probes/vitals.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { every } from "../platform/clock.ts";
import type { Address } from "../platform/http-server.ts";
import { diskFailureOf } from "../registry/disk-failure.ts";
import { countLostBytes, LOSS_REASONS } from "../telemetry/losses.ts";
import type { Tracer } from "../telemetry/tracing.ts";
import { openEndpoint } from "./endpoint.ts";
import { type Ending, RunNote } from "./run-note.ts";
import type { MonitorSettings } from "./settings.ts";
import { VitalsTaker, WATCHDOG_SELECTOR } from "./vitals.ts";
import { Watchdog } from "./watchdog.ts";

const MIN_PERIOD_MS = 50;
const MAX_PERIOD_MS = 5000;
const LOOKS_PER_LIMIT = 4;
const DISK_CHECK_MS = 250;

function periodOf({ live, watchdog }: MonitorSettings): number {
  const limitsMs = [...Object.values(live), ...Object.values(watchdog)].filter((limitMs) => limitMs > 0);
  return Math.max(MIN_PERIOD_MS, Math.min(MAX_PERIOD_MS, Math.min(...limitsMs) / LOOKS_PER_LIMIT));
}

/** All that watches one run: its vitals, the HTTP endpoint, the watchdog, tracing and the note for the next run. */
export class Monitor {
  readonly pipeline: Pipeline;
  readonly settings: MonitorSettings;
  readonly vitals: VitalsTaker;
  /** There once the state folder is ours. */
  note: RunNote | undefined;
  tracer: Tracer | undefined;
  readonly #servesHttp: boolean;
  #address: Promise<Address | null> | undefined;

  constructor(pipeline: Pipeline, settings: MonitorSettings, isOnce: boolean) {
    const { host } = pipeline;
    const periodMs = periodOf(settings);
    this.pipeline = pipeline;
    this.settings = settings;
    this.vitals = new VitalsTaker(pipeline, settings.logPatterns, periodMs);
    this.#servesHttp = settings.http.enabled ?? !isOnce;
    // An alert on a counter's increase misses the first loss unless the series was there at 0.
    for (const reason of LOSS_REASONS) countLostBytes(host.metrics, reason, 0);
    const watchdog = new Watchdog(settings.watchdog, host, periodMs);
    every(host.clock, periodMs, () => {
      this.note?.save();
      watchdog.check(this.liveness(), this.note);
    });
    // A disk can be too full even for the lock, and the probes must answer all the same.
    const cancel = every(host.clock, DISK_CHECK_MS, () => {
      if (diskFailureOf(host) !== undefined) void this.#listen();
      if (this.#address) cancel();
    });
  }

  /** Starts the pipeline, and traces its recovery. */
  async start(): Promise<void> {
    const { pipeline, settings } = this;
    const { host } = pipeline;
    if (settings.tracing) {
      const { createTracer } = await import("../telemetry/otel.ts");
      this.tracer = createTracer(settings.tracing, { ...host, log: host.log.named("tracing") });
      for (const lane of pipeline.lanes) lane.tracer = this.tracer;
    }
    const recovery = this.tracer?.trace("recovery", 0);
    let step = recovery?.child("configure", 0);
    const nextStep = (name: string): void => {
      step?.end();
      step = recovery?.child(name);
    };
    nextStep("lock");
    await pipeline.start(
      () => this.#onLocked().then(() => nextStep("registry")),
      () => nextStep("inputs"),
    );
    step?.end();
    recovery?.end({
      "tailrace.inputs": pipeline.inputs.running.size,
      "tailrace.registry.damaged": host.store.wasDamaged,
      "tailrace.last_exit": this.note?.lastEnd?.kind ?? "none",
    });
    if (this.vitals.phase === "recovering") this.vitals.phase = "running";
  }

  /** Listening waits for the lock, so that a second start is told of the folder in use rather than of the port. */
  async #onLocked(): Promise<void> {
    const { host } = this.pipeline;
    this.note = new RunNote(host, await this.#listen());
    const { lastEnd } = this.note;
    if (!lastEnd) return;
    const level = ["signal", "done", "unknown"].includes(lastEnd.kind) ? "info" : "warn";
    host.log.named(WATCHDOG_SELECTOR)[level](`the last run ended: ${lastEnd.detail}`);
  }

  liveness(vitals: Vitals = this.vitals.take()): Verdict {
    const verdict = vitals.phase === "stopping" ? verdictOf([]) : judgeLiveness(vitals, this.settings.live);
    if (vitals.phase !== "stopping") this.note?.noteFailing(verdict.failures[0]?.rule);
    return verdict;
  }

  noteEnd(kind: Ending, detail: string): void {
    this.vitals.phase = "stopping";
    this.note?.noteEnd(kind, detail);
  }

  #listen(): Promise<Address | null> {
    const { disk, log } = this.pipeline.host;
    const load = async () => (await import("./reports.ts")).createResponder(this);
    this.#address ??= this.#servesHttp
      ? openEndpoint(this.settings.http, { disk, log: log.named("http") }, load)
      : Promise.resolve(null);
    return this.#address;
  }
}
