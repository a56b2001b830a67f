import { join } from "node:path";
import { type Cancel, every } from "../platform/clock.ts";
import { type Disk, readWhole, replaceDurably } from "../platform/disk.ts";
import { attempt, isSystemError } from "../platform/errors.ts";
import { parseFields } from "../registry/record.ts";
import { describeReplay, type ReplayHost, type ReplayReport, replayDeadLetters } from "./replay.ts";

const POLL_MS = 1000;
const ANSWER_VERSION = 1;
/** An answer this old was for a command that is gone. */
const STALE_ANSWER_MS = 3_600_000;
const REQUEST = ".request";
const ANSWER = ".answer";

export type ReplayAnswer = { report: ReplayReport } | { error: string };

/** Asks whichever process holds the lock for a replay, by an empty file in the dead-letter folder. */
export class ReplayRequest {
  readonly #disk: Disk;
  readonly #path: string;

  constructor(disk: Disk, folder: string, id: string) {
    this.#disk = disk;
    this.#path = join(folder, `replay-${id}`);
  }

  leave(): void {
    this.#disk.open(this.#path + REQUEST, "replace").close();
  }

  answer(): ReplayAnswer | undefined {
    return parseFields(readWhole(this.#disk, this.#path + ANSWER)?.toString() ?? "") as ReplayAnswer | undefined;
  }

  withdraw(): void {
    for (const suffix of [REQUEST, ANSWER]) attempt(() => this.#disk.remove(this.#path + suffix));
  }
}

async function serve(pipeline: ReplayHost, names: readonly string[]): Promise<void> {
  const { disk, clock, log, deadLetters } = pipeline.host;
  const pathsOf = (suffix: string): string[] =>
    names.filter((name) => name.endsWith(suffix)).map((name) => join(deadLetters.folder, name));
  for (const path of pathsOf(ANSWER))
    if (clock.nowMs() - (disk.stat(path)?.modifiedMs ?? 0) > STALE_ANSWER_MS) disk.remove(path);
  const answer = await replayDeadLetters(pipeline).then(
    (report): ReplayAnswer => ({ report }),
    (error): ReplayAnswer => {
      if (!isSystemError(error)) throw error;
      return { error: error.message };
    },
  );
  log.info(`dead letters: ${"report" in answer ? describeReplay(answer.report).join("; ") : answer.error}`);
  // A request stays until it is answered, so that the next start takes over from one that was killed.
  for (const path of pathsOf(REQUEST)) {
    try {
      const bytes = Buffer.from(JSON.stringify({ v: ANSWER_VERSION, ...answer }));
      if (disk.stat(path)) await replaceDurably(disk, path.slice(0, -REQUEST.length) + ANSWER, [bytes]);
    } finally {
      disk.remove(path);
    }
  }
}

export function watchReplayRequests(pipeline: ReplayHost): Cancel {
  const { disk, clock, log, deadLetters } = pipeline.host;
  let isBusy = false;
  return every(clock, POLL_MS, async () => {
    const entries = isBusy ? undefined : attempt(() => disk.stat(deadLetters.folder) && disk.list(deadLetters.folder));
    const names = entries?.map(({ name }) => name) ?? [];
    if (!names.some((name) => name.endsWith(REQUEST))) return;
    isBusy = true;
    try {
      await serve(pipeline, names);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      log.warnThrottled("replay", `cannot answer a request to replay dead letters: ${error.message}`);
    }
    isBusy = false;
  });
}
