import type { z } from "zod";
import type { HttpResponse } from "../net/http-client.ts";
import type { HttpHeaders } from "../net/http-head.ts";
import { errorMessage } from "../platform/errors.ts";
import type { CheckStep, DeliveryPolicy, SendContext, SendResult } from "../plugin/output.ts";
import type { Endpoint, EndpointSettings } from "./http-endpoint.ts";
import { type networkShape, workersOf } from "./network-settings.ts";

export function httpPolicy(
  settings: EndpointSettings & z.output<z.ZodObject<ReturnType<typeof networkShape>>>,
): DeliveryPolicy {
  return {
    maxEvents: settings.bulk_max_size,
    concurrency: workersOf(settings) * (settings.loadbalance ? settings.hosts.length : 1),
    deadlineMs: settings.timeout,
    backoff: settings.backoff,
  };
}

/** The body and headers of a batch's request. */
export function batchRequest(
  bytes: Buffer,
  compressionLevel: number,
  { signal, traceparent }: SendContext,
): { body: Buffer; headers: HttpHeaders; signal: AbortSignal } {
  if (compressionLevel === 0) return { body: bytes, headers: { traceparent }, signal };
  const body = process.getBuiltinModule("node:zlib").gzipSync(bytes, { level: compressionLevel, chunkSize: 64 * 1024 });
  return { body, headers: { traceparent, "Content-Encoding": "gzip" }, signal };
}

const MAX_RETRY_AFTER_MS = 5 * 60_000;

/** The pause that a `Retry-After` header asks for, in seconds or as a date. */
function retryAfterMs({ headers }: HttpResponse, nowMs: number): number | undefined {
  const text = headers.get("retry-after") ?? "";
  const delayMs = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - nowMs;
  return delayMs > 0 ? Math.min(delayMs, MAX_RETRY_AFTER_MS) : undefined;
}

const MAX_QUOTED_CHARACTERS = 300;

/** As `HTTP 503: no shard available`. The body of a refusal to authenticate may echo credentials, so it is left out. */
export function describeResponse({ status, body }: HttpResponse, reason?: string): string {
  if (status >= 300 && status < 400) return `HTTP ${status}: redirects are not followed; configure the final address`;
  if (status === 401 || status === 407) return `HTTP ${status}: the credentials are missing or wrong`;
  if (status === 403 && reason === undefined) return "HTTP 403: access is denied";
  const text = (reason ?? body.toString("utf8", 0, 4 * MAX_QUOTED_CHARACTERS)).replace(/\s+/g, " ").trim();
  return text === "" ? `HTTP ${status}` : `HTTP ${status}: ${text.slice(0, MAX_QUOTED_CHARACTERS)}`;
}

/** For a request that failed as a whole: waits as long as the server asks, or else throws, so that another host is tried. */
export function retryLater(response: HttpResponse, cause: string, count: number, nowMs: number): SendResult {
  const afterMs = retryAfterMs(response, nowMs);
  if (afterMs === undefined) throw new Error(cause);
  return { retry: { indexes: Array.from({ length: count }, (_, index) => index), cause, afterMs } };
}

const MAX_CHECK_MS = 10_000;

/** Connects to each host, and then runs `talk`, which gives a detail to show or throws. */
export async function* checkEndpoints(
  endpoints: readonly Endpoint[],
  timeoutMs: number,
  talk: (endpoint: Endpoint, signal: AbortSignal) => Promise<string>,
): AsyncIterable<CheckStep> {
  for (const endpoint of endpoints) {
    const { name, client, proxy, verifiesTls } = endpoint;
    const connect = async (_endpoint: Endpoint, signal: AbortSignal): Promise<string> => {
      await client.tryConnection(signal);
      const security = verifiesTls ? "TLS, certificate verified" : "TLS, certificate not verified";
      return `${name.startsWith("https:") ? security : "no TLS"}${proxy ? `, through the proxy ${proxy.host}` : ""}`;
    };
    for (const [step, run] of [[`connect to ${name}`, connect] as const, [`talk to ${name}`, talk] as const]) {
      const outcome = await run(endpoint, AbortSignal.timeout(Math.ceil(Math.min(timeoutMs, MAX_CHECK_MS)))).then(
        (detail) => ({ ok: true, detail }),
        (error) => ({ ok: false, detail: errorMessage(error) }),
      );
      yield { name: step, ...outcome };
      if (!outcome.ok) break;
    }
  }
}
