import type { Span, Tracer } from "../telemetry/tracing.ts";
import type { Batch } from "./batch.ts";

/** The spans of one sampled batch. Until it is sent, this only keeps time. */
export class BatchTrace {
  /** Reading and processing alternate line by line, so processing is shown as one span of its summed length. */
  processingMs = 0;
  lastReadMs = 0;
  readonly #tracer: Tracer;
  #root: Span | undefined;

  constructor(tracer: Tracer) {
    this.#tracer = tracer;
  }

  /** Gives the span of the sending. */
  onSend(firstReadMs: number): Span {
    this.#root = this.#tracer.trace("batch", firstReadMs);
    this.#root.child("read", firstReadMs).end({}, this.lastReadMs);
    this.#root.child("process", Math.max(firstReadMs, this.lastReadMs - this.processingMs)).end({}, this.lastReadMs);
    return this.#root.child("send");
  }

  /** Call when the positions have moved. The trace ends when they are on disk. */
  onCommit(output: string, { count, sizeBytes }: Batch, durable: Promise<void>): void {
    const commit = this.#root?.child("commit");
    void durable.then(() => {
      commit?.end();
      this.#root?.end({ "tailrace.output": output, "tailrace.events": count, "tailrace.bytes": sizeBytes });
    });
  }
}
