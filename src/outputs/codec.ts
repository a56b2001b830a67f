import { z } from "zod";
import { eventJson, type MetadataMode } from "../event/event-json.ts";
import { type Encoder, Refusal } from "../plugin/output.ts";
import { formatString } from "../rules/format-string.ts";
import { parseJson, stringifyJson } from "../text/json.ts";

export const codecSchema = z
  .object({
    json: z
      .object({
        pretty: z.boolean().default(false),
        escape_html: z.boolean().default(false),
        metadata: z.boolean().optional(),
      })
      .optional(),
    format: z.object({ string: formatString }).optional(),
  })
  .refine((codec) => !(codec.json && codec.format), "expected either json or format, but found both")
  .prefault({});

export type CodecSettings = z.output<typeof codecSchema>;

/** JSON has these characters only inside strings, where an escape means the same. */
function escapeHtml(json: string): string {
  return json.replace(/[<>&]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`);
}

/** Encodes an event as `codec` says, followed by `terminator`. */
export function createCodec(codec: CodecSettings, usualMetadata: MetadataMode, terminator = ""): Encoder {
  if (codec.format) {
    const template = codec.format.string;
    const refusal = new Refusal(`the event lacks a field of codec.format.string "${template.source}"`);
    return {
      reads: template.reads,
      encode(event) {
        const text = template.format(event);
        return text === undefined ? refusal : text + terminator;
      },
    };
  }
  const metadata = codec.json?.metadata === false ? "omit" : usualMetadata;
  const { pretty = false, escape_html: escapesHtml = false } = codec.json ?? {};
  if (!pretty && !escapesHtml) return { reads: [], encode: (event) => eventJson(event, metadata) + terminator };
  return {
    reads: "all",
    encode(event) {
      const compact = eventJson(event, metadata);
      const json = pretty ? stringifyJson(parseJson(compact), 2) : compact;
      return (escapesHtml ? escapeHtml(json) : json) + terminator;
    },
  };
}
