import { countLostBytes, type LossReason } from "../../telemetry/losses.ts";
import type { Host } from "./host.ts";

const CAUSES = {
  rescue_full: "it was deleted, and the rescue store is at rescue.max_bytes",
  truncated: "it was truncated, and no copy holds them",
  deleted: "it was deleted or moved away before they were read",
} as const satisfies Partial<Record<LossReason, string>>;

export function reportLoss({ context }: Host, name: string, lostBytes: number, reason: keyof typeof CAUSES): void {
  countLostBytes(context.metrics, reason, lostBytes);
  context.log.error(`lost ${lostBytes} bytes of ${name}: ${CAUSES[reason]}`);
}
