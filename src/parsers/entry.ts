import { type Fields, mergeFields } from "../text/json.ts";

export type StreamName = "stdout" | "stderr";

/** A line, or several joined, on its way to becoming an event. */
export class Entry {
  /** Where its first line began, which after a rotation is not the file being read. */
  readonly streamId: string;
  readonly offset: number;
  checksum: number;
  timestampMs: number;
  text = "";
  /** Of `text` in UTF-8, where a bad byte that was read counts as one. */
  sizeBytes = 0;
  stream: StreamName | undefined = undefined;
  /** For the event's root. */
  fields: Fields | undefined = undefined;
  /** Whether `fields` win over the source's own, such as `log.file.path`. */
  overwrites = false;
  /** Decoded by the `json` settings, and placed only once lines are joined and filtered. */
  json: Fields | undefined = undefined;
  /** Whether the line was taken apart into fields, so that an empty text gives no `message`. */
  isDecoded = false;
  isTruncated = false;
  isMultiline = false;

  constructor(streamId: string, offset: number, checksum: number, timestampMs: number) {
    this.streamId = streamId;
    this.offset = offset;
    this.checksum = checksum;
    this.timestampMs = timestampMs;
  }

  setText(text: string): void {
    this.text = text;
    this.sizeBytes = text === "" ? 0 : Buffer.byteLength(text);
  }

  /** Takes its text from UTF-8. If the bytes were cut, a last character that is incomplete is dropped. */
  setBytes(bytes: Buffer, start: number, end: number): void {
    // Naming the default encoding would cost a look-up on every line.
    this.text = bytes.toString(undefined, start, end);
    this.sizeBytes = end - start;
    if (this.isTruncated) this.dropCutChar();
  }

  dropCutChar(): void {
    if (this.text.endsWith("\ufffd")) this.text = this.text.slice(0, -1);
  }

  /** Cuts the text to at most `maxBytes`, between characters. */
  limit(maxBytes: number): void {
    if (this.sizeBytes <= maxBytes) return;
    const bytes = Buffer.from(this.text.slice(0, maxBytes + 1));
    let end = Math.min(maxBytes, bytes.length);
    while (end > 0 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    this.text = bytes.toString("utf8", 0, end);
    this.sizeBytes = end;
    this.isTruncated = true;
  }

  /** Takes over `fields`. */
  addFields(fields: Fields, overwrite: boolean): void {
    if (this.fields) mergeFields(this.fields, fields, overwrite);
    else this.fields = fields;
  }
}
