import { type Fields, getKey, stringifyJson } from "../text/json.ts";
import { formatRfc3339 } from "../text/rfc3339.ts";
import { jsonMembers } from "./constants.ts";
import { type Event, NO_OFFSET } from "./event.ts";

/** Whether `@metadata` is written, and whether it then gets the event's id as `_id` (a user's own `_id` wins). */
export type MetadataMode = "omit" | "include" | "include-with-id";

/** The event as one line of JSON. The shared part comes ready-made from its constants. */
export function eventJson(event: Event, mode: MetadataMode): string {
  const { constants } = event;
  let own = event.own;
  let metadata = getKey(own, "@metadata") as Fields | undefined;
  let metadataJson = "";
  if (metadata) {
    own = { ...own };
    delete own["@metadata"];
    if (mode !== "omit") metadataJson = jsonMembers(metadata);
  } else if (mode !== "omit") {
    metadata = getKey(constants.fields, "@metadata") as Fields | undefined;
    metadataJson = constants.metadataJson;
  }
  if (mode === "include-with-id" && metadata?._id === undefined) metadataJson += `,"_id":${JSON.stringify(event.id)}`;

  let json = `{"@timestamp":"${formatRfc3339(event.timestampMs)}"`;
  if (metadataJson !== "") json += `,"@metadata":{${metadataJson.slice(1)}}`;
  if (event.offset !== NO_OFFSET) json += `,"log":{"offset":${event.offset}${constants.logJson}}`;
  else if (constants.fields.log !== undefined) json += `,"log":${stringifyJson(constants.fields.log)}`;
  return `${json}${jsonMembers(own)}${constants.bodyJson}}`;
}
