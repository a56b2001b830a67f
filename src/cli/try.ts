import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Supply } from "../inputs/file/line-reader.ts";
import { createParsing, parsingShape } from "../parsers/parsing.ts";
import { readCommonSettings } from "../pipeline/assembly.ts";
import { readFolderInputs } from "../pipeline/config-folder.ts";
import { isDisabled } from "../pipeline/input-set.ts";
import { Pipeline } from "../pipeline/pipeline.ts";
import { Trial } from "../pipeline/trial.ts";
import type { Disk } from "../platform/disk.ts";
import { isSystemError, UserError } from "../platform/errors.ts";
import { withDescendants } from "../plugin/processor.ts";
import type { Fields } from "../text/json.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { print, writeStderr } from "./print.ts";
import { setUp } from "./setup.ts";

const MAX_PIPED_BYTES = 64 * 1024 * 1024;

function chooseInput(inputs: readonly ConfigNode[], wanted: string | undefined): ConfigNode {
  const idOf = (input: ConfigNode): string | undefined => input.child("id")?.parse(z.string().optional());
  const chosen =
    wanted === undefined
      ? inputs.find((input) => !isDisabled(input))
      : (inputs.find((input) => idOf(input) === wanted) ?? inputs.find((_, index) => `${index}` === wanted));
  const names = inputs.map((input, index) => (idOf(input) ? `${index} (${idOf(input)})` : `${index}`));
  const choice = inputs.length > 0 ? `--input takes ${names.join(", ")}` : "the config has none";
  if (!chosen)
    throw new UserError(`${wanted === undefined ? "no input is enabled" : `no input "${wanted}"`}; ${choice}`);
  if (wanted === undefined && inputs.length > 1)
    writeStderr(`trying input ${names[inputs.indexOf(chosen)]}; ${choice}\n`);
  return chosen;
}

type Sample = Pick<Supply, "bytes" | "endOffset">;

async function readPipe(pipe: AsyncIterable<Buffer>): Promise<Sample> {
  const parts: Buffer[] = [];
  let endOffset = 0;
  for await (const part of pipe) {
    parts.push(part);
    endOffset += part.length;
    if (endOffset > MAX_PIPED_BYTES) throw new UserError("a piped sample may have 64 MiB; name a file instead");
  }
  const whole = Buffer.concat(parts);
  return { endOffset, bytes: { read: (target, offset) => whole.subarray(offset).copy(target) } };
}

async function openSample(disk: Disk, path: string, reportsInode: boolean): Promise<Sample & { fields: Fields }> {
  try {
    const stat = disk.stat(path);
    if (!stat || stat.kind === "folder") throw new UserError(`no such sample file: ${path}`);
    const fields = { log: { file: { path, ...(reportsInode && { inode: stat.inode, device_id: stat.device }) } } };
    if (stat.kind === "file") return { fields, bytes: disk.open(path, "read"), endOffset: stat.sizeBytes };
    return { fields, ...(await readPipe(createReadStream(path))) };
  } catch (error) {
    throw isSystemError(error) ? new UserError(`cannot read the sample: ${error.message}`) : error;
  }
}

/** Opens neither the data folder nor an output. */
export async function tryConfig(args: Arguments, words: readonly string[]): Promise<number> {
  if (words.length > 1) throw new UsageError("try takes one sample");
  const [name = "-"] = words;
  const setup = setUp(args);
  const { settings, host, assembly } = Pipeline.bare(setup);
  const inFolders = settings.inputFolders.flatMap((folder) => readFolderInputs(folder, host, setup.reader));
  const input = chooseInput([...settings.inputs, ...inFolders], args.last("input"));
  const { kind } = readCommonSettings(input);
  const parsing = await createParsing(input.parse(z.object(parsingShape), "part"), kind, input);
  const { route } = await assembly.route(input, "try", await assembly.globalProcessors());
  const { fields, ...sample } =
    name === "-"
      ? { fields: { log: { file: { path: "" } } }, ...(await readPipe(process.stdin)) }
      : await openSample(setup.disk, resolve(name), kind === "filestream");

  for (const processor of withDescendants(route.processors)) await processor.start?.();
  const explains = args.isOn("explain");
  const trial = new Trial({ parsing, route, fields, clock: setup.clock, explains, print });
  await trial.run({ ...sample, isFinal: true, isSeekable: true, isIntact: () => true });
  const { lines, events, dropped, failures } = trial.counts;
  const hint = !explains && dropped + failures > 0 ? "; --explain says why" : "";
  writeStderr(`lines: ${lines}, events: ${events}, dropped: ${dropped}, processor failures: ${failures}${hint}\n`);
  return 0;
}
