import type { Account } from "../../aws/account.ts";
import type { Queue } from "../../aws/sqs.ts";
import type { InputContext } from "../../plugin/input.ts";
import type { S3Settings } from "./settings.ts";

/** What the parts of one input share. */
export interface Host {
  readonly context: InputContext;
  readonly settings: S3Settings;
  readonly account: Account;
  readonly queue: Queue;
  /** Runs the calls about single messages, a few at a time. */
  readonly inTurn: <T>(call: () => Promise<T>) => Promise<T>;
}

/** Failures in a row, and the cause of the last. */
export interface Outage {
  readonly cause: string;
  readonly count: number;
  readonly sinceMs: number;
}

export function prolonged({ context }: Host, earlier: Outage | undefined, cause: string): Outage {
  return { cause, count: (earlier?.count ?? 0) + 1, sinceMs: earlier?.sinceMs ?? context.clock.monotonicMs() };
}

type Outcome = "received" | "extended" | "deleted" | "returned";

export function countMessage({ context, queue }: Host, action: Outcome): void {
  context.metrics
    .counter("tailrace_sqs_messages_total", "What was done with SQS messages.", { queue: queue.url, action })
    .add(1);
}

/** Lets `limit` calls run at once, and the rest in order of arrival. */
export function takingTurns(limit: number): Host["inTurn"] {
  const waiting: (() => void)[] = [];
  let running = 0;
  return async (call) => {
    if (running < limit) running++;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await call();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
}
