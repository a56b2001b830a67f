import { join, resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { permissions } from "../../config/schemas.ts";
import { Event } from "../../event/event.ts";
import { type DiskFile, makeFolderDurably } from "../../platform/disk.ts";
import { isSystemError } from "../../platform/errors.ts";
import type { CheckStep, Encoder, Output, OutputContext, Payload, SendResult } from "../../plugin/output.ts";
import { formatString } from "../../rules/format-string.ts";
import { codecSchema, createCodec } from "../codec.ts";
import { LOCAL_POLICY, localShape } from "../common-settings.ts";
import { checkFolder } from "./check.ts";
import { type Mark, markAt, markSchema, openIfIntact, rollBack } from "./mark.ts";
import { FileSeries } from "./series.ts";

const schema = z.object({
  ...localShape,
  path: formatString.refine(
    ({ source, reads }) => source !== "" && reads.length === 0,
    "expected a folder, in which only the time, as in %{+yyyy.MM.dd}, can vary",
  ),
  filename: z.string().default(""),
  rotate_every_kb: z.number().int().min(1).default(10_240),
  number_of_files: z.number().int().min(2).max(1024).default(7),
  permissions: permissions.default(0o600),
  rotate_on_startup: z.boolean().default(true),
  codec: codecSchema,
});
type Settings = z.output<typeof schema>;

const STATE_VERSION = 1;
const stateSchema = z.object({
  version: z.literal(STATE_VERSION),
  committed: markSchema.nullable(),
  createdSince: z.array(z.string()),
});

/** An open file, and how much it holds. */
interface Target {
  readonly file: DiskFile;
  readonly path: string;
  readonly sizeBytes: number;
}

/**
 * Writes each event exactly once. The end of the output is stored in the same atomic write as the read positions,
 * so after a crash, whatever lies beyond it is exactly what will be read again, and is cut off.
 */
class FileOutput implements Output {
  readonly encoder: Encoder;
  readonly policy = LOCAL_POLICY;
  readonly #settings: Settings;
  readonly #context: OutputContext;
  readonly #series: FileSeries;
  readonly #stateKey: string;
  #committed: Mark | null = null;
  /** Where the last successful `send` ended. */
  #written: Mark | null = null;
  /** Files of successful sends that are not yet committed. */
  #uncommittedPaths: string[] = [];
  /** Files of a send that is under way or has failed. Undefined if there is no such send. */
  #attemptPaths: string[] | undefined;
  #mustRotate: boolean;

  constructor(settings: Settings, context: OutputContext) {
    const folder = settings.path.format(Event.of({}, "", context.clock.nowMs())) as string;
    this.encoder = createCodec(settings.codec, "include", "\n");
    this.#settings = settings;
    this.#context = context;
    this.#series = new FileSeries(resolve(join(folder, settings.filename || "filebeat")), context.disk);
    this.#stateKey = `output/${context.name}/file`;
    this.#mustRotate = settings.rotate_on_startup;
  }

  async recover(): Promise<void> {
    const { store, disk } = this.#context;
    // A damaged store may hold an old mark, and cutting back to that would lose lines.
    const state = store.wasDamaged
      ? undefined
      : stateSchema.safeParse(store.get(this.#stateKey), { jitless: true }).data;
    if (state) await rollBack(disk, state.committed, state.createdSince);
    this.#committed = state?.committed ?? null;
    this.#written = this.#committed;
    this.#saveState();
  }

  async send(payload: Payload): Promise<SendResult> {
    await this.#undoAttempt();
    const createdPaths: string[] = [];
    this.#attemptPaths = createdPaths;
    let mark: Mark | null;
    try {
      mark = await this.#write(payload, createdPaths);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      // No half line is left to be read during the outage. If this fails too, the next send does it.
      await this.#undoAttempt().catch(() => {});
      throw new Error(`cannot write to ${this.#series.folder}: ${error.message}`, { cause: error });
    }
    this.#attemptPaths = undefined;
    this.#uncommittedPaths.push(...createdPaths);
    this.#written = mark;
    if (mark && createdPaths.length > 0) {
      this.#mustRotate = false;
      this.#prune(mark.path);
    }
    return {
      onCommit: () => {
        this.#committed = mark;
        this.#uncommittedPaths.splice(0, createdPaths.length);
        this.#saveState();
      },
    };
  }

  async *check(): AsyncIterable<CheckStep> {
    yield checkFolder(this.#series.folder, this.#context.disk, this.#context.clock);
  }

  async close(): Promise<void> {}

  #saveState(): void {
    const createdSince = [...this.#uncommittedPaths, ...(this.#attemptPaths ?? [])];
    this.#context.store.set(this.#stateKey, { version: STATE_VERSION, committed: this.#committed, createdSince });
  }

  async #undoAttempt(): Promise<void> {
    if (!this.#attemptPaths) return;
    await rollBack(this.#context.disk, this.#written, this.#attemptPaths);
    this.#attemptPaths = undefined;
    this.#saveState();
  }

  async #write(payload: Payload, createdPaths: string[]): Promise<Mark | null> {
    const limitBytes = this.#settings.rotate_every_kb * 1024;
    let mark = this.#written;
    for (let next = 0, start = 0; next < payload.count; start = payload.end(next - 1)) {
      const current = next === 0 ? this.#reopen(limitBytes - payload.end(0)) : undefined;
      const { file, path, sizeBytes } = current ?? (await this.#createFile(mark?.path, createdPaths));
      try {
        // The first event goes in whatever its size.
        do next++;
        while (next < payload.count && sizeBytes + payload.end(next) - start <= limitBytes);
        const bytes = payload.bytes.subarray(start, payload.end(next - 1));
        file.write(bytes, sizeBytes);
        mark = markAt(file, path, sizeBytes + bytes.length);
        await file.sync();
      } finally {
        file.close();
      }
    }
    if (createdPaths.length > 0) await this.#context.disk.syncFolder(this.#series.folder);
    return mark;
  }

  /** The current file, unless it is too full, or the user has moved, cut or added to it. */
  #reopen(maxSizeBytes: number): Target | undefined {
    const { disk } = this.#context;
    const mark = this.#written;
    if (!mark || this.#mustRotate || mark.sizeBytes > maxSizeBytes || !this.#series.includes(mark.path))
      return undefined;
    const file = disk.stat(mark.path)?.sizeBytes === mark.sizeBytes ? openIfIntact(disk, mark.path, mark) : undefined;
    return file && { file, path: mark.path, sizeBytes: mark.sizeBytes };
  }

  /** A file is made only when there is an event for it, so a crash loop leaves no empty ones. */
  async #createFile(previousPath: string | undefined, createdPaths: string[]): Promise<Target> {
    const { disk, store, clock } = this.#context;
    const { folder } = this.#series;
    const mode = this.#settings.permissions;
    // Whoever may read the files may enter the folder.
    await makeFolderDurably(disk, folder, 0o700 | (mode & 0o044) | ((mode & 0o044) >> 2));
    for (;;) {
      const path = this.#series.nextPath(clock.nowMs(), previousPath);
      // Recovery can remove only a file that it knows of.
      createdPaths.push(path);
      this.#saveState();
      await store.durable();
      if (!disk.stat(path)) return { file: disk.open(path, "update", mode), path, sizeBytes: 0 };
      createdPaths.pop();
    }
  }

  #prune(currentPath: string): void {
    try {
      this.#series.prune(this.#settings.number_of_files, currentPath);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      this.#context.log.warnThrottled("prune", `cannot remove an old output file: ${error.message}`);
    }
  }
}

export function create(settings: ConfigNode, context: OutputContext): Output {
  return new FileOutput(settings.parse(schema), context);
}
