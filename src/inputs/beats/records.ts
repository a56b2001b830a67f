import { Event, NO_OFFSET } from "../../event/event.ts";
import type { Clock } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Channel } from "../../plugin/input.ts";
import type { RecordDecoder } from "../../registry/queue/cursor.ts";
import { type Fields, isFields, parseJson } from "../../text/json.ts";
import { parseRfc3339 } from "../../text/rfc3339.ts";

/** A record is parsed whole and damaged whole, so a window is split into records of about this many characters. */
const RECORD_LENGTH = 96 * 1024;

/** A stored format. `id` is random, so no loss of state can make two records share it. */
type EventsRecord = { id: string; peer: string; events: Fields[] };

/** The document as a JSON object on one line. Refusing a bad one would only make its sender repeat it for ever. */
function asObjectJson(document: Buffer): string {
  const text = document.toString();
  let problem = "expected an object";
  try {
    if (isFields(parseJson(text))) return text.includes("\n") ? text.replaceAll("\n", " ") : text;
  } catch (error) {
    problem = errorMessage(error);
  }
  return JSON.stringify({ message: text, error: { message: `Error decoding JSON: ${problem}`, type: "json" } });
}

/** The JSON members of each record that holds these documents. */
export function* encodeDocuments(documents: readonly Buffer[], peer: string, clock: Clock): Generator<string> {
  let events: string[] = [];
  let length = 0;
  for (const [index, document] of documents.entries()) {
    const json = asObjectJson(document);
    events.push(json);
    length += json.length;
    if (length < RECORD_LENGTH && index < documents.length - 1) continue;
    yield `"id":"${clock.randomId()}","peer":${JSON.stringify(peer)},"events":[${events.join(",")}]`;
    [events, length] = [[], 0];
  }
}

function toEvent(fields: Fields, fallbackId: string, peer: string, channel: Channel): Event {
  const { "@metadata": sent, "@timestamp": timestamp } = fields;
  const timestampMs = typeof timestamp === "string" ? parseRfc3339(timestamp) : undefined;
  delete fields["@timestamp"];
  if (timestampMs === undefined && timestamp !== undefined) fields["_@timestamp"] = timestamp;
  const metadata = isFields(sent) ? sent : {};
  // A sender may add documents through us, but not replace or delete them.
  if (metadata.op_type !== undefined) delete metadata.op_type;
  metadata.ip_address ??= peer;
  fields["@metadata"] = metadata;
  const id = typeof metadata._id === "string" && metadata._id !== "" ? metadata._id : fallbackId;
  const event = new Event(id, timestampMs ?? channel.readMs, NO_OFFSET, channel.constants, {}, channel.memory);
  event.merge(fields, true);
  return event;
}

/** `within` counts a record's events. */
export const eventsDecoder: RecordDecoder = {
  emit(record, within, channel) {
    const { id, peer, events } = record as EventsRecord;
    for (let index = within; index < events.length; index++) {
      if (channel.isFull) return index;
      channel.emit(toEvent(events[index] as Fields, `${id}-${index}`, peer, channel));
    }
    return undefined;
  },
};
