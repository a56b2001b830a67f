import type { ConfigNode } from "../config/node.ts";
import type { Event, FieldSet } from "../event/event.ts";
import type { BackoffRange } from "../platform/clock.ts";
import type { Services } from "./services.ts";

/** Encoded events, back to back. The bytes are reused once `send` has settled. */
export interface Payload {
  readonly count: number;
  /** Every item, without a copy. */
  readonly bytes: Buffer;
  /** Where item `index` ends in `bytes`. It starts where the one before it ends. */
  end(index: number): number;
  item(index: number): Buffer;
}

/** An event that this output can never take. It becomes a dead letter, and the rest flow. */
export class Refusal {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

export interface Encoder {
  /**
   * The fields whose values `encode` looks at, other than to write them with `eventJson`.
   *
   * When no such field varies, the pipeline encodes one stand-in event per read and splices each line's
   * message, offset and id into copies of that text. So the text must not depend on an event's length or
   * on earlier events; it may hold the id anywhere, verbatim, and may depend on `event.timestampMs`.
   * Length prefixes, partitions and size limits belong in `send`.
   */
  readonly reads: FieldSet;
  /** One item. Dead letters keep it and send it again later, so its layout is a stored format. */
  encode(event: Event): string | Refusal;
}

/** Items that are named nowhere here were delivered. */
export interface SendResult {
  /** Sent again after a pause, without the others. */
  readonly retry?: { readonly indexes: readonly number[]; readonly cause: string; readonly afterMs?: number };
  /** These become dead letters. */
  readonly refused?: readonly { readonly index: number; readonly reason: string }[];
  /** Nothing was taken, for this reason. The payload is halved, and a single item becomes a dead letter. */
  readonly tooLarge?: string;
  /** Called in the same synchronous run that moves the positions, so what it stores is committed with them. */
  readonly onCommit?: () => void;
}

export interface DeliveryPolicy {
  /** No payload has more items than this. Without it, a batch is never split between calls. */
  readonly maxEvents?: number;
  /** How many calls of `send` may be under way at once. */
  readonly concurrency: number;
  /** When the signal that `send` was given aborts. */
  readonly deadlineMs: number;
  readonly backoff: BackoffRange;
}

export interface SendContext {
  /** On abort, `send` must drop what it waits on and settle. */
  readonly signal: AbortSignal;
  /** The W3C header for HTTP requests, when this batch is traced. */
  readonly traceparent?: string | undefined;
}

/** One line of `tailrace test output`. */
export interface CheckStep {
  readonly name: string;
  readonly ok: boolean;
  readonly detail?: string;
}

export interface Output {
  readonly encoder: Encoder;
  readonly policy: DeliveryPolicy;
  /** Runs once the store is open and before the first `send`. A rejection is an outage: it is tried again. */
  recover?(): Promise<void>;
  /** A rejection is an outage: the whole payload is sent again after a pause, for ever. Its message is logged. */
  send(payload: Payload, context: SendContext): Promise<SendResult>;
  /** Tries the destination step by step. It must be harmless beside a running process, and must not use the store. */
  check(): AsyncIterable<CheckStep>;
  close(): Promise<void>;
}

export interface OutputContext extends Services {
  /** The key under `output`, which names this output's positions and metrics. */
  readonly name: string;
  /** The whole config, for settings outside `output`, such as `cloud` and `setup`. */
  readonly root: ConfigNode;
}
