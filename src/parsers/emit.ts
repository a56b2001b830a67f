import type { Constants } from "../event/constants.ts";
import { Event, eventId } from "../event/event.ts";
import type { Fields } from "../text/json.ts";
import type { Pattern } from "../text/regex.ts";
import type { Entry, StreamName } from "./entry.ts";
import type { ParseTarget } from "./parser.ts";
import type { Stage } from "./stage.ts";

const STDOUT_CAUSE = {};
const STDERR_CAUSE = {};

function withStream(constants: Constants, stream: StreamName): Constants {
  const cause = stream === "stdout" ? STDOUT_CAUSE : STDERR_CAUSE;
  const known = constants.recall<Constants>(cause);
  return known ?? constants.remember(cause, constants.variant({ ...constants.fields, stream }));
}

function sharesKey(fields: Fields, constants: Constants): boolean {
  for (const key in constants.fields) if (fields[key] !== undefined) return true;
  return fields.log !== undefined;
}

export function emitEntry(entry: Entry, target: ParseTarget): void {
  // JSON is still unplaced only if the settings changed while it was held.
  if (entry.json) entry.addFields({ json: entry.json }, true);
  const { text, fields } = entry;
  const hasMessage = text !== "" || !entry.isDecoded;
  if (fields && hasMessage) fields.message = text;
  const own: Fields = fields ?? (hasMessage ? { message: text } : {});
  const constants = entry.stream === undefined ? target.constants : withStream(target.constants, entry.stream);
  const mustMerge = fields !== undefined && sharesKey(fields, constants);
  const id = eventId(entry.streamId, entry.offset, entry.checksum);
  const event = new Event(id, entry.timestampMs, entry.offset, constants, mustMerge ? {} : own, target.memory);
  if (entry.isTruncated) event.flag("truncated");
  if (entry.isMultiline) event.flag("multiline");
  if (mustMerge) event.merge(own, entry.overwrites);
  target.emit(event);
}

export function matchesAny(patterns: readonly Pattern[], text: string): boolean {
  for (const pattern of patterns) if (pattern.test(text)) return true;
  return false;
}

export interface FinishSettings {
  readonly maxBytes: number;
  readonly include: readonly Pattern[];
  readonly exclude: readonly Pattern[];
  /** Runs on what passes the filters. */
  readonly complete: ((entry: Entry) => void) | undefined;
}

/** The last stage: the size limit, the line filters, and then the event. It holds nothing, so streams share it. */
export function finishStage({ maxBytes, include, exclude, complete }: FinishSettings): Stage {
  return {
    push(entry, target) {
      if (entry.text === "" && !entry.isDecoded && !entry.isTruncated && entry.stream === undefined) {
        return target.filtered("empty");
      }
      entry.limit(maxBytes);
      if ((include.length > 0 && !matchesAny(include, entry.text)) || matchesAny(exclude, entry.text)) {
        return target.filtered("line_filter");
      }
      complete?.(entry);
      emitEntry(entry, target);
    },
  };
}
