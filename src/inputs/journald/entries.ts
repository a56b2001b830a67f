import { createHash } from "node:crypto";
import { eventId, NO_OFFSET } from "../../event/event.ts";
import type { Line, Parser, ParseTarget } from "../../parsers/parser.ts";
import type { Channel } from "../../plugin/input.ts";
import { checksumBytes, viewOf } from "../../text/checksum.ts";
import type { Fields } from "../../text/json.ts";
import { formatRfc3339 } from "../../text/rfc3339.ts";
import { textOf, translateEntry } from "./fields.ts";
import type { JournalSettings } from "./settings.ts";

const NO_HEAD = new Uint8Array(0);

/** Hands one entry to the parsers, as a line that has fields and a time of its own. */
export function pushEntry(
  entry: Fields,
  { parsing, savesRemoteHost }: JournalSettings,
  inputKey: string,
  parser: Parser,
  channel: Channel,
): void {
  const bytes = Buffer.from([textOf(entry.MESSAGE)].flat().join("\n"));
  const end = Math.min(bytes.length, parsing.maxLineBytes);
  const line: Line = {
    bytes,
    start: 0,
    end,
    framing: parsing.framingFor(NO_HEAD),
    // A cursor names one entry for good, through rotations and reboots. This digest is part of the stored format.
    streamId: createHash("sha256").update(`${inputKey}\n${entry.__CURSOR}`).digest("base64url").slice(0, 20),
    offset: NO_OFFSET,
    checksum: checksumBytes(viewOf(bytes), 0, end),
    isCut: end < bytes.length,
    fields: translateEntry(entry, formatRfc3339(channel.readMs), savesRemoteHost),
  };
  const target: ParseTarget = {
    constants: channel.constants,
    memory: channel.memory,
    readMs: Math.floor(Number(entry.__REALTIME_TIMESTAMP) / 1000) || channel.readMs,
    emit: (event) => channel.emit(event),
    filtered: (reason) => channel.filtered(reason),
  };
  const push = (): void => parser.push(line, target);
  if (channel.isSuspect) channel.guardLine(eventId(line.streamId, NO_OFFSET, line.checksum), () => `${bytes}`, push);
  else push();
}
