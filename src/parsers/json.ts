import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { unsupported } from "../config/schemas.ts";
import { settleSpecialKeys, takeDocumentId } from "../event/decoded-keys.ts";
import { FieldPath, putAt } from "../event/field-path.ts";
import { errorMessage } from "../platform/errors.ts";
import { expandKeys } from "../text/expand-keys.ts";
import { type Fields, getKey, parseJson, setKey } from "../text/json.ts";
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
  /** Whether it does nothing with the members but place them. */
  readonly onlyPlaces: boolean;
  /** To be run on an entry once it is joined and filtered. */
  readonly complete?: (entry: Entry) => void;
}

const OBJECT_START = /^\s*\{/;

const timeReader = new TimeReader();
const readTime = (text: string): number => timeReader.readText(text);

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

/** Puts decoded fields under `target`, or at the root if that is empty. */
function placer(settings: JsonSettings, target: string): (entry: Entry, decoded: Fields) => void {
  const idPath = settings.document_id === "" ? undefined : FieldPath.dotted(settings.document_id);
  const targetPath = target === "" ? undefined : FieldPath.dotted(target);
  return (entry, decoded) => {
    const id = takeDocumentId(decoded, idPath);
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
    problem = settleSpecialKeys(entry, fields, settings.overwrite_keys, readTime) ?? problem;
    if (problem !== undefined && settings.add_error_key) fields.error = jsonError(problem);
    entry.overwrites ||= settings.overwrite_keys;
    entry.addFields(fields, settings.overwrite_keys);
    if (typeof id === "string") entry.addFields({ "@metadata": { _id: id } }, true);
  };
}

const onlyPlaces = (settings: JsonSettings): boolean =>
  settings.message_key === "" && settings.document_id === "" && !settings.expand_keys;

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
    onlyPlaces: onlyPlaces(settings),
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
    onlyPlaces: onlyPlaces(settings),
    stage: changing((entry) => {
      const fields = decode(entry, settings);
      if (!fields) return;
      if (key !== "" && entry.text !== "") setKey(fields, key, entry.text);
      place(entry, fields);
    }),
  };
}
