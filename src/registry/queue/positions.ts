import type { InputContext } from "../../plugin/input.ts";
import type { Fields, Value } from "../../text/json.ts";
import { refuseNewer } from "../wal-format.ts";
import { type Page, QUEUE_VERSION } from "./pages.ts";

/** How far one output has acknowledged a queue. A stored format. */
export type QueuePosition = {
  v: number;
  /** The name of the page that `offset` lies in or ends. Empty before the first page. */
  page: string;
  offset: number;
  /** How much of the record at `offset` is done, in its decoder's unit. */
  within: number;
  /** What the decoder holds of unfinished events. */
  held?: Value;
  memory?: Fields;
};

export const positionPrefix = (queueName: string): string => `queue/${queueName}/`;

/** Each output's position. Those of outputs that are gone are dropped, once they have served any that is new. */
export function loadPositions(context: InputContext, queueName: string, pages: readonly Page[]): QueuePosition[] {
  const { store, outlets } = context;
  const prefix = positionPrefix(queueName);
  const stored = new Map(store.keys(prefix).map((key) => [key, store.get(key) as QueuePosition]));
  const furthestOffset = Math.max(0, ...[...stored.values()].map(({ offset }) => offset));
  const start = { v: QUEUE_VERSION, page: "", offset: pages[0]?.startOffset ?? furthestOffset, within: 0 };
  for (const [key, position] of stored) {
    refuseNewer(`the position ${key}`, position.v, QUEUE_VERSION);
    // Pages go oldest first, so all that are left come after one that is gone.
    const page = pages.find(({ name }) => name === position.page);
    if (!page) stored.set(key, { ...position, ...start });
    else if (position.offset > page.endOffset) stored.set(key, { ...position, offset: page.endOffset, within: 0 });
    store.delete(key);
  }
  const [hindmost = start] = [...stored.values()].sort((a, b) => a.offset - b.offset || a.within - b.within);
  return outlets.map(({ name }) => {
    // After damage, an output that seems new may be the one that was furthest behind.
    const position = stored.get(prefix + name) ?? (store.wasDamaged ? start : hindmost);
    store.set(prefix + name, position);
    return position;
  });
}
