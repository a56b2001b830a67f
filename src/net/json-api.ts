import type { HttpClient } from "./http-client.ts";
import type { HttpHeaders } from "./http-head.ts";
import { JsonSplitter } from "./json-stream.ts";

const MAX_REFUSAL_BYTES = 4096;

export type Query = Readonly<Record<string, string | undefined>>;

/** The server understood, and said no. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, reason: string) {
    super(`the server answered ${status}${reason === "" ? "" : `: ${reason.slice(0, 400)}`}`);
    this.status = status;
  }
}

async function reasonIn(body: AsyncIterable<Buffer>): Promise<string> {
  let text = "";
  for await (const part of body) {
    text += part.toString();
    if (text.length > MAX_REFUSAL_BYTES) break;
  }
  try {
    return String(JSON.parse(text).message ?? "");
  } catch {
    return text.trim().replace(/\s+/g, " ");
  }
}

/** Reads from an API that answers in JSON, as Kubernetes and Docker do. */
export class JsonApi {
  readonly #client: HttpClient;
  readonly #basePath: string;
  readonly #headers: () => HttpHeaders;

  /** `headers` is called for each request, so that a token can rotate. */
  constructor(client: HttpClient, basePath = "", headers: () => HttpHeaders = () => ({})) {
    this.#client = client;
    this.#basePath = basePath.replace(/\/$/, "");
    this.#headers = headers;
  }

  /** Resolves once the server has accepted the request. Throws a Refusal if it does not. */
  async open(path: string, query: Query, signal: AbortSignal): Promise<AsyncIterable<Buffer>> {
    const pairs = Object.entries(query).flatMap(([key, value]) => (value ? `${key}=${encodeURIComponent(value)}` : []));
    const { status, body } = await this.#client.stream({
      method: "GET",
      path: `${this.#basePath}${path}${pairs.length > 0 ? `?${pairs.join("&")}` : ""}`,
      headers: { Accept: "application/json", ...this.#headers() },
      signal,
    });
    if (status !== 200) throw new Refusal(status, await reasonIn(body));
    return body;
  }

  async get<T>(path: string, signal: AbortSignal): Promise<T> {
    for await (const object of objectsOf<T>(await this.open(path, {}, signal))) return object;
    throw new Error("the answer is empty");
  }

  close(): void {
    this.#client.close();
  }
}

export async function* objectsOf<T>(body: AsyncIterable<Buffer>, splitter = new JsonSplitter("")): AsyncGenerator<T> {
  for await (const part of body) yield* splitter.push(part) as Generator<T>;
}
