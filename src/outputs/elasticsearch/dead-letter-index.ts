import { formatRfc3339 } from "../../text/rfc3339.ts";
import { type ItemFailure, parseObject } from "./bulk-response.ts";

/** A refused bulk item as a document for `non_indexable_policy.dead_letter_index`, in Filebeat's shape. */
export function deadLetterItem(item: Buffer, failure: ItemFailure, index: string, nowMs: number): string {
  const actionEnd = item.indexOf("\n");
  const [action] = Object.values(parseObject(item.subarray(0, actionEnd)) ?? {}) as { _id?: string }[];
  const source = item.subarray(actionEnd + 1, -1);
  const document = {
    "@timestamp": parseObject(source)?.["@timestamp"] ?? formatRfc3339(nowMs),
    message: source.toString(),
    "error.type": failure.status,
    "error.message": failure.reason,
  };
  return `${JSON.stringify({ create: { _index: index.toLowerCase(), _id: action?._id } })}\n${JSON.stringify(document)}\n`;
}
