import { Pipeline } from "../pipeline/pipeline.ts";
import { describeReplay, type ReplayReport, replayDeadLetters } from "../pipeline/replay.ts";
import { ReplayRequest } from "../pipeline/replay-requests.ts";
import { sleep } from "../platform/clock.ts";
import { isSystemError, UserError } from "../platform/errors.ts";
import { deadLetterFolder, listSegments, readSegment, type StoredLetter } from "../registry/dead-letters.ts";
import { FolderInUse } from "../registry/state-folder.ts";
import { stringifyJson } from "../text/json.ts";
import type { Arguments } from "./arguments.ts";
import { formatTable, print, writeStderr } from "./print.ts";
import { setUp } from "./setup.ts";
import { readState } from "./stored-state.ts";

const POLL_MS = 250;
const CLOSE_LIMIT_MS = 2000;
const MAX_CELL_CHARACTERS = 100;
const MAX_TABLE_ROWS = 10_000;

/** The message if one can be found, since the start of an encoded event is the same for all. */
function excerptOf({ payload, event }: StoredLetter): string {
  const text = String(payload ?? stringifyJson(event ?? null));
  return /"message":"((?:[^"\\]|\\.){0,200})/.exec(text)?.[1] ?? text;
}

export function listDeadLetters(args: Arguments): number {
  const rows = [["TIME", "OUTPUT", "CAUSE", "REASON", "EVENT"]];
  let count = 0;
  readState(args, (disk, stateFolder) => {
    for (const path of listSegments(disk, deadLetterFolder(stateFolder))) {
      for (const letter of readSegment(disk, path)) {
        if (args.isOn("json")) print(stringifyJson(letter));
        else if (++count <= MAX_TABLE_ROWS) {
          const cells = [letter.time, letter.output, letter.cause, letter.reason, excerptOf(letter)];
          rows.push(cells.map((cell) => String(cell ?? "").slice(0, MAX_CELL_CHARACTERS)));
        }
      }
    }
  });
  if (!args.isOn("json")) print(count === 0 ? "No dead letters." : formatTable(rows));
  if (count > MAX_TABLE_ROWS) print(`and ${count - MAX_TABLE_ROWS} more; --json lists them all`);
  return 0;
}

async function tryOpen(pipeline: Pipeline): Promise<boolean> {
  try {
    await pipeline.open();
    return true;
  } catch (error) {
    if (error instanceof FolderInUse) return false;
    throw error;
  }
}

/** The running forwarder's report, or undefined once this process holds the lock instead. */
async function askOwner(pipeline: Pipeline): Promise<ReplayReport | undefined> {
  if (await tryOpen(pipeline)) return undefined;
  const { disk, clock, deadLetters } = pipeline.host;
  const request = new ReplayRequest(disk, deadLetters.folder, clock.randomId());
  process.on("exit", () => request.withdraw());
  request.leave();
  writeStderr("asked the running forwarder to replay; waiting for its outputs\n");
  for (;;) {
    await sleep(clock, POLL_MS);
    const answer = request.answer();
    if (answer && "error" in answer) throw new UserError(`the replay stopped: ${answer.error}`);
    if (answer) return answer.report;
    if (await tryOpen(pipeline)) return void request.withdraw();
  }
}

async function replayHere(pipeline: Pipeline): Promise<ReplayReport> {
  const report = await replayDeadLetters(pipeline);
  await pipeline.stop(0);
  const closed = Promise.allSettled(pipeline.lanes.map(({ output }) => output.close()));
  await Promise.race([closed, sleep(pipeline.host.clock, CLOSE_LIMIT_MS)]);
  return report;
}

/** Exits 0 only if no letter is left of those that it found. */
export async function replay(args: Arguments): Promise<number> {
  let report: ReplayReport = { replayed: 0, refusedAgain: 0, kept: {} };
  if (readState(args, (disk, stateFolder) => listSegments(disk, deadLetterFolder(stateFolder))).length > 0) {
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));
    const pipeline = await Pipeline.create(setUp(args, { isQuiet: true }));
    try {
      report = (await askOwner(pipeline)) ?? (await replayHere(pipeline));
    } catch (error) {
      throw isSystemError(error) ? new UserError(`the replay stopped: ${error.message}`) : error;
    }
  }
  const { replayed, refusedAgain, kept } = report;
  const json = JSON.stringify({ replayed, refused_again: refusedAgain, kept });
  print(args.isOn("json") ? json : describeReplay(report).join("\n"));
  return refusedAgain + Object.keys(kept).length === 0 ? 0 : 1;
}
