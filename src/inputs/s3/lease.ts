import { AwsError } from "../../aws/errors.ts";
import { backoffMs, type Cancel, sleep } from "../../platform/clock.ts";
import { errorMessage } from "../../platform/errors.ts";
import { countMessage, type Host } from "./host.ts";
import type { Progress } from "./progress.ts";

const RELEASE_LIMIT_MS = 1000;
const MAX_DELETE_TRIES = 4;
const RETRY_RANGE = { initMs: 250, maxMs: 10_000 };
/** The receipt has lapsed, or the message has been hidden for SQS's limit of 12 hours. */
const LAPSED = /ReceiptHandleIsInvalid|MessageNotInflight|InvalidParameterValue/;

/** Puts a message back in the queue now. If that fails, it returns when its time runs out. */
export function release({ inTurn, queue, context }: Host, receipt: string): Promise<void> {
  return inTurn(() => queue.hide(receipt, 0, RELEASE_LIMIT_MS)).catch((error) =>
    context.log.debug(`cannot return a message to ${queue.url} early: ${errorMessage(error)}`),
  );
}

/** Keeps a message hidden from other consumers for as long as we work on it. */
export class Lease {
  readonly #host: Host;
  readonly #progress: Progress;
  #receipt = "";
  #cancel: Cancel | undefined;
  #isOver = false;

  constructor(host: Host, progress: Progress, receipt: string) {
    this.#host = host;
    this.#progress = progress;
    this.renew(receipt);
  }

  /** The message has just been hidden under `receipt`. */
  renew(receipt: string): void {
    const { context, settings } = this.#host;
    this.#receipt = receipt;
    if (this.#isOver) return;
    this.#progress.noteLease(receipt, context.clock.nowMs() + settings.visibility_timeout);
    this.#extendIn(settings.visibility_timeout / 2, 0);
  }

  async delete(): Promise<void> {
    const { context, queue, inTurn } = this.#host;
    this.#end();
    for (let tries = 1; ; tries++) {
      try {
        await inTurn(() => queue.delete(this.#receipt));
        countMessage(this.#host, "deleted");
        return this.#progress.close(true);
      } catch (error) {
        if (tries >= MAX_DELETE_TRIES || (error instanceof AwsError && !error.isOutage)) {
          const message = `cannot delete a delivered message from ${queue.url}, so it will come again`;
          context.log.warnThrottled(`sqs delete ${queue.url}`, `${message}: ${errorMessage(error)}`);
          return this.abandon();
        }
        await sleep(context.clock, backoffMs(context.clock, RETRY_RANGE, tries));
      }
    }
  }

  /** The message returns when its time runs out, which paces the next try. */
  abandon(): void {
    this.#end();
    this.#progress.close(false);
    countMessage(this.#host, "returned");
  }

  async release(): Promise<void> {
    this.#end();
    await release(this.#host, this.#receipt);
    this.abandon();
  }

  #end(): void {
    this.#isOver = true;
    this.#cancel?.();
  }

  #extendIn(delayMs: number, failures: number): void {
    this.#cancel?.();
    if (!this.#isOver) this.#cancel = this.#host.context.clock.after(delayMs, () => void this.#extend(failures));
  }

  async #extend(failures: number): Promise<void> {
    const { context, queue, inTurn, settings } = this.#host;
    const { visibility_timeout: hideMs } = settings;
    const receipt = this.#receipt;
    try {
      await inTurn(async () => (this.#isOver ? undefined : queue.hide(receipt, hideMs, hideMs / 2)));
      countMessage(this.#host, "extended");
      if (receipt === this.#receipt) this.renew(receipt);
    } catch (error) {
      if (this.#isOver || receipt !== this.#receipt) return;
      const message = `cannot keep a message in ${queue.url} hidden, so it may be read twice`;
      context.log.warnThrottled(`sqs extend ${queue.url}`, `${message}: ${errorMessage(error)}`);
      if (error instanceof AwsError && LAPSED.test(error.reason)) return;
      this.#extendIn(backoffMs(context.clock, RETRY_RANGE, failures + 1), failures + 1);
    }
  }
}
