import { errorMessage } from "../../platform/errors.ts";
import type { InputContext } from "../../plugin/input.ts";
import { readFilebeatValues } from "../../registry/filebeat-registry.ts";
import { refuseNewer } from "../../registry/wal-format.ts";
import { type Fields, isFields, type Value } from "../../text/json.ts";
import type { JournalSettings } from "./settings.ts";

const VERSION = 1;
const PREFIX = "journald/";

/** How far one output has acknowledged one journal. A stored format. */
export type JournalPosition = {
  v: number;
  input: string;
  /** Of the last entry that is done. */
  cursor?: string;
  /** That entry's time; or, before the first, where to start. 0 is the head. */
  timeMs: number;
  /** How many bytes of entries came before, which only `status` and the search for poison go by. */
  offset: number;
  held?: Value;
  memory?: Fields;
};

const prefixOf = (path: string | undefined): string => `${PREFIX}${JSON.stringify(path ?? null)}/`;

export const positionKey = (path: string | undefined, inputKey: string, output: string): string =>
  `${prefixOf(path)}${inputKey}/${output}`;

function filebeatCursor(context: InputContext, id: string | undefined, path: string | undefined): string | undefined {
  const key = ["journald", ...(id ? [id] : []), path ?? "LOCAL_SYSTEM_JOURNAL"].join("::");
  try {
    const { cursor } =
      readFilebeatValues(context.disk, context.filebeatRegistryPath).find(({ _key }) => _key === key) ?? {};
    return isFields(cursor) && typeof cursor.position === "string" ? cursor.position : undefined;
  } catch (error) {
    context.log.warn(`cannot look for Filebeat's place in the journal: ${errorMessage(error)}`);
    return undefined;
  }
}

/**
 * Each output's position in one journal. One that is new starts from the furthest behind, among this input's or else
 * among those of inputs that are gone, so that an edit of the filters sends nothing again. A changed `id` starts afresh.
 */
export function loadPositions(
  context: InputContext,
  settings: JournalSettings,
  path: string | undefined,
): JournalPosition[] {
  const { store, key, clock, outlets } = context;
  const stored = new Map(store.keys(prefixOf(path)).map((name) => [name, store.get(name) as JournalPosition]));
  for (const [name, { v }] of stored) refuseNewer(`the position ${name}`, v, VERSION);
  const wanted = context.wantedKeys();
  const isForebear = ({ input }: JournalPosition): boolean =>
    !wanted.has(input) && !(input.startsWith("id:") && key.startsWith("id:"));
  const own = [...stored].filter(([, { input }]) => input === key);
  const known = own.length > 0 ? own : [...stored].filter(([, position]) => isForebear(position));
  const [hindmost] = known.map(([, position]) => position).sort((a, b) => a.timeMs - b.timeMs || a.offset - b.offset);
  const fresh = (): JournalPosition => {
    const cursor = filebeatCursor(context, settings.id, path);
    // After damage, "now" would skip what was written since the lost position.
    const nowMs = store.wasDamaged ? context.firstStartMs() : clock.nowMs();
    const timeMs = cursor || settings.lookBackMs === undefined ? 0 : Math.max(0, nowMs - settings.lookBackMs);
    return { v: VERSION, input: key, timeMs, offset: 0, ...(cursor && { cursor }) };
  };
  for (const [name] of own) store.delete(name);
  let newcomer = store.wasDamaged ? undefined : hindmost;
  return outlets.map(({ name }) => {
    const known = stored.get(positionKey(path, key, name));
    if (!known) newcomer ??= fresh();
    const position = { ...((known ?? newcomer) as JournalPosition), input: key };
    store.set(positionKey(path, key, name), position);
    return position;
  });
}
