import { type Event, NO_OFFSET } from "../../event/event.ts";
import { FieldPath, getAt, removeAt } from "../../event/field-path.ts";
import { type Fields, isFields, setKey, type Value } from "../../text/json.ts";
import { parseRfc3339 } from "../../text/rfc3339.ts";

export const DOCUMENT_ID = FieldPath.exact(["@metadata", "_id"]);

/** Takes the text at `path` out of a decoded document. */
export function takeDocumentId(decoded: Fields, path: FieldPath | undefined): string | undefined {
  const id = path && getAt(decoded, path);
  if (!path || typeof id !== "string") return undefined;
  removeAt(decoded, path);
  return id || undefined;
}

/** Applies or takes out the keys that mean something to the event itself. Returns what was wrong with one. */
function settleSpecialKeys(event: Event, decoded: Fields, overwrite: boolean): string | undefined {
  const { "@timestamp": time, "@metadata": metadata, type } = decoded;
  let problem: string | undefined;
  if (time !== undefined) delete decoded["@timestamp"];
  if (metadata !== undefined && !(overwrite && isFields(metadata))) delete decoded["@metadata"];
  if (!overwrite) return undefined;
  if (typeof time === "string") {
    const timeMs = parseRfc3339(time) ?? parseRfc3339(time.replace(/(?<=[+-]\d\d)(?=\d\d$)/, ":"));
    if (timeMs === undefined) problem = `@timestamp not overwritten (parse error on ${time})`;
    else event.timestampMs = timeMs;
  } else if (time !== undefined) {
    problem = "@timestamp not overwritten (not string)";
  }
  if (metadata !== undefined && !isFields(metadata)) problem = "failed to update @metadata";
  if (type === undefined || (typeof type === "string" && /^[^_]/.test(type))) return problem;
  delete decoded.type;
  return `type not overwritten (${typeof type === "string" ? `invalid value [${type}]` : "not string"})`;
}

/** Whether the two can be joined key by key, with no map to merge and no shared field to copy. */
function joinsSimply(event: Event, decoded: Fields): boolean {
  for (const key in event.constants.fields) if (decoded[key] !== undefined) return false;
  for (const key in event.own) if (isFields(decoded[key])) return false;
  return decoded.log === undefined || event.offset === NO_OFFSET;
}

/** Merges a decoded document into the event's root, and takes it over. Returns what was wrong with a special key. */
export function mergeDecoded(event: Event, decoded: Fields, overwrite: boolean): string | undefined {
  const problem = settleSpecialKeys(event, decoded, overwrite);
  if (!joinsSimply(event, decoded)) {
    event.merge(decoded, overwrite);
    return problem;
  }
  // The document has many keys and the event few, so moving the event's is much cheaper.
  const { own } = event;
  for (const key in own) if (!(overwrite && Object.hasOwn(decoded, key))) setKey(decoded, key, own[key] as Value);
  event.own = decoded;
  return problem;
}
