import type { DeadLetter } from "../registry/dead-letters.ts";
import type { Counter, Histogram, Metrics } from "../telemetry/metrics.ts";

export type FilterReason = "empty" | "line_filter" | "other_stream" | "processor";

/** One output's counts. At any moment, read + added = filtered + acknowledged + set aside + pending. */
export class OutputCounts {
  readonly read: Counter;
  readonly readBytes: Counter;
  readonly added: Counter;
  readonly filtered: Readonly<Record<FilterReason, Counter>>;
  readonly acked: Counter;
  readonly ackedBytes: Counter;
  readonly retried: Counter;
  readonly processorErrors: Counter;
  readonly requests: Counter;
  readonly requestErrors: Counter;
  readonly requestTime: Histogram;
  readonly latency: Histogram;
  readonly setAside: Readonly<Record<DeadLetter["cause"], Counter>>;

  constructor(metrics: Metrics, output: string) {
    const counter = (name: string, help: string, reason?: string): Counter =>
      metrics.counter(`tailrace_${name}_total`, help, reason ? { output, reason } : { output });
    const filtered = (reason: FilterReason): Counter =>
      counter("events_filtered", "Events dropped by the config.", reason);
    this.read = counter("events_read", "Events read for an output.");
    this.readBytes = counter("read_bytes", "Bytes read from sources for an output.");
    this.added = counter("events_added", "Extra events made by splits and clones.");
    this.filtered = {
      empty: filtered("empty"),
      line_filter: filtered("line_filter"),
      other_stream: filtered("other_stream"),
      processor: filtered("processor"),
    };
    this.acked = counter("events_acked", "Events that an output acknowledged.");
    this.ackedBytes = counter("acked_bytes", "Encoded bytes of completed batches, before compression.");
    this.retried = counter("events_retried", "Events sent again after a failure.");
    this.processorErrors = counter("processor_errors", "Failures of a processor on an event, which still goes on.");
    this.requests = counter("output_requests", "Attempts to send a batch.");
    this.requestErrors = counter("output_request_errors", "Attempts that failed as a whole.");
    this.requestTime = metrics.histogram("tailrace_output_request_seconds", "Duration of an attempt to send.", {
      output,
    });
    this.latency = metrics.histogram("tailrace_delivery_seconds", "From a batch's first read to its acknowledgement.", {
      output,
    });
    const setAside = (reason: DeadLetter["cause"]): Counter =>
      counter("events_set_aside", "Events kept as dead letters.", reason);
    this.setAside = {
      refused: setAside("refused"),
      too_large: setAside("too_large"),
      unroutable: setAside("unroutable"),
      poison: setAside("poison"),
      unreadable: setAside("unreadable"),
    };
  }
}
