import { type Fields, isFields, type Value } from "../text/json.ts";
import { parseRfc3339 } from "../text/rfc3339.ts";
import { type FieldPath, getAt, removeAt } from "./field-path.ts";

const ZONE_WITHOUT_COLON = /([+-]\d\d)(\d\d)$/;

interface Timed {
  timestampMs: number;
}

/** Gives undefined or NaN for what it cannot read. */
type ReadTime = (text: string) => number | undefined;

/** Takes the text at `path` out of a decoded document. */
export function takeDocumentId(decoded: Fields, path: FieldPath | undefined): string | undefined {
  const id = path && getAt(decoded, path);
  if (!path || typeof id !== "string") return undefined;
  removeAt(decoded, path);
  return id || undefined;
}

function overwriteTime(target: Timed, timestamp: Value, readTime: ReadTime): string | undefined {
  if (typeof timestamp !== "string") return "@timestamp not overwritten (not string)";
  let timeMs = readTime(timestamp);
  if (timeMs === undefined || Number.isNaN(timeMs))
    timeMs = parseRfc3339(timestamp.replace(ZONE_WITHOUT_COLON, "$1:$2"));
  if (timeMs === undefined) return `@timestamp not overwritten (parse error on ${timestamp})`;
  target.timestampMs = timeMs;
  return undefined;
}

/** Applies or takes out a decoded document's keys that mean something to the event itself. Returns what is wrong with one. */
export function settleSpecialKeys(
  target: Timed,
  decoded: Fields,
  overwrites: boolean,
  readTime: ReadTime = parseRfc3339,
): string | undefined {
  const { "@timestamp": timestamp, "@metadata": metadata, type } = decoded;
  let problem: string | undefined;
  if (timestamp !== undefined) {
    delete decoded["@timestamp"];
    if (overwrites) problem = overwriteTime(target, timestamp, readTime);
  }
  if (metadata !== undefined && !(overwrites && isFields(metadata))) {
    delete decoded["@metadata"];
    if (overwrites) problem = "failed to update @metadata";
  }
  if (overwrites && type !== undefined && (typeof type !== "string" || type === "" || type.startsWith("_"))) {
    delete decoded.type;
    problem = `type not overwritten (${typeof type === "string" ? `invalid value [${type}]` : "not string"})`;
  }
  return problem;
}
