import type { Socket } from "node:net";
import type { ConfigNode } from "../../config/node.ts";
import { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { unlessAborted } from "../../net/deadline.ts";
import { encodeWindow } from "../../net/lumberjack.ts";
import { type Address, dial } from "../../net/socket.ts";
import { dialThroughSocks } from "../../net/socks.ts";
import { loadTls } from "../../net/tls.ts";
import { errorMessage } from "../../platform/errors.ts";
import type {
  CheckStep,
  DeliveryPolicy,
  Encoder,
  Output,
  OutputContext,
  Payload,
  SendContext,
  SendResult,
} from "../../plugin/output.ts";
import type { Fields } from "../../text/json.ts";
import { createCodec } from "../codec.ts";
import { workersOf } from "../network-settings.ts";
import { TcpDialer } from "../tcp-dialer.ts";
import { Link, type Route } from "./link.ts";
import { type Settings, settingsSchema } from "./settings.ts";

const METADATA = FieldPath.exact(["@metadata"]);

function createEncoder(settings: Settings): Encoder {
  const codec = createCodec({ json: { pretty: false, escape_html: settings.escape_html } }, "include-with-id");
  const beat = settings.index.toLowerCase();
  if (beat === "") return codec;
  return {
    reads: codec.reads,
    encode(event) {
      const { id, timestampMs, offset, constants, own, memory } = event;
      const copy = new Event(id, timestampMs, offset, constants, { ...own }, memory);
      copy.put(METADATA, { ...(event.get(METADATA) as Fields | undefined), beat });
      return codec.encode(copy);
    },
  };
}

class LogstashOutput implements Output {
  readonly encoder: Encoder;
  readonly policy: DeliveryPolicy;
  readonly #settings: Settings;
  readonly #dialer: TcpDialer;
  /** In the order of their last use. */
  readonly #links: Set<Link>;
  readonly #closing = new AbortController();

  constructor(settings: Settings, dialer: TcpDialer, { clock, log }: OutputContext) {
    const { hosts, backoff, timeout: silenceMs, bulk_max_size: maxEvents } = settings;
    const limits = {
      depth: Math.max(1, settings.pipelining),
      silenceMs,
      progressMs: settings.progress_timeout ?? Math.max(silenceMs, 300_000),
    };
    const options = {
      clock,
      log,
      limits,
      backoff,
      ttlMs: settings.ttl,
      slowStart: settings.slow_start,
      hasStandIns: hosts.length > 1,
      closing: this.#closing.signal,
      open: (address: Address) => dialer.open(address, this.#closing.signal),
    };
    const hostSets = settings.loadbalance
      ? Array.from({ length: workersOf(settings) }, () => hosts.map((host) => [host])).flat()
      : [hosts];
    this.#links = new Set(hostSets.map((set) => new Link(set, options)));
    this.#settings = settings;
    this.#dialer = dialer;
    this.encoder = createEncoder(settings);
    const concurrency = this.#links.size * limits.depth;
    // Connections keep their own, closer deadlines. This one allows for a window that waits behind all the others.
    const deadlineMs = hosts.length * silenceMs + (concurrency + 1) * limits.progressMs;
    this.policy = { concurrency, deadlineMs, backoff, ...(maxEvents && { maxEvents }) };
  }

  async send(payload: Payload, { signal }: SendContext): Promise<SendResult> {
    let next = 0;
    try {
      // Each other host may take over at once. After that, the pipeline pauses.
      for (let failures = 0; next < payload.count; ) {
        const { link, connection } = this.#pickRoute() ?? (await unlessAborted(this.#connectAny(), signal));
        const count = Math.min(payload.count - next, link.windowLimit);
        const chunks = encodeWindow(payload, next, count, this.#settings.compression_level);
        const { ackedCount, failure } = await connection.send(chunks, count, signal);
        next += ackedCount;
        if (failure === undefined) link.noteDelivered(count);
        else if (++failures >= this.#settings.hosts.length || signal.aborted) {
          throw new Error(`${connection.name}: ${failure}`);
        }
      }
      return {};
    } catch (error) {
      if (next === 0) throw error;
      const indexes = Array.from({ length: payload.count - next }, (_, index) => next + index);
      return { retry: { indexes, cause: errorMessage(error) } };
    }
  }

  /** The least busy connection. Links that are down come back in the background, so no event waits for them. */
  #pickRoute(): Route | undefined {
    let best: Route | undefined;
    for (const link of this.#links) {
      const connection = link.usableConnection();
      if (!connection && !link.isResting) link.connect().catch(() => {});
      if (connection && (!best || connection.load < best.connection.load)) best = { link, connection };
    }
    if (best && this.#links.delete(best.link)) this.#links.add(best.link);
    return best;
  }

  async #connectAny(): Promise<Route> {
    const links = [...this.#links];
    // A link that has just failed is the last resort.
    const causes = new Set<string>();
    for (const group of [links.filter((link) => !link.isResting), links.filter((link) => link.isResting)]) {
      try {
        return await Promise.any(group.map((link) => link.connect()));
      } catch (error) {
        for (const cause of (error as AggregateError).errors) causes.add(errorMessage(cause));
      }
    }
    throw new Error([...causes].join("; "));
  }

  async *check(): AsyncIterable<CheckStep> {
    for (const address of this.#settings.hosts) (yield* this.#dialer.check(address))?.destroy();
  }

  async close(): Promise<void> {
    this.#closing.abort(new Error("the output is closing"));
  }
}

export async function create(node: ConfigNode, context: OutputContext): Promise<Output> {
  const settings = node.parse(settingsSchema);
  if (!settings.loadbalance && workersOf(settings) > 1) {
    (node.child("workers") ?? node.child("worker"))?.notice("has no effect without loadbalance: true");
  }
  const { proxy_url: proxy, proxy_use_local_resolver: resolvesLocally } = settings;
  const dialPlain = (address: Address, signal: AbortSignal): Promise<Socket> =>
    proxy ? dialThroughSocks(proxy, address, resolvesLocally, signal) : dial(address, signal);
  const dialer = new TcpDialer(context.clock, settings.timeout, await loadTls(settings, context), dialPlain);
  return new LogstashOutput(settings, dialer, context);
}
