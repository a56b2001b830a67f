import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { takeDocumentId } from "../event/decoded-keys.ts";
import type { Event, FieldSet } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { errorMessage } from "../platform/errors.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { expandKeys } from "../text/expand-keys.ts";
import { type Fields, isFields, parseJson, setKey, type Value } from "../text/json.ts";
import { DOCUMENT_ID, mergeDecoded } from "./support/decoded.ts";
import { fieldName, optionalFieldName, putOrFail } from "./support/steps.ts";

const schema = z.object({
  fields: z.array(fieldName),
  target: z.string().optional(),
  max_depth: z.number().int().min(1).default(1),
  process_array: z.boolean().default(false),
  overwrite_keys: z.boolean().default(false),
  expand_keys: z.boolean().default(false),
  add_error_key: z.boolean().default(false),
  document_id: optionalFieldName,
});

const ERROR = FieldPath.dotted("error");
const NOT_JSON = new Failure("the text is not JSON");
const LIST_SKIPPED = new Failure("a list is decoded further only with process_array");
const NOT_A_MAP = new Failure("failed to add target to root: the JSON is not an object");

/** How JSON can begin. It turns away plain text such as `[INFO] up` or `2024-05-06 up`, for which throwing is slow. */
const JSON_START =
  /^\s*(?:\{\s*["}]|"|\[\s*[[\]{"]|(?:\[\s*)?(?:true|false|null|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)\s*(?:,|\]\s*$|$))/;

function parse(text: string): Value | Failure {
  if (!text.startsWith('{"') && !JSON_START.test(text)) return NOT_JSON;
  try {
    return parseJson(text);
  } catch (error) {
    // All plain text fails alike, which the fast path relies on.
    const reason = errorMessage(error).slice(0, 200);
    return /^\s*\{/.test(text) || reason.startsWith("JSON nests deeper") ? new Failure(reason) : NOT_JSON;
  }
}

/** Decodes text, and then the JSON in its members' strings, `depth` times in all. */
function decode(text: string, depth: number, withLists: boolean): Value | Failure {
  const value = parse(text);
  if (depth === 1 || typeof value !== "object" || value === null || value instanceof Failure) return value;
  if (Array.isArray(value) && !withLists) return LIST_SKIPPED;
  for (const [key, member] of Object.entries(value)) {
    if (typeof member !== "string" || !/^\s*[{[]/.test(member)) continue;
    const inner = decode(member, depth - 1, withLists);
    if (!(inner instanceof Failure)) setKey(value as Fields, key, inner);
  }
  return value;
}

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { fields, max_depth: maxDepth, process_array: withLists, document_id: idPath } = options;
  const toRoot = options.target === "";
  const target = options.target ? FieldPath.dotted(options.target) : undefined;

  const place = (event: Event, path: FieldPath, decoded: Fields): Failure | undefined => {
    const id = takeDocumentId(decoded, idPath);
    const expanded = options.expand_keys ? expandKeys(decoded) : decoded;
    let problem = typeof expanded === "string" ? expanded : undefined;
    let failure: Failure | undefined;
    if (!toRoot) failure = putOrFail(event, path, typeof expanded === "string" ? decoded : expanded);
    else if (typeof expanded !== "string") problem = mergeDecoded(event, expanded, options.overwrite_keys);
    if (problem !== undefined && options.add_error_key) event.put(ERROR, { message: problem, type: "json" });
    if (id !== undefined && !failure) event.put(DOCUMENT_ID, id);
    return failure;
  };

  const decodeField = (event: Event, path: FieldPath): Failure | undefined => {
    const text = event.get(path);
    if (typeof text !== "string") return undefined;
    const decoded = decode(text, maxDepth, withLists);
    if (decoded instanceof Failure) {
      // Valid JSON that only we refuse is always explained.
      if (options.add_error_key || decoded.reason.startsWith("JSON nests deeper")) {
        const message = `parsing input as JSON: ${decoded.reason}`;
        event.put(ERROR, { message, type: "json", data: text, field: path.text });
      }
      // The parser's own words can quote the line, which must not reach our log.
      return decoded === LIST_SKIPPED ? decoded : NOT_JSON;
    }
    if (isFields(decoded)) return place(event, target ?? path, decoded);
    return toRoot ? NOT_A_MAP : putOrFail(event, target ?? path, decoded);
  };

  const onlyPlaces = fields.length === 1 && maxDepth === 1 && !options.expand_keys && !idPath;
  const writes: FieldSet = toRoot ? "all" : [...(target ? [target] : fields), ERROR, DOCUMENT_ID];
  return {
    name: "decode_json_fields",
    access: { reads: fields, writes },
    decodesJsonAt: onlyPlaces ? fields[0] : undefined,
    run(event) {
      let failure: Failure | undefined;
      for (const path of fields) failure = decodeField(event, path) ?? failure;
      return failure;
    },
  };
}
