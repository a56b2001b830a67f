import type { Element } from "@xmldom/xmldom";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { unsupported } from "../config/schemas.ts";
import { takeDocumentId } from "../event/decoded-keys.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { errorMessage } from "../platform/errors.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { type Fields, getKey, setKey, type Value } from "../text/json.ts";
import { childElements, ownTexts, parseXml } from "../text/xml.ts";
import { DOCUMENT_ID, mergeDecoded } from "./support/decoded.ts";
import { ERROR_MESSAGE, fieldName, missing, notText, optionalFieldName, putOrFail } from "./support/steps.ts";

const schema = z.object({
  field: fieldName.prefault("message"),
  target_field: z.string().optional(),
  overwrite_keys: z.boolean().default(true),
  to_lower: z.boolean().default(true),
  document_id: optionalFieldName,
  ignore_missing: z.boolean().default(false),
  ignore_failure: z.boolean().default(false),
  schema: unsupported("only plain XML is decoded"),
});

type KeyOf = (node: { localName: string | null }) => string;

/** Elements that share a name make a list. */
function membersOf(elements: readonly Element[], keyOf: KeyOf): Fields {
  const members: Fields = {};
  for (const element of elements) {
    const [key, value] = [keyOf(element), contentOf(element, keyOf)];
    const earlier = getKey(members, key);
    if (Array.isArray(earlier)) earlier.push(value);
    else setKey(members, key, earlier === undefined ? value : [earlier, value]);
  }
  return members;
}

function contentOf(element: Element, keyOf: KeyOf): Value {
  const members = membersOf(childElements(element), keyOf);
  for (const attribute of element.attributes) setKey(members, keyOf(attribute), attribute.value);
  const text = (ownTexts(element).findLast((piece) => piece.trim() !== "") ?? "").trim();
  if (Object.keys(members).length === 0) return text;
  if (text !== "") members["#text"] = text;
  return members;
}

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { field, target_field: targetName = field.text } = options;
  const target = targetName === "" ? undefined : FieldPath.dotted(targetName);
  const keyOf: KeyOf = ({ localName }) => (options.to_lower ? localName?.toLowerCase() : localName) ?? "";
  const decode = (event: Event): Failure | undefined => {
    const text = event.get(field);
    if (text === undefined) return options.ignore_missing ? undefined : missing(field);
    if (typeof text !== "string") return notText(field);
    if (!/^\s*</.test(text)) return new Failure("error decoding XML field: the text is not XML");
    let decoded: Fields;
    try {
      decoded = membersOf([parseXml(text).documentElement as Element], keyOf);
    } catch (error) {
      return new Failure(`error decoding XML field: ${errorMessage(error)}`);
    }
    const id = takeDocumentId(decoded, options.document_id);
    const failure = target && putOrFail(event, target, decoded);
    if (!target) mergeDecoded(event, decoded, options.overwrite_keys);
    if (id !== undefined && !failure) event.put(DOCUMENT_ID, id);
    return failure;
  };
  // The parser's own words can quote the line, so they go into the event but not into our log.
  const failed = new Failure(`failed in decode_xml on the "${field.text}" field`);
  return {
    name: "decode_xml",
    access: { reads: [field], writes: target ? [target, ERROR_MESSAGE, DOCUMENT_ID] : "all" },
    run(event) {
      const failure = decode(event);
      if (!failure || options.ignore_failure) return undefined;
      event.put(ERROR_MESSAGE, `${failed.reason}: ${failure.reason}`);
      return failed;
    },
  };
}
