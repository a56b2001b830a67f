import { z } from "zod";
import { defineFilter } from "../filter.ts";
import { texts } from "../options.ts";
import { changeTextsWithin } from "../texts-within.ts";

function truncated(text: string, maxBytes: number): string {
  if (Buffer.byteLength(text) <= maxBytes) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(maxBytes)).read);
}

export const filter = defineFilter(
  { fields: texts(), length_bytes: z.number().int().min(0) },
  ({ fields, length_bytes }, scope, succeed) => {
    const truncate = changeTextsWithin(fields.length > 0 ? fields : "all", scope, (text) =>
      truncated(text, length_bytes),
    );
    return { run: (event) => (truncate(event) ? succeed(event) : undefined) };
  },
);
