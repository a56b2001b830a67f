import { z } from "zod";
import { pattern } from "../config/pattern-schema.ts";
import { positiveSizeBytes, section } from "../config/schemas.ts";
import { formatChoice, streamChoice } from "./container.ts";
import { TERMINATORS } from "./framing.ts";

/** The input settings that shape parsing. An input spreads them into its own schema. */
export const parsingShape = {
  encoding: z.string().optional(),
  line_terminator: z.enum(Object.keys(TERMINATORS) as (keyof typeof TERMINATORS)[]).optional(),
  max_bytes: positiveSizeBytes.optional(),
  message_max_bytes: positiveSizeBytes.optional(),
  include_lines: z.array(pattern).optional(),
  exclude_lines: z.array(pattern).optional(),
  multiline: section.optional(),
  json: section.optional(),
  parsers: section.optional(),
  stream: streamChoice.optional(),
  format: formatChoice.optional(),
  combine_partial: z.boolean().optional(),
  combine_partials: z.boolean().optional(),
  cri: z.object({ parse_flags: z.boolean().optional(), force: z.boolean().optional() }).optional(),
};

export type ParsingSettings = z.output<z.ZodObject<typeof parsingShape>>;
