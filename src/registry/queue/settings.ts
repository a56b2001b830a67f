import { join, resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { compiled, ignored, parseSizeBytes, positiveSizeBytes, unsupported } from "../../config/schemas.ts";
import type { QueueSettings } from "../../plugin/input.ts";

const MIB = 1024 * 1024;
/** A queue of fewer pages would free its room in too large steps. */
const MIN_PAGES = 4;
const filesAreQueue = "the log files are the queue, and a slow output pauses reading";
const ownBuffers = "the queue's buffers have a fixed size";
const ownRetries = "a failed write is tried again twice a second";

/** Logstash counts `mb` in 1024s, where Filebeat counts in thousands. */
const logstashSizeBytes = compiled((text) => {
  parseSizeBytes(text);
  return parseSizeBytes(text.trim().replace(/([kmgt])b?$/i, "$1ib"));
}).refine((value) => value > 0, "expected a size above 0");

const schema = z.object({
  type: z.enum(["persisted", "memory"]).optional(),
  max_bytes: logstashSizeBytes.optional(),
  page_capacity: logstashSizeBytes.optional(),
  max_events: ignored("the queue is bounded by queue.max_bytes"),
  checkpoint: ignored("every write is synced before it is acknowledged"),
  drain: ignored("what is queued at a stop is sent after the next start"),
  disk: z
    .object({
      path: z.string().min(1).optional(),
      max_size: positiveSizeBytes.optional(),
      segment_size: positiveSizeBytes.optional(),
      read_ahead: ignored(ownBuffers),
      write_ahead: ignored(ownBuffers),
      retry_interval: ignored(ownRetries),
      max_retry_interval: ignored(ownRetries),
      encryption_key: unsupported("put the queue on an encrypted volume"),
    })
    .optional(),
  mem: ignored(filesAreQueue),
  spool: ignored(filesAreQueue),
});

export function readQueueSettings(
  node: ConfigNode | undefined,
  dataFolder: string,
  stateFolder: string,
): QueueSettings {
  const written = node?.isEmpty === false ? node.parse(schema) : undefined;
  const { type, max_bytes, page_capacity, disk } = written ?? {};
  if (type === "memory") node?.child("type")?.notice("has no effect: the beats and stdin inputs always queue on disk");
  if (disk) node?.child("disk")?.notice(`serves the beats and stdin inputs only; for the others, ${filesAreQueue}`);
  const maxBytes = max_bytes ?? disk?.max_size ?? 1024 * MIB;
  return {
    folder: disk?.path === undefined ? join(stateFolder, "queue") : resolve(dataFolder, disk.path, "tailrace"),
    maxBytes,
    pageBytes: Math.min(page_capacity ?? disk?.segment_size ?? 64 * MIB, Math.ceil(maxBytes / MIN_PAGES)),
  };
}
