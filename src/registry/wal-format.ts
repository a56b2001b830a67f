import { UserError } from "../platform/errors.ts";
import { isFields, stringifyJson, type Value } from "../text/json.ts";
import { decodeRecords, encodeRecord } from "./record.ts";

export const WAL_VERSION = 1;
export const WAL_NAME = "registry.wal";

/** Damage to a snapshot costs only the keys in the records that it hits. */
const SNAPSHOT_RECORD_KEYS = 32;

type Entry = readonly [key: string, value: Value | undefined];

/** Stored data that only a later release can read. */
export function refuseNewer(path: string, version: Value | undefined, supported: number): void {
  if (typeof version !== "number" || version <= supported) return;
  throw new UserError(
    `${path} has format version ${version}, from a newer Tailrace; this one reads up to version ${supported}. ` +
      "Nothing was changed. Upgrade, or use another --path.data.",
  );
}

/** One atomic change. An undefined value deletes its key. */
export function encodeChange(entries: Iterable<Entry>): Buffer {
  const members: string[] = [];
  const deleted: string[] = [];
  for (const [key, value] of entries) {
    if (value === undefined) deleted.push(key);
    else members.push(`${JSON.stringify(key)}:${stringifyJson(value)}`);
  }
  const deletion = deleted.length > 0 ? `,"delete":${JSON.stringify(deleted)}` : "";
  return encodeRecord(`{"v":${WAL_VERSION},"set":{${members.join(",")}}${deletion}}`);
}

/** A whole new log: a header that counts the snapshot's records, then those. */
export function encodeSnapshot(entries: Iterable<Entry>): Buffer[] {
  const records: Buffer[] = [];
  let group: Entry[] = [];
  for (const entry of entries) {
    if (group.push(entry) < SNAPSHOT_RECORD_KEYS) continue;
    records.push(encodeChange(group));
    group = [];
  }
  if (group.length > 0) records.push(encodeChange(group));
  const header = { v: WAL_VERSION, format: "tailrace-registry", snapshotRecords: records.length };
  return [encodeRecord(JSON.stringify(header)), ...records];
}

export interface Replayed {
  readonly values: Map<string, Value>;
  /** Whether anything but the last append is unreadable. */
  readonly isDamaged: boolean;
  readonly tornBytes: number;
}

export function replayWal(bytes: Buffer, path: string): Replayed {
  const values = new Map<string, Value>();
  let wholeRecords = 0;
  let wholeEnd = 0;
  let leastRecords = Number.POSITIVE_INFINITY;
  let hasGap = false;
  let start = 0;
  for (const { fields, end } of decodeRecords(bytes)) {
    if (fields) {
      refuseNewer(path, fields.v, WAL_VERSION);
      hasGap ||= start !== wholeEnd;
      wholeEnd = end;
      wholeRecords++;
      if (typeof fields.snapshotRecords === "number") leastRecords = fields.snapshotRecords + 1;
      if (isFields(fields.set)) for (const [key, value] of Object.entries(fields.set)) values.set(key, value);
      if (Array.isArray(fields.delete)) for (const key of fields.delete) values.delete(key as string);
    }
    start = end;
  }
  return { values, isDamaged: hasGap || wholeRecords < leastRecords, tornBytes: bytes.length - wholeEnd };
}
