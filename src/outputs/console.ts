import { write } from "node:fs";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { type Clock, sleep } from "../platform/clock.ts";
import { errorCode, errorMessage } from "../platform/errors.ts";
import type { CheckStep, Encoder, Output, OutputContext, Payload, SendResult } from "../plugin/output.ts";
import { codecSchema, createCodec } from "./codec.ts";
import { LOCAL_POLICY, localShape } from "./common-settings.ts";

const schema = z.object({ ...localShape, codec: codecSchema, pretty: z.boolean().default(false) });

const STDOUT = 1;
const NEWLINE = Buffer.from("\n");
const MAX_FULL_PIPE_PAUSE_MS = 50;
/** What a shell reports for a program that SIGPIPE ended. */
const BROKEN_PIPE_EXIT_CODE = 141;

/** Off the main thread, so that a reader that stalls holds up neither the other outputs nor the probes. */
function writeSome(bytes: Buffer): Promise<number> {
  return new Promise((resolve, reject) =>
    write(STDOUT, bytes, 0, bytes.length, null, (error, count) => (error ? reject(error) : resolve(count))),
  );
}

class ConsoleOutput implements Output {
  readonly encoder: Encoder;
  readonly policy = LOCAL_POLICY;
  readonly #clock: Clock;
  /** A failed write stopped inside a line, which must be ended before that line is written again. */
  #isMidLine = false;

  constructor(encoder: Encoder, clock: Clock) {
    this.encoder = encoder;
    this.#clock = clock;
  }

  async send(payload: Payload): Promise<SendResult> {
    const { bytes } = payload;
    let writtenBytes = 0;
    try {
      if (this.#isMidLine) await this.#writeWhenPossible(NEWLINE);
      this.#isMidLine = false;
      while (writtenBytes < bytes.length) writtenBytes += await this.#writeWhenPossible(bytes.subarray(writtenBytes));
      return {};
    } catch (error) {
      // The reader is gone for good, as after `| head`. What it did not get is read again at the next start.
      if (errorCode(error) === "EPIPE" || errorCode(error) === "ECONNRESET") process.exit(BROKEN_PIPE_EXIT_CODE);
      if (writtenBytes > 0) this.#isMidLine = bytes[writtenBytes - 1] !== NEWLINE[0];
      const indexes = Array.from({ length: payload.count }, (_, index) => index);
      const cause = `cannot write to stdout: ${errorMessage(error)}`;
      return { retry: { indexes: indexes.filter((index) => payload.end(index) > writtenBytes), cause } };
    }
  }

  /** Whoever shares our stdout may have made it non-blocking. */
  async #writeWhenPossible(bytes: Buffer): Promise<number> {
    for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, MAX_FULL_PIPE_PAUSE_MS)) {
      try {
        return await writeSome(bytes);
      } catch (error) {
        if (errorCode(error) !== "EAGAIN" && errorCode(error) !== "EINTR") throw error;
        await sleep(this.#clock, pauseMs);
      }
    }
  }

  async *check(): AsyncIterable<CheckStep> {
    yield { name: "write to stdout", ok: true };
  }

  async close(): Promise<void> {}
}

export function create(settings: ConfigNode, context: OutputContext): Output {
  const { codec, pretty } = settings.parse(schema);
  const chosen = codec.json || codec.format ? codec : { json: { pretty, escape_html: false } };
  return new ConsoleOutput(createCodec(chosen, "include", "\n"), context.clock);
}
