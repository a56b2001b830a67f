import type { QueueMessage } from "../../aws/sqs.ts";
import { Event } from "../../event/event.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { Outlet, SourceStatus } from "../../plugin/input.ts";
import type { Host } from "./host.ts";
import { Lease } from "./lease.ts";
import { ContentFault, type CreatedObject, parseNotification } from "./notification.ts";
import { isLasting, nameOf, ObjectReader } from "./object-reader.ts";
import { Progress } from "./progress.ts";

/** Something that will not be tried again. The message is kept as a dead letter in its place. */
interface Loss {
  readonly index: number;
  readonly reason: string;
}

/** How one output's pass over a message went. */
export interface Pass {
  readonly losses: readonly Loss[];
  /** Whether the message must be tried again. */
  readonly hasFailed: boolean;
  /** Why S3 could not be reached, if it could not. */
  readonly outage: string | undefined;
}

/** One received message, and the work on it for each output. */
export class Job {
  readonly id: string;
  readonly lease: Lease;
  readonly #host: Host;
  readonly #message: QueueMessage;
  readonly #progress: Progress;
  readonly #objects: readonly CreatedObject[] = [];
  readonly #malformed: string | undefined;
  readonly #readers = new Set<ObjectReader>();
  readonly #tries = new Map<Outlet, number>();
  readonly #stopping = new AbortController();

  constructor(host: Host, message: QueueMessage) {
    const { context, account, queue } = host;
    this.id = message.id;
    this.#host = host;
    this.#message = message;
    this.#progress = new Progress(context.store, context.key, message.id);
    this.lease = new Lease(host, this.#progress, message.receipt);
    try {
      const { objects, otherEvents } = parseNotification(message.body, account.endpoints.region);
      this.#objects = objects;
      if (otherEvents.length > 0) {
        const text = `${queue.url} holds events that create no object, such as ${otherEvents[0]}; they are deleted`;
        context.log.warnThrottled(`sqs other ${queue.url}`, text);
      }
    } catch (error) {
      if (!(error instanceof ContentFault)) throw error;
      this.#malformed = error.message;
    }
  }

  get sizeBytes(): number {
    return this.#message.body.length;
  }

  sources(): SourceStatus[] {
    return [...this.#readers].map((reader) => reader.status());
  }

  stopReading(): void {
    this.#stopping.abort();
  }

  /** Hands the events of every object to one output. A fault in one object does not hold up the next. */
  async read(outlet: Outlet): Promise<Pass> {
    const { settings, context } = this.#host;
    const { signal } = this.#stopping;
    const tries = this.#tries.get(outlet) ?? this.#message.receiveCount;
    this.#tries.set(outlet, tries + 1);
    const isLastTry = settings.sqs.max_receive_count > 0 && tries >= settings.sqs.max_receive_count;
    const losses: Loss[] = [];
    if (this.#malformed && !this.#progress.position(0, outlet.name)) losses.push({ index: 0, reason: this.#malformed });
    let hasFailed = false;
    for (const [index, object] of this.#objects.entries()) {
      const reading = settings.readings.find(({ keys }) => keys?.test(object.key) ?? true);
      const from = this.#progress.position(index, outlet.name);
      if (!reading) context.log.debug(`no file_selectors entry matches ${nameOf(object)}`);
      if (!reading || from?.done) continue;
      if (signal.aborted) return { losses, hasFailed: true, outage: undefined };
      const reader = new ObjectReader(this.#host, {
        ...{ object, reading, outlet, from, isLastTry, signal },
        onAck: (position) => this.#progress.move(index, outlet.name, position),
      });
      this.#readers.add(reader);
      try {
        await reader.run();
      } catch (error) {
        const reason = `cannot read ${nameOf(object)}: ${errorMessage(error)}`;
        if (signal.aborted || !isLasting(error)) {
          return { losses, hasFailed: true, outage: signal.aborted ? undefined : reason };
        }
        if (isLastTry) losses.push({ index, reason });
        else context.log.warn(`${reason}; its message returns to the queue (try ${tries})`);
        hasFailed ||= !isLastTry;
      } finally {
        this.#readers.delete(reader);
      }
    }
    return { losses, hasFailed, outage: undefined };
  }

  /** Resolves when the output has acknowledged all that a pass gave it, and its losses are on disk as dead letters. */
  acknowledged(outlet: Outlet, { losses }: Pass): Promise<void> {
    const { context, queue } = this.#host;
    const { id, body } = this.#message;
    return new Promise((resolve) => {
      const read = (): boolean => {
        const channel = outlet.open({ id, fields: {}, memory: new Map() });
        for (const { index, reason } of losses) {
          context.log.error(`${reason}; giving up on it, and keeping message ${id} as a dead letter`);
          const fields = { message: body, aws: { sqs: { queue_url: queue.url, message_id: id } } };
          channel.setAside(Event.of(fields, `${id}-${index}`, context.clock.nowMs()), reason);
        }
        channel.end(0, () => {
          for (const { index } of losses) this.#progress.move(index, outlet.name, { stream: "", done: true });
          resolve();
        });
        return false;
      };
      outlet.wake({ read });
    });
  }
}
