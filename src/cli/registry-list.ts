import { join } from "node:path";
import { STREAM_PREFIX, type StreamRecord } from "../inputs/file/stream-record.ts";
import { readWhole } from "../platform/disk.ts";
import { replayWal, WAL_NAME } from "../registry/wal-format.ts";
import type { Arguments } from "./arguments.ts";
import { formatTable, print, writeStderr } from "./print.ts";
import { readState } from "./stored-state.ts";

function stateOf({ rescued, goneMs, isSealed, place, origin }: StreamRecord): string {
  if (rescued) return "rescued";
  if (goneMs !== undefined) return "gone";
  if (place.path !== origin) return "rotated";
  return isSealed ? "final" : "live";
}

export function listRegistry(args: Arguments): number {
  const replayed = readState(args, (disk, stateFolder) => {
    const path = join(stateFolder, WAL_NAME);
    const bytes = readWhole(disk, path);
    return bytes && replayWal(bytes, path);
  });
  if (replayed?.isDamaged) writeStderr("tailrace: the registry is damaged; this is what is left of it\n");
  const rows = [...(replayed?.values ?? [])]
    .flatMap(([key, value]) => (key.startsWith(STREAM_PREFIX) ? [value as StreamRecord] : []))
    .sort((a, b) => a.name.localeCompare(b.name) || a.rank - b.rank)
    .flatMap((record) =>
      Object.entries(record.positions).map(([output, { at }]) => ({
        path: record.name,
        output,
        offset: at[0],
        size_bytes: Math.max(record.knownBytes, at[0]),
        state: stateOf(record),
        input: record.input,
        stream: record.id,
        current_path: record.place.path,
        inode: record.place.inode,
        device: record.place.device,
      })),
    );
  if (args.isOn("json")) {
    for (const row of rows) print(JSON.stringify(row));
    return 0;
  }
  const cells = rows.map(({ path, output, offset, size_bytes, state, input, current_path }) =>
    [path, output, offset, size_bytes, state, input, current_path === path ? "" : current_path].map(String),
  );
  print(formatTable([["PATH", "OUTPUT", "OFFSET", "SIZE", "STATE", "INPUT", "NOW AT"], ...cells]));
  return 0;
}
