import { type Fields, isFields } from "../text/json.ts";
import type { StreamName } from "./entry.ts";
import { TimeReader } from "./time-reader.ts";

const SPACE = 0x20;
const COLON = 0x3a;
const FULL_TAG = 0x46;
const PARTIAL_TAG = 0x50;
/** With its spaces, a stream's name is eight bytes, which are compared at once as a double. */
const STREAM_BYTES = 8;
const STDOUT = Buffer.from(" stdout ").readDoubleLE();
const STDERR = Buffer.from(" stderr ").readDoubleLE();

/** Takes a container runtime's line apart. One object serves for every line, so that reading makes no garbage. */
export class ContainerLine {
  timestampMs = 0;
  stream: StreamName = "stdout";
  isPartial = false;
  /** CRI: where the text begins. */
  textStart = 0;
  /** Docker: the text, with its newline. */
  text = "";
  attrs: Fields | undefined;
  readonly #time = new TimeReader();

  /** `<time> <stream> <tags> <text>`. Returns what is wrong with the line, if anything. */
  readCri(bytes: Buffer, start: number, end: number, hasTags: boolean): string | undefined {
    this.timestampMs = this.#time.read(bytes, start, end);
    if (Number.isNaN(this.timestampMs)) return "invalid CRI line: it does not start with an RFC 3339 time";
    this.textStart = this.#time.end + STREAM_BYTES;
    const name = this.textStart <= end ? bytes.readDoubleLE(this.#time.end) : 0;
    if (name !== STDOUT && name !== STDERR) return "invalid CRI line: the stream is neither stdout nor stderr";
    this.stream = name === STDOUT ? "stdout" : "stderr";
    this.isPartial = false;
    if (hasTags) this.#readTags(bytes, end);
    return undefined;
  }

  /** Returns what is wrong with the line, if anything. */
  readDocker(line: string): string | undefined {
    let record: unknown;
    try {
      record = JSON.parse(line);
    } catch {
      return "invalid Docker line: it is not JSON";
    }
    if (!isFields(record) || typeof record.log !== "string") return 'invalid Docker line: it has no "log" text';
    const { log, stream, time, attrs } = record;
    if (stream !== "stdout" && stream !== "stderr") {
      return "invalid Docker line: the stream is neither stdout nor stderr";
    }
    this.timestampMs = typeof time === "string" ? this.#time.readText(time) : Number.NaN;
    if (Number.isNaN(this.timestampMs)) return 'invalid Docker line: "time" is not an RFC 3339 time';
    this.stream = stream === "stdout" ? "stdout" : "stderr";
    this.text = log;
    this.isPartial = !log.endsWith("\n");
    this.attrs = undefined;
    if (isFields(attrs)) {
      const texts = Object.entries(attrs).filter(([, value]) => typeof value === "string");
      if (texts.length > 0) this.attrs = Object.fromEntries(texts);
    }
    return undefined;
  }

  /** A word with neither P nor F among its tags is the start of the text: early runtimes wrote no tags. */
  #readTags(bytes: Buffer, end: number): void {
    let isTags = false;
    let tagStart = this.textStart;
    for (let at = tagStart; at <= end; at++) {
      const byte = at < end ? bytes[at] : SPACE;
      if (byte !== COLON && byte !== SPACE) continue;
      const tag = at === tagStart + 1 ? bytes[tagStart] : 0;
      this.isPartial ||= tag === PARTIAL_TAG;
      isTags ||= tag === PARTIAL_TAG || tag === FULL_TAG;
      tagStart = at + 1;
      if (byte === SPACE) break;
    }
    if (isTags) this.textStart = Math.min(tagStart, end);
  }
}
