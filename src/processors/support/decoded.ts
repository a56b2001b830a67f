import type { Event } from "../../event/event.ts";
import { FieldPath, getAt, removeAt } from "../../event/field-path.ts";
import { type Fields, isFields } from "../../text/json.ts";
import { parseRfc3339 } from "../../text/rfc3339.ts";

export const DOCUMENT_ID = FieldPath.exact(["@metadata", "_id"]);

/** Takes the text at `path` out of a decoded document. */
export function takeDocumentId(decoded: Fields, path: FieldPath | undefined): string | undefined {
  const id = path && getAt(decoded, path);
  if (!path || typeof id !== "string") return undefined;
  removeAt(decoded, path);
  return id || undefined;
}

/** Merges a decoded document into the event's root, and takes it over. Returns what was wrong with a special key. */
export function mergeDecoded(event: Event, decoded: Fields, overwrite: boolean): string | undefined {
  const { "@timestamp": time, "@metadata": metadata, type } = decoded;
  const problems: string[] = [];
  const refuse = (key: string, problem?: string): void => {
    delete decoded[key];
    if (overwrite && problem) problems.push(problem);
  };
  if (typeof time === "string" && overwrite) {
    const timeMs = parseRfc3339(time) ?? parseRfc3339(time.replace(/(?<=[+-]\d\d)(?=\d\d$)/, ":"));
    event.timestampMs = timeMs ?? event.timestampMs;
    refuse("@timestamp", timeMs === undefined ? `@timestamp not overwritten (parse error on ${time})` : undefined);
  } else if (time !== undefined) {
    refuse("@timestamp", "@timestamp not overwritten (not string)");
  }
  if (metadata !== undefined && !(overwrite && isFields(metadata))) refuse("@metadata", "failed to update @metadata");
  if (overwrite && type !== undefined) {
    if (typeof type !== "string") refuse("type", "type not overwritten (not string)");
    else if (type === "" || type[0] === "_") refuse("type", `type not overwritten (invalid value [${type}])`);
  }
  event.merge(decoded, overwrite);
  return problems[0];
}
