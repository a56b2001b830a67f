import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { gunzipSync } from "node:zlib";

/**
 * A loopback HTTP server that remembers its requests as `{ method, url, headers, body }`, with the body unpacked.
 * `respond(request)` gives `{ status, headers, body }`, or "hang up". `tls` takes node:tls server options.
 */
export async function startHttpServer(respond, { port = 0, tls } = {}) {
  const requests = [];
  const sockets = new Set();
  const handle = (incoming, outgoing) => {
    const parts = [];
    incoming.on("data", (part) => parts.push(part)).on("error", () => {});
    incoming.on("end", async () => {
      const { method, url, headers } = incoming;
      const bytes = Buffer.concat(parts);
      // A client that is killed may leave a request cut short, which a real server would not act on.
      if (bytes.length < Number(headers["content-length"] ?? 0)) return;
      const body = (headers["content-encoding"] === "gzip" ? gunzipSync(bytes) : bytes).toString();
      const request = { method, url, headers, body };
      requests.push(request);
      const reply = (await respond(request)) ?? {};
      if (reply === "hang up") return void incoming.socket.destroy();
      outgoing.writeHead(reply.status ?? 200, { "content-type": "application/json", ...reply.headers });
      outgoing.end(typeof reply.body === "object" ? JSON.stringify(reply.body) : reply.body);
    });
  };
  const server = tls ? createSecureServer(tls, handle) : createServer(handle);
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await new Promise((resolve, reject) => server.on("error", reject).listen(port, "127.0.0.1", resolve));
  const address = `127.0.0.1:${server.address().port}`;
  return {
    requests,
    port: server.address().port,
    /** As `127.0.0.1:9200`. */
    address,
    url: `${tls ? "https" : "http"}://${address}`,
    stop() {
      server.close();
      server.closeAllConnections();
      for (const socket of sockets) socket.destroy();
    },
  };
}

function parseBulk(body) {
  const lines = body.split("\n").slice(0, -1);
  const items = [];
  for (let at = 0; at < lines.length; ) {
    const [[operation, { _index, _id, pipeline }]] = Object.entries(JSON.parse(lines[at++]));
    const source = operation === "delete" ? undefined : JSON.parse(lines[at++]);
    items.push({ operation, index: _index, id: _id, pipeline, source });
  }
  return items;
}

/**
 * A stand-in for Elasticsearch. An item is `{ operation, index, id, pipeline, source }`.
 *
 *     const sink = await BulkSink.start(home);
 *     home.configure({ ..., "output.elasticsearch": sink.output() });
 */
export class BulkSink {
  /** The stored items by `index/id`, in order of arrival. */
  documents = new Map();
  /** Every item that was stored or answered with 409, in order of arrival. */
  deliveries = [];
  /** The templates, policies and data streams that were put, by path. */
  resources = new Map();
  about = { version: { number: "8.17.0", build_flavor: "default" } };
  /** Set it to answer any request yourself, as for `startHttpServer`. Undefined leaves the request to the sink. */
  onRequest = (_request) => undefined;
  /** Set it to refuse items: give a status, or `{ status, error }`. Undefined accepts the item. */
  onItem = (_item) => undefined;
  /** How many bulk requests are being held by `stall`. */
  stalledCount = 0;
  #stall;

  /** It stops when `home` is removed. `options` are those of `startHttpServer`. */
  static async start(home = undefined, options = {}) {
    const sink = new BulkSink();
    sink.options = options;
    await sink.listen();
    home?.cleanUps.push(() => sink.stop());
    return sink;
  }

  /** After `stop`, comes back on the same port with all that it had. */
  async listen() {
    this.server = await startHttpServer((request) => this.#respond(request), { port: this.port, ...this.options });
    const { port, address, url, requests } = this.server;
    Object.assign(this, { port, address, url, requests });
  }

  stop() {
    this.server.stop();
  }

  /** Settings for `output.elasticsearch` that retry quickly. */
  output(settings = {}) {
    return { hosts: [this.url], backoff: { init: "10ms", max: "50ms" }, ...settings };
  }

  /** The stored documents. */
  get events() {
    return [...this.documents.values()].map((item) => item.source);
  }

  get messages() {
    return this.events.map((event) => event?.message);
  }

  get bulkRequests() {
    return this.requests.filter(({ url }) => url.includes("/_bulk"));
  }

  /** Holds bulk requests, neither stored nor answered, until `resume`. */
  stall() {
    this.#stall ??= Promise.withResolvers();
  }

  resume() {
    this.#stall?.resolve();
    this.#stall = undefined;
  }

  /** Answers every request with `status`, or hangs up on it, until `recover`. */
  fail(status = 503) {
    this.onRequest = () => (status === "hang up" ? status : { status, body: { error: "failing on demand" } });
  }

  recover() {
    this.onRequest = () => undefined;
  }

  async #respond(request) {
    const reply = await this.onRequest(request);
    if (reply) return reply;
    const [path] = request.url.split("?");
    if (path.endsWith("/_bulk")) return this.#bulk(request);
    if (path.endsWith("/")) return { body: this.about };
    if (request.method === "PUT") this.resources.set(path, request.body && JSON.parse(request.body));
    return this.resources.has(path) ? { body: {} } : { status: 404, body: {} };
  }

  async #bulk(request) {
    this.stalledCount++;
    await this.#stall?.promise;
    this.stalledCount--;
    const results = parseBulk(request.body).map((item) => [item.operation, this.#store(item)]);
    const items = results.map(([operation, result]) => ({ [operation]: result }));
    return { body: { took: 1, errors: results.some(([, { status }]) => status >= 300), items } };
  }

  #store(item) {
    const refusal = this.onItem(item);
    if (typeof refusal === "number") return { status: refusal, error: { type: "refused", reason: "on demand" } };
    if (refusal) return refusal;
    const key = `${item.index}/${item.id ?? `generated-${this.deliveries.length}`}`;
    this.deliveries.push(item);
    if (item.operation === "delete") return { status: this.documents.delete(key) ? 200 : 404 };
    if (item.operation === "create" && this.documents.has(key)) {
      return { status: 409, error: { type: "version_conflict_engine_exception", reason: "document already exists" } };
    }
    this.documents.set(key, item);
    return { status: 201 };
  }
}
