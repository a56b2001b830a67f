import { readFileSync } from "node:fs";
import { join } from "node:path";
import { freePorts, startJava } from "./java.ts";
import { mavenClasspath } from "./maven.ts";

const classpath = await mavenClasspath(["fr.loghub:netty-beats:1.0.1", "io.netty:netty-handler:4.2.21.Final"]);

/** The server of Logstash's Beats input, as the library netty-beats. It stops when `home` is removed. */
export class BeatsServer {
  static async start(home, certificate = undefined) {
    const server = new BeatsServer();
    const [port] = await freePorts(1);
    server.home = home;
    server.host = `127.0.0.1:${port}`;
    server.files = [];
    server.port = port;
    server.tlsArgs = ["cert", "key"].flatMap((name) =>
      certificate ? home.write(`beats-${port}.${name}`, certificate[name]) : [],
    );
    await server.start();
    return server;
  }

  /** Each start has a file of its own, since a kill can leave half a line. */
  async start() {
    const file = this.home.write(`beats-${this.port}-${this.files.length}.ndjson`, "");
    this.files.push(file);
    const source = join(import.meta.dir, "BeatsServer.java");
    const run = startJava(classpath, [source, String(this.port), file, ...this.tlsArgs]);
    this.run = run;
    this.home.cleanUps.push(() => run.kill());
    await run.until(() => run.exitCode !== undefined || run.stdout.includes("listening"));
    if (run.exitCode !== undefined) throw new Error(run.stderr);
  }

  get events() {
    const lines = this.files.flatMap((file) => readFileSync(file, "utf8").split("\n").slice(0, -1));
    return lines.map((line) => JSON.parse(line));
  }
}
