import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import type { HttpResponse } from "../../net/http-client.ts";
import type { Clock } from "../../platform/clock.ts";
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
import { createCodec } from "../codec.ts";
import { EndpointPool } from "../endpoint-pool.ts";
import { batchRequest, checkEndpoints, httpPolicy, retryLater } from "../http-delivery.ts";
import { createEndpoints, type Endpoint, withQuery } from "../http-endpoint.ts";
import { BulkEncoder } from "./bulk-encoder.ts";
import {
  type BulkOutcome,
  describeFailure,
  describeItemFailure,
  type ItemFailure,
  readBulkResponse,
} from "./bulk-response.ts";
import { deadLetterItem } from "./dead-letter-index.ts";
import { compileNames } from "./names.ts";
import { apiKeyAuthorization, readSettings, type Settings } from "./settings.ts";
import { apiPath, ClusterApi, NotAllowed, Setup } from "./setup.ts";
import { planSetup } from "./setup-settings.ts";

const DEFAULT_PORT = 9200;
const DEFAULT_COMPRESSION_LEVEL = 1;
/** Without this, the answer repeats each item's index, id and shard counts, and is five times as long. */
const RESPONSE_FILTER = "errors,items.*.error,items.*.status";
/** An item's error may quote the event, so the limit on an answer grows with the request. */
const BASE_RESPONSE_BYTES = 16 * 1024 * 1024;

function bulkPath(endpoint: Endpoint): string {
  const query = new URLSearchParams(endpoint.query);
  if (!query.has("filter_path")) query.set("filter_path", RESPONSE_FILTER);
  return withQuery(apiPath(endpoint, "/_bulk"), query);
}

async function describeServer(endpoint: Endpoint, signal: AbortSignal): Promise<string> {
  const { product, version } = await new ClusterApi(endpoint, signal).about();
  return `${product} ${version}`;
}

class ElasticsearchOutput implements Output {
  readonly encoder: Encoder;
  readonly policy: DeliveryPolicy;
  readonly #settings: Settings;
  readonly #pool: EndpointPool;
  readonly #bulkPaths: Map<Endpoint, string>;
  readonly #setup: Setup;
  readonly #clock: Clock;

  constructor(settings: Settings, endpoints: Endpoint[], encoder: Encoder, setup: Setup, context: OutputContext) {
    this.encoder = encoder;
    this.policy = httpPolicy(settings);
    this.#settings = settings;
    this.#bulkPaths = new Map(endpoints.map((endpoint) => [endpoint, bulkPath(endpoint)]));
    this.#setup = setup;
    this.#clock = context.clock;
    const probe = (endpoint: Endpoint, signal: AbortSignal): Promise<unknown> =>
      describeServer(endpoint, signal).catch((error) => (error instanceof NotAllowed ? "" : Promise.reject(error)));
    this.#pool = new EndpointPool(endpoints, { ...this.policy, loadBalance: settings.loadbalance, probe }, context);
  }

  send(payload: Payload, context: SendContext): Promise<SendResult> {
    return this.#pool.run(context.signal, async (endpoint) => {
      try {
        if (this.#setup.isNeeded) await this.#setup.run(new ClusterApi(endpoint, context.signal));
        return await this.#deliver(endpoint, payload, context);
      } catch (error) {
        this.#setup.invalidate();
        throw error;
      }
    });
  }

  check(): AsyncIterable<CheckStep> {
    return checkEndpoints(this.#pool.endpoints, this.policy.deadlineMs, describeServer);
  }

  async close(): Promise<void> {
    this.#pool.close();
  }

  async #deliver(endpoint: Endpoint, payload: Payload, context: SendContext): Promise<SendResult> {
    const response = await this.#post(endpoint, payload.bytes, context);
    if (response.status === 413) return { tooLarge: describeFailure(response) };
    if (response.status >= 300) {
      return retryLater(response, describeFailure(response), payload.count, this.#clock.nowMs());
    }
    const outcome = readBulkResponse(response, payload.count);
    const { retry, refused } = await this.#divertRefused(endpoint, payload, outcome, context);
    const indexes = retry.map(({ index }) => index).sort((first, second) => first - second);
    return {
      ...(retry[0] && { retry: { indexes, cause: describeItemFailure(retry[0]) } }),
      ...(refused[0] && { refused: refused.map((item) => ({ index: item.index, reason: describeItemFailure(item) })) }),
    };
  }

  /** Follows `non_indexable_policy.dead_letter_index`. What that index refuses too stays refused. */
  async #divertRefused(
    endpoint: Endpoint,
    payload: Payload,
    outcome: BulkOutcome,
    context: SendContext,
  ): Promise<BulkOutcome> {
    const target = this.#settings.non_indexable_policy?.dead_letter_index?.index;
    const { retry, refused } = outcome;
    if (target === undefined || refused.length === 0) return outcome;
    const items = refused.map((item) => deadLetterItem(payload.item(item.index), item, target, this.#clock.nowMs()));
    try {
      const response = await this.#post(endpoint, Buffer.from(items.join("")), context);
      if (response.status === 413) return outcome;
      if (response.status >= 300) throw new Error(describeFailure(response));
      const second = readBulkResponse(response, items.length);
      const original = ({ index }: ItemFailure): ItemFailure => refused[index] as ItemFailure;
      const again = second.retry.map((item) => ({ ...item, index: original(item).index }));
      return { retry: [...retry, ...again], refused: second.refused.map(original) };
    } catch (error) {
      // The rest of the payload is delivered, so this must not count as a failure of the whole.
      const cause = `, and the index ${target} cannot be reached: ${errorMessage(error)}`;
      return { retry: [...retry, ...refused.map((item) => ({ ...item, reason: item.reason + cause }))], refused: [] };
    }
  }

  #post(endpoint: Endpoint, bytes: Buffer, context: SendContext): Promise<HttpResponse> {
    const batch = batchRequest(bytes, this.#settings.compression_level ?? DEFAULT_COMPRESSION_LEVEL, context);
    const path = this.#bulkPaths.get(endpoint) as string;
    return endpoint.client.request({ method: "POST", path, ...batch }, BASE_RESPONSE_BYTES + 4 * bytes.length);
  }
}

export async function create(node: ConfigNode, context: OutputContext): Promise<Output> {
  const settings = readSettings(node, context);
  const index = settings.index?.parse(z.string().optional()) ? settings.index : undefined;
  const plan = planSetup(index, context);
  const routing = {
    index: await compileNames(node, "index", settings.indices, context.agentName),
    fallbackIndex: index ? undefined : plan.defaultIndex,
    pipeline: await compileNames(node, "pipeline", settings.pipelines, context.agentName),
    usesEventIds: settings.document_ids,
  };
  const documents = createCodec({ json: { pretty: false, escape_html: settings.escape_html } }, "omit", "\n");
  const headers = {
    Accept: "application/json",
    "Content-Type": "application/json",
    Authorization: apiKeyAuthorization(settings),
  };
  const endpoints = await createEndpoints(node, settings, { port: DEFAULT_PORT, headers }, context);
  const setup = new Setup(plan, context.log);
  return new ElasticsearchOutput(settings, endpoints, new BulkEncoder(routing, documents), setup, context);
}
