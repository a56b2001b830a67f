import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { ignored } from "../../config/schemas.ts";
import type { Parsing } from "../../parsers/parser.ts";
import { createParsing, parsingShape } from "../../parsers/parsing.ts";
import { isSystemError } from "../../platform/errors.ts";
import { readStandardInput } from "../../platform/standard-input.ts";
import { commonInputShape, type Input, type InputContext } from "../../plugin/input.ts";
import { Queue } from "../../registry/queue/queue.ts";
import { type Block, BlockCutter } from "./blocks.ts";
import { BlockDecoder, encodeBlock } from "./decoder.ts";

const READ_BYTES = 96 * 1024;
const notAFile = ignored("standard input is not a file");

const schema = z.object({
  ...commonInputShape,
  ...parsingShape,
  paths: notAFile,
  close_eof: z.boolean().optional(),
  harvester_buffer_size: ignored("the read buffer has a fixed size"),
});

/** The process's one standard input. It outlives an input that a reload replaces, with its read under way. */
class Feed {
  readonly inputKey: string;
  readonly streamId: string;
  hasEnded = false;
  #isDetached = false;
  #cutter: BlockCutter | undefined;
  #queue: Queue | undefined;
  #attached = Promise.withResolvers<void>();

  constructor({ key, clock }: InputContext) {
    this.inputKey = key;
    this.streamId = clock.randomId();
  }

  attach(queue: Queue, parsing: Parsing, context: InputContext): void {
    this.#queue = queue;
    this.#isDetached = false;
    this.#attached.resolve();
    this.#attached = Promise.withResolvers();
    if (this.#cutter) return;
    this.#cutter = new BlockCutter(parsing);
    void this.#pump(this.#cutter, context);
  }

  /** Starts no more reads. The one under way, and an unfinished line, still go into the queue if they can. */
  detach(): void {
    this.#isDetached = true;
    if (this.#cutter && !this.#queue?.isClosed) this.#append(this.#cutter.takeRest());
  }

  async #pump(cutter: BlockCutter, { log }: InputContext): Promise<void> {
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
    for (let count = -1; count !== 0; ) {
      while (this.#isDetached || this.#queue?.isCongested)
        await (this.#isDetached ? this.#attached.promise : this.#queue?.changed());
      count = await readStandardInput(buffer).catch((error) => {
        if (!isSystemError(error)) throw error;
        log.error(`cannot read standard input: ${error.message}`);
        return 0;
      });
      while (this.#queue?.isClosed) await this.#attached.promise;
      this.#append(count > 0 ? cutter.push(buffer.subarray(0, count)) : cutter.takeRest());
    }
    this.hasEnded = true;
    log.info("standard input has ended");
    this.#queue?.wake();
  }

  #append(blocks: readonly Block[]): void {
    const { head } = this.#cutter as BlockCutter;
    for (const block of blocks) void this.#queue?.append(encodeBlock(this.streamId, head, block));
  }
}

const FEEDS = new WeakMap<object, Feed>();

/** The `stdin` input. */
export async function create(node: ConfigNode, context: InputContext): Promise<Input> {
  const written = node.parse(schema);
  const parsing = await createParsing(written, written.parsers ? "filestream" : "stdin", node);
  const feed = FEEDS.get(context.store) ?? new Feed(context);
  FEEDS.set(context.store, feed);
  if (feed.inputKey !== context.key) node.fail("another input already reads standard input");
  const mayGrow = (stream: string): boolean => stream === feed.streamId && !(feed.hasEnded && queue?.isSynced);
  let queue: Queue | undefined;
  return {
    async start() {
      queue = await Queue.open(context, {
        label: "stdin",
        fields: { log: { file: { path: "" } } },
        openDecoder: (held) => new BlockDecoder(parsing, context, mayGrow, held),
      });
      feed.attach(queue, parsing, context);
    },
    isDrained: () => feed.hasEnded && queue?.isDrained === true,
    async stop(graceMs) {
      feed.detach();
      await queue?.close(graceMs);
    },
    sources: () => queue?.sources() ?? [],
  };
}
