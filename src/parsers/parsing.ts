import type { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { positiveSizeBytes } from "../config/schemas.ts";
import { Event, eventId } from "../event/event.ts";
import type { Framing, Parser, Parsing } from "./parser.ts";

const DEFAULT_MAX_BYTES = 10 * 1024 * 1024;

/** The input settings that shape parsing. An input spreads them into its own schema. */
export const parsingShape = {
  max_bytes: positiveSizeBytes.optional(),
  message_max_bytes: positiveSizeBytes.optional(),
};

export type ParsingSettings = z.output<z.ZodObject<typeof parsingShape>>;

const UTF8: Framing = {
  bomBytes: 0,
  terminator: Uint8Array.of(0x0a),
  carriageReturn: Uint8Array.of(0x0d),
  unitBytes: 1,
  decode: undefined,
};

const plainParser: Parser = {
  isHolding: false,
  idleFlushMs: undefined,
  push(line, target) {
    if (line.start === line.end) return target.filtered("empty");
    const id = eventId(line.streamId, line.offset, line.checksum);
    const message = line.bytes.toString("utf8", line.start, line.end);
    const event = new Event(id, target.readMs, line.offset, target.constants, { message }, target.memory);
    if (line.isCut) event.flag("truncated");
    target.emit(event);
  },
  flush() {},
  save: () => undefined,
};

/** `inputType` is the input's `type`, and `input` its whole node, for errors and notices. */
export async function createParsing(
  settings: ParsingSettings,
  _inputType: string,
  _input: ConfigNode,
): Promise<Parsing> {
  return {
    isPlain: true,
    maxLineBytes: settings.message_max_bytes ?? settings.max_bytes ?? DEFAULT_MAX_BYTES,
    framingFor: (head) => (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf ? { ...UTF8, bomBytes: 3 } : UTF8),
    open: () => plainParser,
  };
}
