import { unlessAborted } from "../net/deadline.ts";
import { backoffMs, sleep } from "../platform/clock.ts";
import type { Account } from "./account.ts";
import { escapeComponent } from "./endpoints.ts";
import { AwsError } from "./errors.ts";

/** Tries in a row that bring no byte. */
const MAX_TRIES = 3;
const RETRY_RANGE = { initMs: 200, maxMs: 2000 };

export interface ObjectName {
  readonly bucket: string;
  readonly key: string;
  readonly region: string;
  readonly versionId?: string | undefined;
}

/** One version of an object, as a stream. It picks up where a connection broke, as one does that is left waiting. */
export class Download {
  readonly url: string;
  /** Those of the first answer. */
  headers: ReadonlyMap<string, string> = new Map();
  readonly #account: Account;
  readonly #name: ObjectName;
  readonly #place: { origin: URL; path: string };
  readonly #signal: AbortSignal;
  #versionId: string | undefined;
  #attempt = new AbortController();
  #body: AsyncIterator<Buffer> | undefined;
  #receivedBytes = 0;

  constructor(account: Account, name: ObjectName, signal: AbortSignal) {
    this.#account = account;
    this.#name = name;
    this.#signal = signal;
    this.#versionId = name.versionId;
    this.#place = account.endpoints.objectAt(name.bucket, name.key, name.region);
    this.url = this.#place.origin.origin + this.#place.path;
  }

  /** What tells this content from any other under the same key. */
  get version(): string {
    const id = this.headers.get("x-amz-version-id");
    return id && id !== "null" ? id : this.etag;
  }

  get etag(): string {
    return this.headers.get("etag")?.replaceAll('"', "") ?? "";
  }

  async open(): Promise<void> {
    const request = async (): Promise<void> => {
      this.headers = await this.#request({});
    };
    try {
      await this.#retrying(request);
    } catch (error) {
      // Asking for a version takes s3:GetObjectVersion, which a policy written for Filebeat lacks.
      if (!this.#versionId || !(error instanceof AwsError) || error.reason !== "AccessDenied") throw error;
      this.#versionId = undefined;
      await this.#retrying(request);
    }
  }

  async *chunks(): AsyncGenerator<Buffer> {
    for (;;) {
      const next = await this.#retrying(async () => {
        if (!this.#body) await this.#resume();
        return (this.#body as AsyncIterator<Buffer>).next();
      });
      if (next.done) return;
      this.#receivedBytes += next.value.length;
      yield next.value;
    }
  }

  close(): void {
    this.#attempt.abort(new Error("the download was ended"));
    this.#body = undefined;
  }

  async #request(headers: Record<string, string>): Promise<ReadonlyMap<string, string>> {
    const { transport, keys } = this.#account;
    const query = this.#versionId ? `versionId=${escapeComponent(this.#versionId)}` : "";
    const request = { action: "GetObject", service: "s3", region: this.#name.region, query, headers, keys } as const;
    const response = await transport.stream({ ...request, ...this.#place }, this.#attempt.signal);
    this.#body = response.body[Symbol.asyncIterator]();
    return response.headers;
  }

  async #resume(): Promise<void> {
    const from = this.#receivedBytes;
    const headers = await this.#request(from > 0 ? { range: `bytes=${from}-` } : {});
    if (headers.get("etag") !== this.headers.get("etag")) throw new Error("the object was replaced while it was read");
    if (from > 0 && !headers.get("content-range")?.startsWith(`bytes ${from}-`)) {
      throw new Error("the connection broke, and the server does not resume a download");
    }
  }

  /** The time limit is on each wait for the server, so that a slow output cannot run it out. */
  async #retrying<T>(step: () => Promise<T>): Promise<T> {
    const { clock, timeoutMs } = this.#account.transport;
    for (let tries = 1; ; tries++) {
      if (this.#attempt.signal.aborted) this.#attempt = new AbortController();
      const attempt = this.#attempt;
      const cancel = clock.after(timeoutMs, () => attempt.abort(new Error(`no answer within ${timeoutMs / 1000}s`)));
      try {
        return await unlessAborted(step(), this.#signal);
      } catch (error) {
        this.close();
        if (tries >= MAX_TRIES || this.#signal.aborted || (error instanceof AwsError && !error.isOutage)) throw error;
      } finally {
        cancel();
      }
      await sleep(clock, backoffMs(clock, RETRY_RANGE, tries));
      this.#signal.throwIfAborted();
    }
  }
}
