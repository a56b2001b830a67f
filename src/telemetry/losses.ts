import type { Metrics } from "./metrics.ts";

export type LossReason = "deleted" | "truncated" | "rescue_full" | "dead_letters_full" | "queue_damaged";

export function countLostBytes(metrics: Metrics, reason: LossReason, bytes: number): void {
  metrics.counter("tailrace_lost_bytes_total", "Bytes that can never be delivered.", { reason }).add(bytes);
}
