import { AwsV4Signer } from "aws4fetch";
import { unlessAborted, withDeadline } from "../net/deadline.ts";
import { HttpClient, type HttpClientOptions, type StreamedResponse } from "../net/http-client.ts";
import type { Clock } from "../platform/clock.ts";
import type { Service } from "./endpoints.ts";
import { AwsError } from "./errors.ts";

/** Ten of SQS's largest messages, escaped. */
const MAX_ANSWER_BYTES = 24 * 1024 * 1024;
const MAX_ERROR_BYTES = 64 * 1024;
const MAX_ORIGINS = 64;
const MAX_SIGNING_KEYS = 64;

export interface Keys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
  readonly expiresMs?: number;
}

export interface KeySource {
  get(): Promise<Keys>;
  /** Called when a service has turned the keys down. */
  forget(): void;
}

export interface AwsRequest {
  /** For messages. */
  readonly action: string;
  readonly service: Service;
  readonly region: string;
  readonly origin: URL;
  /** Escaped. */
  readonly path: string;
  readonly query?: string;
  readonly headers: Readonly<Record<string, string>>;
  /** With one the request is a POST, and without one a GET. */
  readonly body?: string;
  /** Without them it goes unsigned. */
  readonly keys: KeySource | undefined;
}

async function readText(body: AsyncIterable<Buffer>, maxBytes: number): Promise<string> {
  const parts: Buffer[] = [];
  let sizeBytes = 0;
  for await (const part of body) {
    parts.push(part);
    sizeBytes += part.length;
    if (sizeBytes > maxBytes) break;
  }
  return Buffer.concat(parts).toString();
}

/** Signs and sends requests, over connections that are kept for each origin. */
export class Transport {
  readonly clock: Clock;
  readonly timeoutMs: number;
  readonly #optionsFor: (origin: URL) => HttpClientOptions;
  readonly #clients = new Map<string, HttpClient>();
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(clock: Clock, timeoutMs: number, optionsFor: (origin: URL) => HttpClientOptions) {
    this.clock = clock;
    this.timeoutMs = timeoutMs;
    this.#optionsFor = optionsFor;
  }

  /** The whole answer. */
  call(request: AwsRequest, signal?: AbortSignal, timeoutMs: number = this.timeoutMs): Promise<string> {
    return withDeadline(this.clock, timeoutMs, signal, async (limited) =>
      readText((await this.stream(request, limited)).body, MAX_ANSWER_BYTES),
    );
  }

  /** Throws an AwsError unless the status is 2xx. */
  async stream(request: AwsRequest, signal: AbortSignal): Promise<StreamedResponse> {
    const { origin, body, keys } = request;
    const method = body === undefined ? "GET" : "POST";
    const path = request.query ? `${request.path}?${request.query}` : request.path;
    const headers = keys
      ? await this.#sign(request, method, path, await unlessAborted(keys.get(), signal))
      : request.headers;
    const bytes = body === undefined ? undefined : Buffer.from(body);
    const response = await this.#clientFor(origin).stream({ method, path, headers, body: bytes, signal });
    if (response.status < 300) return response;
    const error = new AwsError(request.action, response.status, await readText(response.body, MAX_ERROR_BYTES));
    if (error.isAboutIdentity) keys?.forget();
    throw error;
  }

  close(): void {
    for (const client of this.#clients.values()) client.close();
  }

  async #sign(request: AwsRequest, method: string, target: string, keys: Keys): Promise<Record<string, string>> {
    const { accessKeyId, secretAccessKey, sessionToken = "" } = keys;
    // The signer's own complaint would quote the value.
    if (/[^ -~]/.test(accessKeyId + sessionToken)) {
      throw new Error("the access key id or the session token holds a character that no real one has");
    }
    if (this.#signingKeys.size > MAX_SIGNING_KEYS) this.#signingKeys.clear();
    const signer = new AwsV4Signer({
      method,
      url: request.origin.origin + target,
      headers: request.headers,
      body: request.body ?? null,
      service: request.service,
      region: request.region,
      datetime: new Date(this.clock.nowMs()).toISOString().replace(/[:-]|\.\d+/g, ""),
      cache: this.#signingKeys,
      accessKeyId,
      secretAccessKey,
      sessionToken,
    });
    // The signer takes the path from a URL, which resolves the `.` and `..` that a key may hold.
    if (request.service === "s3") signer.encodedPath = request.path;
    const signed: Record<string, string> = {};
    (await signer.sign()).headers.forEach((value, name) => {
      signed[name] = value;
    });
    return signed;
  }

  #clientFor(url: URL): HttpClient {
    const client = this.#clients.get(url.origin) ?? new HttpClient(url, this.#optionsFor(url));
    this.#clients.delete(url.origin);
    this.#clients.set(url.origin, client);
    for (const [origin, stale] of this.#clients) {
      if (this.#clients.size <= MAX_ORIGINS) break;
      this.#clients.delete(origin);
      stale.close();
    }
    return client;
  }
}
