import { type Span as OtelSpan, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import {
  AlwaysOnSampler,
  BasicTracerProvider,
  BatchSpanProcessor,
  type SpanExporter,
} from "@opentelemetry/sdk-trace-base";
import type { Clock } from "../platform/clock.ts";
import { errorMessage } from "../platform/errors.ts";
import { VERSION } from "../platform/version.ts";
import type { Logger } from "./logger.ts";
import type { Metrics } from "./metrics.ts";
import type { Span, Tracer, TracingSettings } from "./tracing.ts";

/** With no ratio given, a quiet forwarder traces every batch and a busy one this many a second. */
const BATCHES_PER_SECOND = 10;

interface Host {
  readonly clock: Clock;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly agentName: string;
}

function createSampler(clock: Clock, ratio: number | undefined): () => boolean {
  if (ratio !== undefined) return () => clock.random() < ratio;
  let freeAtMs = Number.NEGATIVE_INFINITY;
  return () => {
    const nowMs = clock.monotonicMs();
    if (freeAtMs > nowMs) return false;
    freeAtMs = Math.max(freeAtMs, nowMs - 1000) + 1000 / BATCHES_PER_SECOND;
    return true;
  };
}

/** The exporter reads the OTEL_EXPORTER_OTLP_* variables for whatever the config leaves out. */
function createExporter({ url, headers }: TracingSettings, { log, metrics }: Host): SpanExporter {
  const exporter = new OTLPTraceExporter({ url, headers, concurrencyLimit: 2 });
  const count = (result: string) =>
    metrics.counter("tailrace_spans_total", "Spans handed to the collector.", { result });
  const [sent, failed] = [count("sent"), count("failed")];
  return {
    shutdown: () => exporter.shutdown(),
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        (result.code === 0 ? sent : failed).add(spans.length);
        if (result.code !== 0)
          log.warnThrottled("export", `dropping spans that the collector does not take: ${errorMessage(result.error)}`);
        done(result);
      }),
  };
}

/** Spans wait in a bounded queue, and are dropped when it is full. Nothing that ships lines ever waits for them. */
export function createTracer(settings: TracingSettings, host: Host): Tracer {
  const { clock, agentName } = host;
  const { serviceName } = settings;
  const resource = resourceFromAttributes({
    "service.name": "tailrace",
    "service.version": VERSION,
    "host.name": agentName,
  })
    .merge(detectResources({ detectors: [envDetector] }))
    .merge(resourceFromAttributes(serviceName === undefined ? {} : { "service.name": serviceName }));
  const processor = new BatchSpanProcessor(createExporter(settings, host));
  const provider = new BasicTracerProvider({ resource, sampler: new AlwaysOnSampler(), spanProcessors: [processor] });
  const tracer = provider.getTracer("tailrace", VERSION);

  /** `originMs` is fixed for a whole trace, so that a jump of the wall clock cannot bend it. */
  const open = (name: string, startMs: number, originMs: number, parent?: OtelSpan): Span => {
    const timeOf = (monotonicMs: number): [number, number] => {
      const timeMs = originMs + monotonicMs;
      return [Math.floor(timeMs / 1000), Math.floor((timeMs % 1000) * 1e6)];
    };
    const options = { startTime: timeOf(startMs), kind: name === "attempt" ? SpanKind.CLIENT : SpanKind.INTERNAL };
    const span = tracer.startSpan(name, options, parent ? trace.setSpan(ROOT_CONTEXT, parent) : ROOT_CONTEXT);
    const { traceId, spanId } = span.spanContext();
    return {
      traceparent: `00-${traceId}-${spanId}-01`,
      child: (childName, childStartMs = clock.monotonicMs()) => open(childName, childStartMs, originMs, span),
      end(attributes = {}, endMs = clock.monotonicMs()) {
        span.setAttributes(attributes);
        if ("error.type" in attributes) span.setStatus({ code: SpanStatusCode.ERROR });
        span.end(timeOf(endMs));
      },
    };
  };
  return {
    samplesBatch: createSampler(clock, settings.sampleRatio),
    trace: (name, startMs = clock.monotonicMs()) => open(name, startMs, clock.nowMs() - clock.monotonicMs()),
    flush: () => provider.forceFlush().catch(() => {}),
  };
}
