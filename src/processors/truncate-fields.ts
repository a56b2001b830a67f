import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Processor } from "../plugin/processor.ts";
import { failureFlags, fieldName, inSteps, LOG_FLAGS, missing, notText, step } from "./support/steps.ts";

const limit = z.number().int().min(0).optional();
const schema = z.object({
  fields: z.array(fieldName),
  max_bytes: limit,
  max_characters: limit,
  ...failureFlags,
  fail_on_error: z.boolean().default(false),
});

/** Each byte of a character that is cut in two becomes U+FFFD, as in Filebeat's output. */
function firstBytes(text: string, maxBytes: number): string {
  if (text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes) return text;
  const bytes = Buffer.from(text.slice(0, maxBytes + 1));
  let end = maxBytes;
  while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
  return bytes.toString("utf8", 0, end) + "\ufffd".repeat(maxBytes - end);
}

function firstCharacters(text: string, maxCharacters: number): string {
  if (text.length <= maxCharacters) return text;
  let end = 0;
  for (let count = 0; count < maxCharacters; count++) end += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  return text.slice(0, end);
}

export function create(settings: ConfigNode): Processor {
  const options = settings.parse(schema);
  const { max_bytes: maxBytes, max_characters: maxCharacters } = options;
  if ((maxBytes === undefined) === (maxCharacters === undefined)) {
    settings.fail("expected either max_bytes or max_characters");
  }
  const steps = options.fields.map((path) => {
    const whenMissing = options.ignore_missing ? undefined : missing(path);
    return step([path], [path, LOG_FLAGS], (event) => {
      const text = event.get(path);
      if (typeof text !== "string") return text === undefined ? whenMissing : notText(path);
      const kept = maxBytes ? firstBytes(text, maxBytes) : firstCharacters(text, maxCharacters ?? 0);
      if (kept !== text && event.put(path, kept)) event.flag("truncated");
      return undefined;
    });
  });
  return inSteps("truncate_fields", steps, options.fail_on_error);
}
