import { join } from "node:path";
import { type Disk, readWhole } from "../platform/disk.ts";
import { type Fields, isFields, parseJson, type Value } from "../text/json.ts";
import { parseFields } from "./record.ts";

/** How far Filebeat got in one file. */
export interface FilebeatState {
  readonly offset: number;
  readonly source: string;
  /** The filestream input's id. Undefined for `log` and `container` states, which belong to no input. */
  readonly inputId: string | undefined;
  /** `stdout` or `stderr`, if the input read only one of them. */
  readonly stream: string | undefined;
  readonly identity:
    | { readonly kind: "native"; readonly inode: string; readonly device: string }
    | { readonly kind: "path" }
    | { readonly kind: "fingerprint"; readonly sha256: string };
}

const mapOf = (value: Value | undefined): Fields => (isFields(value) ? value : {});

function readArray(disk: Disk, path: string): Fields[] {
  const bytes = readWhole(disk, path);
  const states = bytes?.length ? parseJson(bytes.toString()) : [];
  return Array.isArray(states) ? states.filter(isFields) : [];
}

/** The newest checkpoint, and then the operations that follow it without a gap. */
function readMemlog(disk: Disk, folder: string): Fields[] {
  const checkpoints = disk
    .list(folder)
    .flatMap(({ name }) => (/^\d+\.json$/.test(name) ? [Number.parseInt(name, 10)] : []));
  let lastId = Math.max(0, ...checkpoints);
  const states = new Map(readArray(disk, join(folder, `${lastId}.json`)).map((state) => [state._key, state]));
  const lines = readWhole(disk, join(folder, "log.json"))?.toString().split("\n") ?? [];
  for (let at = 0; at + 1 < lines.length; at += 2) {
    const [action, entry] = [parseFields(lines[at] as string), parseFields(lines[at + 1] as string)];
    const isFirstEver = at === 0 && checkpoints.length === 0;
    if (typeof action?.id !== "number" || !entry || (action.id > lastId + 1 && !isFirstEver)) break;
    if (action.id <= lastId) continue;
    lastId = action.id;
    const key = entry.k ?? entry.K ?? "";
    if (action.op === "remove") states.delete(key);
    else states.set(key, { ...mapOf(entry.v ?? entry.V), _key: key });
  }
  return [...states.values()];
}

function filestreamState(key: string, value: Fields): FilebeatState | undefined {
  const parts = /^filestream::(.*)::(native|path|fingerprint)::(.*?)(?:-(stdout|stderr))?$/s.exec(key);
  const { offset } = mapOf(value.cursor);
  if (!parts || typeof offset !== "number") return undefined;
  const [, inputId, kind, name = "", stream] = parts;
  const [inode = "", device = ""] = name.split("-");
  const common = { offset, inputId, stream, source: kind === "path" ? name : String(mapOf(value.meta).source ?? "") };
  if (kind === "native") return { ...common, identity: { kind, inode, device } };
  return { ...common, identity: kind === "path" ? { kind } : { kind: "fingerprint", sha256: name } };
}

function toState(value: Fields): FilebeatState | undefined {
  if (value.ttl === 0) return undefined;
  const { _key: key, offset, source } = value;
  if (typeof key === "string" && key.startsWith("filestream::")) return filestreamState(key, value);
  if (typeof offset !== "number" || typeof source !== "string") return undefined;
  const { inode, device } = mapOf(value.FileStateOS);
  const { stream } = mapOf(value.meta);
  const byPath = value.identifier_name === "path" || inode === undefined;
  return {
    offset,
    source,
    inputId: undefined,
    stream: stream === "stdout" || stream === "stderr" ? stream : undefined,
    identity: byPath ? { kind: "path" } : { kind: "native", inode: String(inode), device: String(device) },
  };
}

/** Reads a Filebeat registry of any era at `root`, and changes nothing. Throws if it is unreadable. */
export function readFilebeatValues(disk: Disk, root: string): Fields[] {
  const folder = join(root, "filebeat");
  let values: Fields[] = [];
  if (disk.stat(root)?.kind === "file") values = readArray(disk, root);
  else if (disk.stat(folder)) values = readMemlog(disk, folder);
  if (values.length === 0 && disk.stat(folder)) values = readArray(disk, join(folder, "data.json"));
  return values;
}

/** Its states of files. */
export function readFilebeatRegistry(disk: Disk, root: string): FilebeatState[] {
  return readFilebeatValues(disk, root).flatMap((value) => toState(value) ?? []);
}
