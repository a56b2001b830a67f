import { attempt } from "../../platform/errors.ts";
import type { Host } from "./host.ts";
import { STREAM_PREFIX, type StreamRecord } from "./stream-record.ts";

const INPUT_PREFIX = "input/";
/** An input whose id starts so has another id at each start, so no one will ask for its old positions. */
const UNSAVED_KEY_PREFIX = "id:unsaved-";
const SWEEP_MS = 10 * 60_000;

/** A stored format. */
export type InputRecord = {
  /** The input's first start. */
  sinceMs: number;
  /** Whether its first scan is complete. */
  isScanned: boolean;
};

function unfollowedRecords({ context, commons }: Host): StreamRecord[] {
  const keys = context.store
    .keys(STREAM_PREFIX)
    .filter((key) => !commons.followed.has(key.slice(STREAM_PREFIX.length)));
  return keys.map((key) => context.store.get(key) as StreamRecord);
}

export function saveInputRecord({ context }: Host, record: InputRecord): void {
  context.store.set(INPUT_PREFIX + context.key, record);
}

/**
 * The input's own streams, and those that it inherits: an input that is no longer configured leaves its files to
 * whichever matches them, so editing `paths` sends nothing again. Only a changed `id` starts afresh, as in Filebeat.
 */
export function loadInputState(host: Host): { input: InputRecord; streams: StreamRecord[] } {
  const { context, settings } = host;
  const { store, key } = context;
  const wanted = context.wantedKeys();
  for (const { id, input, rescued } of unfollowedRecords(host)) {
    if (input.startsWith(UNSAVED_KEY_PREFIX) && !wanted.has(input) && !rescued) store.delete(STREAM_PREFIX + id);
  }
  const mayInherit = (other: string): boolean =>
    !wanted.has(other) && !(other.startsWith("id:") && key.startsWith("id:"));
  const matches = ({ name }: StreamRecord): boolean =>
    settings.globs.some((glob) => glob.matches(name)) && settings.allows(name);
  const streams = unfollowedRecords(host).filter((record) =>
    record.input === key
      ? record.rescued !== undefined || matches(record)
      : mayInherit(record.input) && matches(record),
  );
  const recordOf = (input: string): InputRecord | undefined =>
    store.get(INPUT_PREFIX + input) as InputRecord | undefined;
  const forebears = [...new Set(streams.map(({ input }) => input))].flatMap((input) => recordOf(input) ?? []);
  for (const record of streams.filter(({ input }) => input !== key)) {
    record.input = key;
    store.set(STREAM_PREFIX + record.id, record);
  }
  const firstMs = store.wasDamaged ? context.firstStartMs() : (context.wantedSinceMs ?? context.clock.nowMs());
  const input = recordOf(key) ?? {
    sinceMs: Math.min(firstMs, ...forebears.map(({ sinceMs }) => sinceMs)),
    isScanned: false,
  };
  if (!input.isScanned) saveInputRecord(host, input);
  return { input, streams };
}

/** Now and then, drops what no input follows and whose files are gone. */
export function sweepAbandoned(host: Host): void {
  const { context, commons } = host;
  const { clock, disk, log, store } = context;
  if (commons.sweptMs !== undefined && clock.monotonicMs() - commons.sweptMs < SWEEP_MS) return;
  commons.sweptMs = clock.monotonicMs();
  const keptInputs = new Set(context.wantedKeys());
  for (const { id, input, name, origin, place } of unfollowedRecords(host)) {
    const isGone = (path: string): boolean => attempt(() => disk.stat(path) === undefined) === true;
    if (commons.rescues.has(id)) log.warnOnce(`rescued lines of ${name} wait for an input whose paths match it`);
    if (!commons.rescues.has(id) && isGone(place.path) && isGone(origin)) store.delete(STREAM_PREFIX + id);
    else keptInputs.add(input);
  }
  for (const key of store.keys(INPUT_PREFIX)) if (!keptInputs.has(key.slice(INPUT_PREFIX.length))) store.delete(key);
}
