import { checksumBytes, viewOf } from "../text/checksum.ts";
import { type Fields, isFields, MAX_JSON_DEPTH, parseJson } from "../text/json.ts";

const CHECKSUM_DIGITS = 8;
const PREFIX_BYTES = CHECKSUM_DIGITS + 1;
const NEWLINE = 0x0a;

function checksumText(bytes: Buffer, start: number, end: number): string {
  return (checksumBytes(viewOf(bytes), start, end) >>> 0).toString(16).padStart(CHECKSUM_DIGITS, "0");
}

/** One record: a checksum, a space, a JSON object and a newline. Being a line, the next one can be found after damage. */
export function encodeRecord(json: string): Buffer {
  const bytes = Buffer.from(`${" ".repeat(PREFIX_BYTES)}${json}\n`);
  bytes.write(checksumText(bytes, PREFIX_BYTES, bytes.length - 1), "latin1");
  return bytes;
}

export interface DecodedRecord {
  /** Undefined if the record is damaged or torn. */
  readonly fields: Fields | undefined;
  /** The index after its newline. */
  readonly end: number;
}

export function* decodeRecords(bytes: Buffer): Generator<DecodedRecord> {
  for (let start = 0; start < bytes.length; ) {
    const newline = bytes.indexOf(NEWLINE, start);
    const end = newline < 0 ? bytes.length : newline + 1;
    const isWhole =
      newline > start + PREFIX_BYTES &&
      bytes.toString("latin1", start, start + PREFIX_BYTES) ===
        `${checksumText(bytes, start + PREFIX_BYTES, newline)} `;
    yield { fields: isWhole ? parseFields(bytes.toString("utf8", start + PREFIX_BYTES, newline)) : undefined, end };
    start = end;
  }
}

/** Undefined unless the text is a JSON object. Stored values may wrap an event that is itself as deep as allowed. */
export function parseFields(json: string): Fields | undefined {
  try {
    const value = parseJson(json, 10 * MAX_JSON_DEPTH);
    return isFields(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
