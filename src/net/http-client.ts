import type { Socket } from "node:net";
import { errorCode } from "../platform/errors.ts";
import { VERSION } from "../platform/version.ts";
import { dialNatively, wireOf } from "../platform/wire.ts";
import { unlessAborted } from "./deadline.ts";
import { HttpConnection, type ResponseHead } from "./http-connection.ts";
import { formatRequestHead, type HttpHeaders } from "./http-head.ts";
import { dialProxy, type HttpProxy, headersFor, isSocks, tunnel } from "./proxy.ts";
import { abortError, addressOf, dial } from "./socket.ts";
import { TlsClient } from "./tls-client.ts";

export interface HttpClientOptions {
  /** For `https`. By default the system's CAs are trusted. */
  readonly tls?: TlsClient | undefined;
  /** The environment is not consulted: see `proxyFromEnvironment`. */
  readonly proxy?: HttpProxy | undefined;
  /** Connect to this Unix socket instead of the origin's address. */
  readonly socketPath?: string | undefined;
  /** Sent with every request. */
  readonly headers?: HttpHeaders | undefined;
  /** A connection that was unused for longer is not used again. */
  readonly idleTimeoutMs?: number | undefined;
}

export interface HttpRequest {
  readonly method: string;
  /** With its query, escaped. It is sent exactly as given. */
  readonly path: string;
  readonly headers?: HttpHeaders | undefined;
  /** Sent without a copy, and free again once the answer has been read or the request has failed. */
  readonly body?: Uint8Array | undefined;
  /** The only deadline that there is. It covers the answer's body too. */
  readonly signal: AbortSignal;
}

export interface HttpResponse extends ResponseHead {
  readonly body: Buffer;
  /** The body was longer than the limit, and this is its start. */
  readonly isCut: boolean;
}

export interface StreamedResponse extends ResponseHead {
  /** Read it to its end, leave the loop early, or abort the signal: each frees the connection. */
  readonly body: AsyncIterable<Buffer>;
}

const DEFAULT_MAX_BODY_BYTES = 1024 * 1024;
const DEFAULT_IDLE_TIMEOUT_MS = 30_000;

/**
 * HTTP/1.1 to one origin, over kept-alive connections. It never follows a redirect, so credentials go nowhere
 * else. It stands in for `node:http`, which took thrice the CPU and 30 MiB more on bulk requests, and for
 * `fetch`, whose TLS and proxy options differ between Bun and Deno.
 */
export class HttpClient {
  readonly origin: URL;
  readonly #options: HttpClientOptions;
  readonly #tls: TlsClient;
  /** Plain HTTP is handed to an HTTP proxy request by request; all else goes through a tunnel. */
  readonly #forwardingProxy: HttpProxy | undefined;
  readonly #idle: HttpConnection[] = [];
  readonly #busy = new Set<HttpConnection>();

  constructor(origin: URL, options: HttpClientOptions = {}) {
    this.origin = new URL(origin.origin);
    this.#options = options;
    this.#tls = options.tls ?? new TlsClient();
    const { proxy } = options;
    this.#forwardingProxy = proxy && !isSocks(proxy) && origin.protocol === "http:" ? proxy : undefined;
  }

  async request(request: HttpRequest, maxBodyBytes = DEFAULT_MAX_BODY_BYTES): Promise<HttpResponse> {
    const { status, headers, body } = await this.stream(request);
    const parts: Buffer[] = [];
    let sizeBytes = 0;
    for await (const part of body) {
      parts.push(part);
      sizeBytes += part.length;
      if (sizeBytes > maxBodyBytes) break;
    }
    const whole = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
    return { status, headers, body: whole.subarray(0, maxBodyBytes), isCut: sizeBytes > maxBodyBytes };
  }

  async stream(request: HttpRequest): Promise<StreamedResponse> {
    const { method, body, signal } = request;
    const requestHead = this.#formatHead(request);
    for (;;) {
      if (signal.aborted) throw abortError(signal);
      const kept = this.#takeIdle();
      const connection = kept ?? new HttpConnection();
      const release = this.#hold(connection, signal);
      try {
        if (!kept) await this.#open(connection, signal);
        connection.send(requestHead, body);
        const head = await connection.readHead();
        return { ...head, body: releasing(connection.readBody(method, head), release) };
      } catch (error) {
        const wasClosedByUs = !this.#busy.has(connection);
        release();
        // A server may close an idle connection just as a request sets out on it.
        if (!kept || connection.hasAnswered || wasClosedByUs) throw error;
      }
    }
  }

  /** Connects, with TLS if the origin has it, and hangs up. */
  async tryConnection(signal: AbortSignal): Promise<void> {
    const connection = new HttpConnection();
    await this.#open(connection, signal).finally(() => connection.destroy());
  }

  /** Ends every connection. The client can still be used afterwards. */
  close(): void {
    for (const connection of [...this.#idle.splice(0), ...this.#busy]) connection.destroy();
    this.#busy.clear();
  }

  #formatHead({ method, path, headers, body }: HttpRequest): string {
    const proxy = this.#forwardingProxy;
    return formatRequestHead(
      method,
      proxy ? this.origin.origin + path : path,
      { Host: this.origin.host, "User-Agent": `Tailrace/${VERSION}` },
      proxy && headersFor(proxy),
      this.#options.headers,
      headers,
      { "Content-Length": body || method === "POST" || method === "PUT" ? String(body?.length ?? 0) : undefined },
    );
  }

  #takeIdle(): HttpConnection | undefined {
    const oldestMs = performance.now() - (this.#options.idleTimeoutMs ?? DEFAULT_IDLE_TIMEOUT_MS);
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (connection.isReusable && connection.idleSinceMs >= oldestMs) return connection;
      connection.destroy();
    }
    return undefined;
  }

  /** Ties the connection to `signal` until the function that this returns is called. */
  #hold(connection: HttpConnection, signal: AbortSignal): () => void {
    const onAbort = (): void => {
      this.#busy.delete(connection);
      connection.destroy(abortError(signal));
    };
    this.#busy.add(connection);
    signal.addEventListener("abort", onAbort);
    return () => {
      signal.removeEventListener("abort", onAbort);
      this.#busy.delete(connection);
      connection.idleSinceMs = performance.now();
      if (connection.isReusable) this.#idle.push(connection);
      else connection.destroy();
    };
  }

  async #open(connection: HttpConnection, signal: AbortSignal): Promise<void> {
    const { proxy, socketPath } = this.#options;
    const address = addressOf(this.origin);
    const isSecure = this.origin.protocol === "https:";
    if (dialNatively && !isSecure && !proxy && !socketPath) {
      const dialing = dialNatively(address.host, address.port, connection).then(
        (wire) => connection.attach(wire),
        (error) => Promise.reject(new Error(`connect ${errorCode(error) ?? "failed"} ${this.origin.host}`)),
      );
      return unlessAborted(dialing, signal);
    }
    const dialPlain = (): Promise<Socket> => {
      if (this.#forwardingProxy) return dialProxy(this.#forwardingProxy, this.#tls, signal);
      return proxy ? tunnel(proxy, address, this.#tls, signal) : dial(socketPath ?? address, signal);
    };
    const socket = await (isSecure ? this.#tls.connect(address.host, dialPlain, signal) : dialPlain());
    connection.attach(wireOf(socket, connection));
  }
}

async function* releasing(body: AsyncIterable<Buffer>, release: () => void): AsyncGenerator<Buffer> {
  try {
    yield* body;
  } finally {
    release();
  }
}
