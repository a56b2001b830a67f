import { ignored } from "../config/schemas.ts";
import type { BackoffRange } from "../platform/clock.ts";
import type { DeliveryPolicy } from "../plugin/output.ts";

/** The settings that Filebeat takes on every output. */
export const commonShape = {
  queue: ignored("the log files are the queue, and a slow output pauses reading"),
  flush_interval: ignored("a batch goes out as soon as the output can take it"),
};

const LOCAL_BACKOFF: BackoffRange = { initMs: 250, maxMs: 10_000 };

/** For a pipe or a file: one whole batch at a time, and no deadline, since a write cannot be called back. */
export const LOCAL_POLICY: DeliveryPolicy = { concurrency: 1, deadlineMs: 2 ** 31 - 1, backoff: LOCAL_BACKOFF };

export const localShape = {
  ...commonShape,
  bulk_max_size: ignored("a batch is written whole"),
};
