import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { unsupported } from "../config/schemas.ts";
import { FieldPath, getAt, putAt, removeAt } from "../event/field-path.ts";
import { errorMessage } from "../platform/errors.ts";
import { expandKeys } from "../text/expand-keys.ts";
import { type Fields, getKey, isFields, parseJson, setKey, type Value } from "../text/json.ts";
import { parseRfc3339 } from "../text/rfc3339.ts";
import type { Entry } from "./entry.ts";
import { jsonObjectFault } from "./json-fault.ts";
import { changing, type StageFactory } from "./stage.ts";
import { TimeReader } from "./time-reader.ts";

const jsonSchema = z.object({
  keys_under_root: z.boolean().optional(),
  overwrite_keys: z.boolean().default(false),
  expand_keys: z.boolean().default(false),
  add_error_key: z.boolean().default(false),
  message_key: z.string().default(""),
  document_id: z.string().default(""),
  // It silences a log message that we never write.
  ignore_decoding_error: z.boolean().default(false),
});

const ndjsonSchema = jsonSchema.extend({
  target: z.string().default(""),
  field: unsupported("ndjson decodes the line itself; use the decode_json_fields processor for a field"),
});

type JsonSettings = z.output<typeof jsonSchema>;

export interface JsonParser {
  readonly stage: StageFactory;
  /** Without one, a decoded line has no text for patterns to match. */
  readonly hasMessageKey: boolean;
  /** To be run on an entry once it is joined and filtered. */
  readonly complete?: (entry: Entry) => void;
}

const OBJECT_START = /^\s*\{/;
const ZONE_WITHOUT_COLON = /([+-]\d\d)(\d\d)$/;

const timeReader = new TimeReader();

const jsonError = (message: string): Fields => ({ message, type: "json" });

/** The object, or what is wrong with the text. Throwing is slow, so plain text is turned away first. */
function parseObject(text: string): Fields | string {
  if (!text.startsWith("{") && !OBJECT_START.test(text)) return "the line is not a JSON object";
  try {
    return parseJson(text) as Fields;
  } catch (error) {
    return errorMessage(error).slice(0, 200);
  }
}

/** Gives the line's fields, and leaves as the entry's text what `message_key` names, or the whole line if it is bad. */
function decode(entry: Entry, settings: JsonSettings): Fields | undefined {
  if (entry.text === "") return undefined;
  const fields = parseObject(entry.text);
  if (typeof fields === "string") {
    // Valid JSON that only we refuse is always explained.
    const isReported = settings.add_error_key || fields.startsWith("JSON nests deeper");
    if (!isReported) return undefined;
    return { error: jsonError(`Error decoding JSON: ${jsonObjectFault(entry.text) ?? fields}`) };
  }
  const key = settings.message_key;
  const text = key === "" ? "" : getKey(fields, key);
  entry.isDecoded = true;
  entry.setText(typeof text === "string" ? text : "");
  if (typeof text !== "string" && settings.add_error_key) {
    fields.error = jsonError(text === undefined ? `Key '${key}' not found` : `Value of key '${key}' is not a string`);
  }
  return fields;
}

/** Takes out the keys that mean something to the event itself. Returns what is wrong with one, if anything. */
function takeSpecialKeys(entry: Entry, fields: Fields, overwrites: boolean): string | undefined {
  const { "@timestamp": timestamp, "@metadata": metadata, type } = fields;
  let problem: string | undefined;
  if (timestamp !== undefined) {
    delete fields["@timestamp"];
    if (overwrites) problem = overwriteTime(entry, timestamp);
  }
  if (metadata !== undefined && !(overwrites && isFields(metadata))) {
    delete fields["@metadata"];
    if (overwrites) problem = "failed to update @metadata";
  }
  if (overwrites && type !== undefined && (typeof type !== "string" || type === "" || type.startsWith("_"))) {
    delete fields.type;
    problem = `type not overwritten (${typeof type === "string" ? `invalid value [${type}]` : "not string"})`;
  }
  return problem;
}

function overwriteTime(entry: Entry, timestamp: Value): string | undefined {
  if (typeof timestamp !== "string") return "@timestamp not overwritten (not string)";
  let timeMs = timeReader.readText(timestamp);
  if (Number.isNaN(timeMs)) timeMs = parseRfc3339(timestamp.replace(ZONE_WITHOUT_COLON, "$1:$2")) ?? timeMs;
  if (Number.isNaN(timeMs)) return `@timestamp not overwritten (parse error on ${timestamp})`;
  entry.timestampMs = timeMs;
  return undefined;
}

/** Puts decoded fields under `target`, or at the root if that is empty. */
function placer(settings: JsonSettings, target: string): (entry: Entry, decoded: Fields) => void {
  const idPath = settings.document_id === "" ? undefined : FieldPath.dotted(settings.document_id);
  const targetPath = target === "" ? undefined : FieldPath.dotted(target);
  return (entry, decoded) => {
    const id = idPath && getAt(decoded, idPath);
    if (idPath && typeof id === "string") removeAt(decoded, idPath);
    let fields = decoded;
    let problem: string | undefined;
    if (settings.expand_keys) {
      const expanded = expandKeys(decoded);
      if (typeof expanded === "string") problem = expanded;
      else fields = expanded;
    }
    if (targetPath) {
      const root: Fields = {};
      putAt(root, targetPath, fields);
      fields = root;
    }
    problem = takeSpecialKeys(entry, fields, settings.overwrite_keys) ?? problem;
    if (problem !== undefined && settings.add_error_key) fields.error = jsonError(problem);
    entry.overwrites ||= settings.overwrite_keys;
    entry.addFields(fields, settings.overwrite_keys);
    if (typeof id === "string") entry.addFields({ "@metadata": { _id: id } }, true);
  };
}

/** The `json` settings of a log input. The text of joined lines goes back under `message_key`. */
export function createJson(node: ConfigNode): JsonParser {
  const settings = node.parse(jsonSchema);
  const { message_key: key, keys_under_root: isUnderRoot } = settings;
  const place = placer(settings, isUnderRoot ? "" : "json");
  // The event's own `log` or `stream` would win over the text, so that it has to be the `message` too.
  const isKeyTaken = (entry: Entry): boolean =>
    isUnderRoot === true && !settings.overwrite_keys && (key === "log" || (key === "stream" && !!entry.stream));
  return {
    hasMessageKey: key !== "",
    stage: changing((entry) => {
      entry.json = decode(entry, settings);
    }),
    complete(entry) {
      const { json, text } = entry;
      if (!json) return;
      entry.json = undefined;
      if (key !== "" && !isKeyTaken(entry)) {
        if (text !== "" || getKey(json, key) === undefined) setKey(json, key, text);
        entry.isDecoded = true;
        entry.setText("");
      }
      place(entry, json);
    },
  };
}

/** Filestream's `ndjson` parser. */
export function createNdjson(node: ConfigNode): JsonParser {
  const settings = node.parse(ndjsonSchema);
  const { message_key: key, target } = settings;
  if (settings.keys_under_root === (target !== "")) {
    node.child("keys_under_root")?.notice("has no effect: target alone says where ndjson puts the keys");
  }
  const place = placer(settings, target);
  return {
    hasMessageKey: key !== "",
    stage: changing((entry) => {
      const fields = decode(entry, settings);
      if (!fields) return;
      if (key !== "" && entry.text !== "") setKey(fields, key, entry.text);
      place(entry, fields);
    }),
  };
}
