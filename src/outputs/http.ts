import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import type { Clock } from "../platform/clock.ts";
import type {
  CheckStep,
  DeliveryPolicy,
  Encoder,
  Output,
  OutputContext,
  Payload,
  SendContext,
  SendResult,
} from "../plugin/output.ts";
import { codecSchema, createCodec } from "./codec.ts";
import { EndpointPool } from "./endpoint-pool.ts";
import { batchRequest, checkEndpoints, describeResponse, httpPolicy, retryLater } from "./http-delivery.ts";
import { createEndpoints, type Endpoint, endpointShape, withQuery } from "./http-endpoint.ts";
import { networkShape } from "./network-settings.ts";

const schema = z.object({
  ...networkShape({ timeout: "90s", bulkMaxSize: 1600 }),
  ...endpointShape,
  url: z.string().default(""),
  method: z
    .string()
    .toUpperCase()
    .pipe(z.enum(["POST", "PUT", "PATCH"]))
    .default("POST"),
  format: z.enum(["ndjson", "json_array", "single"]).default("ndjson"),
  bearer_token: z.string().trim().default(""),
  codec: codecSchema,
  dead_letter_statuses: z.array(z.number().int().min(400).max(599)).default([400, 422]),
});
type Settings = z.output<typeof schema>;

const MAX_RESPONSE_BYTES = 64 * 1024;

/** Items are kept as lines whatever the format, so that a dead letter can be replayed after a change of format. */
function asJsonArray(payload: Payload): Buffer {
  const array = Buffer.concat([Buffer.from("["), payload.bytes]);
  for (let index = 0; index < payload.count; index++) array[payload.end(index)] = ",".charCodeAt(0);
  array[array.length - 1] = "]".charCodeAt(0);
  return array;
}

const BODIES: Record<Settings["format"], (payload: Payload) => Buffer> = {
  ndjson: (payload) => payload.bytes,
  json_array: asJsonArray,
  single: (payload) => payload.bytes.subarray(0, -1),
};

/** Asks with HEAD, which delivers nothing. A receiver need not know that method, so most statuses pass. */
async function knock({ client, path, query }: Endpoint, signal: AbortSignal): Promise<string> {
  const response = await client.request({ method: "HEAD", path: withQuery(path, query), signal });
  const { status } = response;
  const isRedirect = status >= 300 && status < 400;
  if (isRedirect || [401, 403, 407, 502, 503, 504].includes(status)) throw new Error(describeResponse(response));
  return `HEAD gives HTTP ${status}; no event was sent`;
}

class HttpOutput implements Output {
  readonly encoder: Encoder;
  readonly policy: DeliveryPolicy;
  readonly #settings: Settings;
  readonly #pool: EndpointPool;
  readonly #clock: Clock;

  constructor(settings: Settings, endpoints: Endpoint[], context: OutputContext) {
    this.encoder = createCodec(settings.codec, "include-with-id", "\n");
    this.policy = { ...httpPolicy(settings), ...(settings.format === "single" && { maxEvents: 1 }) };
    this.#settings = settings;
    this.#pool = new EndpointPool(
      endpoints,
      { ...this.policy, loadBalance: settings.loadbalance, probe: knock },
      context,
    );
    this.#clock = context.clock;
  }

  send(payload: Payload, context: SendContext): Promise<SendResult> {
    const { format, method, compression_level: level = 0, dead_letter_statuses: refusals } = this.#settings;
    const batch = batchRequest(BODIES[format](payload), level, context);
    return this.#pool.run(context.signal, async ({ client, path, query }) => {
      const response = await client.request({ method, path: withQuery(path, query), ...batch }, MAX_RESPONSE_BYTES);
      if (response.status < 300) return {};
      const cause = describeResponse(response);
      if (refusals.includes(response.status) && payload.count === 1) return { refused: [{ index: 0, reason: cause }] };
      // The answer does not say which event is at fault. Halving finds it, and lets the others through.
      if (response.status === 413 || refusals.includes(response.status)) return { tooLarge: cause };
      return retryLater(response, cause, payload.count, this.#clock.nowMs());
    });
  }

  check(): AsyncIterable<CheckStep> {
    return checkEndpoints(this.#pool.endpoints, this.policy.deadlineMs, knock);
  }

  async close(): Promise<void> {
    this.#pool.close();
  }
}

function contentType({ format, codec }: Settings): string {
  if (codec.format) return "text/plain; charset=utf-8";
  return format === "ndjson" ? "application/x-ndjson" : "application/json";
}

export async function create(node: ConfigNode, context: OutputContext): Promise<Output> {
  const own = node.parse(schema);
  if ((own.url === "") === (own.hosts.length === 0)) node.fail("needs either url or hosts");
  if (own.bearer_token !== "" && (own.username !== "" || own.password !== "")) {
    node.fail("takes either bearer_token or username and password, but has both");
  }
  if (own.format === "json_array" && own.codec.format) node.fail("the format json_array needs the json codec");
  if (own.format === "ndjson" && own.codec.json?.pretty)
    node.fail("the format ndjson cannot be pretty: an event is one line");
  const settings = own.url === "" ? own : { ...own, hosts: [own.url] };
  const bearer = settings.bearer_token === "" ? undefined : `Bearer ${settings.bearer_token}`;
  const headers = { "Content-Type": contentType(settings), Authorization: bearer };
  return new HttpOutput(settings, await createEndpoints(node, settings, { headers }, context), context);
}
