import type { Metrics } from "./metrics.ts";

export const LOSS_REASONS = [
  "deleted",
  "truncated",
  "rescue_full",
  "dead_letters_full",
  "queue_damaged",
  "oversized_entry",
] as const;
export type LossReason = (typeof LOSS_REASONS)[number];

export function countLostBytes(metrics: Metrics, reason: LossReason, bytes: number): void {
  metrics.counter("tailrace_lost_bytes_total", "Bytes that can never be delivered.", { reason }).add(bytes);
}
