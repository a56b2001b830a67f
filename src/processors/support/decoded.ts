import { settleSpecialKeys } from "../../event/decoded-keys.ts";
import { type Event, NO_OFFSET } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { type Fields, isFields, setKey, type Value } from "../../text/json.ts";

export const DOCUMENT_ID = FieldPath.exact(["@metadata", "_id"]);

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
