import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { pause } from "../support/binary.ts";

export const NODE = "node-1";
export const hexOf = (text) => createHash("sha256").update(text).digest("hex");
export const uidOf = (text) => hexOf(text).replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");

/** A running pod. The id of its container `app` is `hexOf("<name>/app")`. */
export function podOf(name, { containers = ["app"], node = NODE, runtime = "containerd", ...metadata } = {}) {
  return {
    metadata: { name, namespace: "shop", uid: uidOf(name), ...metadata },
    spec: {
      nodeName: node,
      containers: containers.map((each) => ({ name: each, image: `${each}:1`, ports: [{ containerPort: 8080 }] })),
    },
    status: {
      podIP: "10.0.0.7",
      containerStatuses: containers.map((each) => ({
        name: each,
        image: `registry.test/${each}:1`,
        restartCount: 0,
        containerID: `${runtime}://${hexOf(`${name}/${each}`)}`,
      })),
    },
  };
}

/** Serves `handle` on loopback, or on a Unix socket, until the test ends. */
export async function serve(home, handle, { tls, socketPath } = {}) {
  const server = tls ? createSecureServer(tls, handle) : createServer(handle);
  await new Promise((resolve) => server.listen(socketPath ?? { host: "127.0.0.1", port: 0 }, resolve));
  home.cleanUps.push(() => {
    server.close();
    server.closeAllConnections();
  });
  return server;
}

function selects(url, resource, object) {
  const namespace = /\/namespaces\/([^/]+)\//.exec(url.pathname)?.[1];
  const [field, wanted] = url.searchParams.get("fieldSelector")?.split("=") ?? [];
  return (
    url.pathname.endsWith(`/${resource}`) &&
    (!namespace || object.metadata.namespace === namespace) &&
    (!field || field.split(".").reduce((value, key) => value?.[key], object) === wanted)
  );
}

/** A stand-in for the API server: lists in pages, watches from a version, and misbehaves on request. */
export class MockApi {
  version = 100;
  /** `{ resource, isWatch, query, token }` */
  requests = [];
  token = "first-token";
  pageItems = 500;
  listDelayMs = 0;
  /** How an expired version is refused: by the answer's `status`, or inside the `stream`. */
  expiresBy = "stream";
  /** `(request) => status`, or `"hang up"` for a watch that ends at once. */
  fault = undefined;
  /** Single objects, by path. */
  documents = new Map();
  #objects = new Map();
  #history = [];
  #oldestVersion = 0;
  #watches = new Set();

  /** Writes a kubeconfig and its token into `home`. `env` points the forwarder at them. */
  static async start(home, { authority, server = authority?.issue() } = {}) {
    const api = new MockApi();
    const listener = await serve(home, (request, response) => api.#answer(request, response), { tls: server });
    api.port = listener.address().port;
    api.url = `${authority ? "https" : "http"}://127.0.0.1:${api.port}`;
    const cluster = { server: api.url, "certificate-authority": authority && home.write("ca.crt", authority.cert) };
    const kubeconfig = {
      "current-context": "here",
      contexts: [{ name: "here", context: { cluster: "test-cluster", user: "reader" } }],
      clusters: [{ name: "test-cluster", cluster }],
      users: [{ name: "reader", user: { tokenFile: "token" } }],
    };
    home.write("token", `${api.token}\n`);
    api.env = { KUBECONFIG: home.write("kubeconfig", JSON.stringify(kubeconfig)), NODE_NAME: NODE };
    return api;
  }

  count(resource, isWatch) {
    return this.requests.filter((each) => each.resource === resource && each.isWatch === isWatch).length;
  }

  isWatched(resource) {
    return [...this.#watches].some(({ url }) => url.pathname.endsWith(resource));
  }

  put(resource, object) {
    const key = `${resource}/${object.metadata.uid}`;
    const type = this.#objects.has(key) ? "MODIFIED" : "ADDED";
    this.#objects.set(key, this.#record(resource, type, object));
    return object;
  }

  remove(resource, object) {
    this.#objects.delete(`${resource}/${object.metadata.uid}`);
    this.#record(resource, "DELETED", object);
  }

  /** Ends the watches, then makes `changes` and forgets all history, so that only a new list shows them. */
  expire(changes = () => {}) {
    this.endWatches();
    changes();
    this.#history = [];
    this.#oldestVersion = ++this.version;
  }

  endWatches() {
    for (const { response } of this.#watches) response.end();
    this.#watches.clear();
  }

  /** The open watches stay open, and hear nothing more. */
  muteWatches() {
    this.#watches.clear();
  }

  bookmark() {
    const object = { metadata: { resourceVersion: `${++this.version}` } };
    for (const { response } of this.#watches) response.write(`${JSON.stringify({ type: "BOOKMARK", object })}\n`);
  }

  #record(resource, type, written) {
    const object = structuredClone(written);
    object.metadata.resourceVersion = `${++this.version}`;
    const change = { resource, type, object };
    this.#history.push(change);
    for (const watch of this.#watches) this.#tell(watch, change);
    return change;
  }

  #tell({ url, response }, { resource, type, object }) {
    if (selects(url, resource, object)) response.write(`${JSON.stringify({ type, object })}\n`);
  }

  async #answer(incoming, response) {
    const url = new URL(incoming.url, "http://api");
    const query = Object.fromEntries(url.searchParams);
    const token = incoming.headers.authorization?.replace("Bearer ", "");
    const request = { resource: url.pathname.split("/").at(-1), isWatch: "watch" in query, query, token };
    this.requests.push(request);
    const send = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    const fault = token === this.token ? this.fault?.(request) : 401;
    if (fault === "hang up") return response.end();
    if (fault) return send(fault, { kind: "Status", code: fault, message: `refused with ${fault}` });
    if (this.documents.has(url.pathname)) return send(200, this.documents.get(url.pathname));
    if (!["pods", "nodes", "namespaces", "events"].includes(request.resource)) return send(404, { code: 404 });
    if (!request.isWatch) {
      await pause(this.listDelayMs);
      const all = [...this.#objects.values()].filter(({ resource, object }) => selects(url, resource, object));
      const [from, version] = query.continue?.split("+").map(Number) ?? [0, this.version];
      const to = from + Math.min(this.pageItems, Number(query.limit));
      const metadata = { resourceVersion: `${version}`, continue: to < all.length ? `${to}+${version}` : undefined };
      return send(200, { kind: "List", metadata, items: all.slice(from, to).map(({ object }) => object) });
    }
    const since = Number(query.resourceVersion);
    if (since < this.#oldestVersion) {
      const object = { kind: "Status", code: 410, reason: "Expired", message: "too old resource version" };
      return this.expiresBy === "status" ? send(410, object) : send(200, { type: "ERROR", object });
    }
    const watch = { url, response };
    response.writeHead(200).flushHeaders();
    for (const change of this.#history) if (change.object.metadata.resourceVersion > since) this.#tell(watch, change);
    this.#watches.add(watch);
    response.on("close", () => this.#watches.delete(watch));
  }
}
