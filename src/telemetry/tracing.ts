/** Counts, durations, names from the config and fixed words. Never a line, a path or a server's reply. */
export type Attributes = Readonly<Record<string, string | number | boolean>>;

/** Times are on the monotonic clock, and default to now. */
export interface Span {
  /** The W3C header that makes a request this span's child. */
  readonly traceparent: string;
  child(name: string, startMs?: number): Span;
  /** An `error.type` among the attributes marks it as failed. */
  end(attributes?: Attributes, endMs?: number): void;
}

/** Whoever holds one holds it as optional, so that tracing costs nothing while it is off. */
export interface Tracer {
  /** Draws lots for one batch. */
  samplesBatch(): boolean;
  trace(name: string, startMs?: number): Span;
  /** Sends what has gathered. It never rejects, but a dead collector makes it slow. */
  flush(): Promise<void>;
}

/** What is undefined here is left to the OTEL_* variables, and then to the defaults. */
export interface TracingSettings {
  readonly url: string | undefined;
  readonly headers: Record<string, string> | undefined;
  readonly serviceName: string | undefined;
  readonly sampleRatio: number | undefined;
}
