import { join } from "node:path";
import { Home, until } from "../../support/binary.ts";
import { freePorts, startJava } from "./java.ts";
import { mavenClasspath } from "./maven.ts";

export const OPENSEARCH_VERSION = "2.19.1";
const classpath = await mavenClasspath([
  `org.opensearch:opensearch:${OPENSEARCH_VERSION}`,
  `org.opensearch.plugin:transport-netty4-client:${OPENSEARCH_VERSION}`,
  "org.apache.logging.log4j:log4j-core:2.21.0",
]);

/** A real single-node OpenSearch on loopback. It has no modules, so no ingest processors and no security. */
export class OpenSearch {
  #home = new Home();

  /** `settings` are further node settings. */
  static async start(settings = {}) {
    const server = new OpenSearch();
    const [port, transportPort] = await freePorts(2);
    server.url = `http://127.0.0.1:${port}`;
    server.settings = {
      "path.home": server.#home.folder,
      "node.name": "test",
      "network.host": "127.0.0.1",
      "http.port": port,
      "transport.port": transportPort,
      "discovery.type": "single-node",
      "cluster.routing.allocation.disk.threshold_enabled": false,
      "indices.breaker.total.use_real_memory": false,
      ...settings,
    };
    await server.launch();
    return server;
  }

  /** After `kill`, comes back on the same port with the same data. */
  async launch() {
    const args = Object.entries(this.settings).map(([key, value]) => `${key}=${value}`);
    const run = startJava(classpath, [join(import.meta.dir, "OpenSearchLauncher.java"), ...args], { heapMiB: 384 });
    this.#home.cleanUps.push(() => run.kill());
    this.run = run;
    const isReady = async () => {
      if (run.exitCode !== undefined) throw new Error(`OpenSearch ended: ${run.stdout}${run.stderr}`);
      const health = await this.call("GET", "/_cluster/health").catch(() => undefined);
      return health?.status === "green" || health?.status === "yellow";
    };
    await until(isReady, () => `OpenSearch did not start: ${run.stdout}${run.stderr}`, 120_000);
  }

  kill() {
    return this.run.kill();
  }

  stop() {
    return this.#home.remove();
  }

  /** The parsed answer, whatever its status. */
  async call(method, path, body = undefined) {
    const headers = { "content-type": "application/json" };
    return (await fetch(this.url + path, { method, headers, body: body && JSON.stringify(body) })).json();
  }

  /** 0 while the index is absent or not ready. */
  async count(index) {
    await this.call("POST", `/${index}/_refresh`);
    return (await this.call("GET", `/${index}/_count`)).count ?? 0;
  }

  /** Every hit, with `_index`, `_id` and `_source`. */
  async documents(index) {
    await this.call("POST", `/${index}/_refresh`);
    const hits = [];
    let page = await this.call("POST", `/${index}/_search?scroll=1m`, { size: 5000, sort: ["_doc"] });
    while (page.hits.hits.length > 0) {
      hits.push(...page.hits.hits);
      page = await this.call("POST", "/_search/scroll", { scroll: "1m", scroll_id: page._scroll_id });
    }
    return hits;
  }
}
