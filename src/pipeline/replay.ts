import { basename } from "node:path";
import { Event, NO_OFFSET } from "../event/event.ts";
import { readWhole, replaceDurably } from "../platform/disk.ts";
import type { Reader } from "../plugin/input.ts";
import { DEAD_LETTER_VERSION, type DeadLetter, type StoredLetter } from "../registry/dead-letters.ts";
import { parseFields } from "../registry/record.ts";
import { type Fields, isFields } from "../text/json.ts";
import { type ChannelHost, LaneChannel } from "./channel.ts";
import type { Lane, LaneHost } from "./lane.ts";
import { Route } from "./route.ts";

/** For an event that has passed its processors already. */
const NO_PROCESSORS = new Route("", [], true);

/** What a replay needs of a pipeline whose state folder is open. */
export interface ReplayHost {
  readonly host: LaneHost & ChannelHost;
  readonly lanes: readonly Lane[];
  routeOf(inputKey: string, lane: Lane): Promise<Route | undefined>;
}

/** Passed between processes, so it is a stored format. */
export type ReplayReport = {
  /** Handed to their outputs and acknowledged, or dropped by a processor. */
  replayed: number;
  refusedAgain: number;
  /** How many were left as they are, by reason. */
  kept: Record<string, number>;
};

interface Posting {
  readonly letter: StoredLetter;
  readonly route: Route;
}

/** Feeds one segment's letters for one output into its lane. */
class LetterReader implements Reader {
  readonly postings: Posting[] = [];
  readonly acknowledged = Promise.withResolvers<void>();
  /** The ids and payloads that it fed, by which a new letter is known to be one of them. */
  readonly fed = new Set<string | undefined>();
  readonly #segment: string;
  readonly #lane: Lane;
  readonly #host: ChannelHost;
  #next = 0;

  constructor(segment: string, lane: Lane, host: ChannelHost) {
    this.#segment = segment;
    this.#lane = lane;
    this.#host = host;
  }

  read(): boolean {
    const lane = this.#lane;
    for (; this.#next < this.postings.length; this.#next++) {
      if (lane.isFull) return true;
      const { letter, route } = this.postings[this.#next] as Posting;
      const from = lane.batch.count;
      if (letter.payload !== undefined) {
        lane.counts.read.add(1);
        lane.batch.append(letter.payload);
      } else if (!this.#feedEvent(letter, route)) {
        return false;
      }
      for (let index = from; index < lane.batch.count; index++) this.fed.add(lane.batch.item(index).toString());
      // Processors may be slow, so an event that passes them is a whole turn.
      if (route !== NO_PROCESSORS) return ++this.#next > 0;
    }
    lane.checkpoint(this.acknowledged.resolve);
    return false;
  }

  /** False if a processor asked it to wait. */
  #feedEvent({ event: fields = {}, id = "", time }: StoredLetter, route: Route): boolean {
    const memory = new Map();
    const shared: Fields = isFields(fields.log) ? { log: fields.log } : {};
    const source = { id: `${this.#segment} ${time}`, fields: shared, memory };
    const channel = new LaneChannel(source, route, this.#lane, this.#host);
    const waitMs = channel.begin(0);
    if (waitMs > 0) {
      this.#host.clock.after(waitMs, () => this.#lane.wake(this));
      return false;
    }
    const event = new Event(id, channel.readMs, NO_OFFSET, channel.constants, {}, memory);
    if (route === NO_PROCESSORS) event.replaceFields(fields);
    else event.merge(fields, true);
    this.fed.add(id);
    channel.emit(event);
    channel.end(0);
    return true;
  }
}

/** Where a letter goes, or why it stays. */
async function address(line: string, pipeline: ReplayHost): Promise<(Posting & { lane: Lane }) | string> {
  const letter = parseFields(line) as StoredLetter | undefined;
  if (letter && letter.v > DEAD_LETTER_VERSION) return "written by a newer Tailrace";
  const isPayload = typeof letter?.payload === "string";
  if (!letter || !(isPayload || (letter.payload === undefined && isFields(letter.event)))) return "not readable";
  if (letter.cause === "unreadable") return "a note of something that could not be read, with no event to send";
  const lane = pipeline.lanes.find(({ name }) => name === letter.output);
  if (!lane) return `the output ${letter.output} is not in the config`;
  const { kind = letter.output } = letter;
  if (isPayload && kind !== lane.kind) return `encoded for ${kind}, but the output ${lane.name} is now ${lane.kind}`;
  const route = letter.input ? await pipeline.routeOf(letter.input, lane) : NO_PROCESSORS;
  return route ? { letter, route, lane } : `the input ${letter.input} is not in the config`;
}

async function replaySegment(path: string, pipeline: ReplayHost, report: ReplayReport): Promise<void> {
  const { host } = pipeline;
  const { disk, deadLetters, store } = host;
  const bytes = readWhole(disk, path);
  const lines = bytes?.toString().split("\n") ?? [];
  // The event of a torn last line was never acknowledged, so it has been set aside again.
  if (!parseFields(lines.at(-1) ?? "")) lines.pop();
  const readers = new Map<Lane, LetterReader>();
  const kept: string[] = [];
  let posted = 0;
  for (const line of lines.filter((text) => text.trim() !== "")) {
    const posting = await address(line, pipeline);
    if (typeof posting === "string") {
      report.kept[posting] = (report.kept[posting] ?? 0) + 1;
      kept.push(`${line}\n`);
      continue;
    }
    const reader = readers.get(posting.lane) ?? new LetterReader(basename(path), posting.lane, host);
    readers.set(posting.lane, reader);
    reader.postings.push(posting);
    posted++;
  }
  if (posted === 0 && kept.length > 0) return;

  let refused = 0;
  const onAdd = ({ output, payload, id }: DeadLetter): void => {
    if ([...readers].some(([lane, { fed }]) => lane.name === output && fed.has(payload ?? id))) refused++;
  };
  deadLetters.replay = { sizeBytes: bytes?.length ?? 0, onAdd };
  try {
    for (const [lane, reader] of readers) lane.wake(reader);
    await Promise.all([...readers.values()].map(({ acknowledged }) => acknowledged.promise));
    // After a crash the file output takes back whatever the registry does not know of.
    await store.durable();
    if (kept.length > 0) await replaceDurably(disk, path, [Buffer.from(kept.join(""))]);
    else disk.remove(path);
  } finally {
    deadLetters.replay = undefined;
  }
  report.replayed += Math.max(0, posted - refused);
  report.refusedAgain += refused;
}

/** Sends the letters that are stored now. A segment goes only once it is acknowledged, so a kill loses nothing. */
export async function replayDeadLetters(pipeline: ReplayHost): Promise<ReplayReport> {
  const report: ReplayReport = { replayed: 0, refusedAgain: 0, kept: {} };
  for (const path of await pipeline.host.deadLetters.seal()) await replaySegment(path, pipeline, report);
  return report;
}

export function describeReplay({ replayed, refusedAgain, kept }: ReplayReport): string[] {
  const reasons = Object.entries(kept);
  const keptCount = reasons.reduce((total, [, count]) => total + count, 0);
  return [
    `replayed: ${replayed}, refused again: ${refusedAgain}, kept: ${keptCount}`,
    ...reasons.map(([reason, count]) => `kept ${count}: ${reason}`),
  ];
}
