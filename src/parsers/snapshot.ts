import { z } from "zod";
import { checksumBytes, viewOf } from "../text/checksum.ts";
import { type Fields, parseJson, stringifyJson, type Value } from "../text/json.ts";
import { Entry } from "./entry.ts";

const SNAPSHOT_VERSION = 1;
export const UNREADABLE = "unreadable";

/** A stored format: keys may be added, with a default, but never changed. */
const heldSchema = z.object({
  kind: z.string(),
  /** Its stage's place among those that hold. */
  stage: z.number().default(0),
  streamId: z.string(),
  offset: z.number(),
  checksum: z.number(),
  timestampMs: z.number(),
  text: z.string(),
  sizeBytes: z.number(),
  /** Container fragments, which may end inside a character. */
  base64: z.string().optional(),
  stream: z.enum(["stdout", "stderr"]).optional(),
  /** These two are JSON text, so that a deep document cannot make the registry's own record too deep. */
  fields: z.string().optional(),
  json: z.string().optional(),
  overwrites: z.boolean(),
  isDecoded: z.boolean(),
  isTruncated: z.boolean(),
  isMultiline: z.boolean(),
  keptLines: z.number().optional(),
  seenLines: z.number().optional(),
  joinsNext: z.boolean().optional(),
});

/** Part of an event, as stored. */
export type Held = z.output<typeof heldSchema>;

const snapshotSchema = z.object({ version: z.literal(SNAPSHOT_VERSION), held: z.array(heldSchema) });

export function holdEntry(kind: string, entry: Entry): Held {
  const { stream, fields, json, ...scalars } = entry;
  const held: Held = { kind, stage: 0, ...scalars };
  if (stream) held.stream = stream;
  if (fields) held.fields = stringifyJson(fields);
  if (json) held.json = stringifyJson(json);
  return held;
}

function parseFields(text: string | undefined): Fields | undefined {
  if (text === undefined) return undefined;
  try {
    return parseJson(text) as Fields;
  } catch {
    // A `target` can put a document that was just within the nesting limit beyond it.
    return JSON.parse(text);
  }
}

export function entryOf(held: Held): Entry {
  const { text, sizeBytes, stream, overwrites, isDecoded, isTruncated, isMultiline } = held;
  const entry = new Entry(held.streamId, held.offset, held.checksum, held.timestampMs);
  entry.fields = parseFields(held.fields);
  entry.json = parseFields(held.json);
  return Object.assign(entry, { text, sizeBytes, stream, overwrites, isDecoded, isTruncated, isMultiline });
}

export function writeSnapshot(held: Held[]): Value | undefined {
  return held.length === 0 ? undefined : ({ version: SNAPSHOT_VERSION, held } as Value);
}

/** A snapshot that this release cannot read becomes the text of an event, so that what it holds is not lost. */
export function readSnapshot(saved: Value): Held[] {
  const parsed = snapshotSchema.safeParse(saved, { jitless: true });
  if (parsed.success) return parsed.data.held;
  const bytes = Buffer.from(stringifyJson(saved));
  const entry = new Entry("snapshot", 0, checksumBytes(viewOf(bytes), 0, bytes.length), 0);
  entry.setBytes(bytes, 0, bytes.length);
  entry.fields = { error: { message: "part of an event was saved in an unknown format", type: "snapshot" } };
  return [holdEntry(UNREADABLE, entry)];
}
