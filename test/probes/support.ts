import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { asText, Home, numbered, pause } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";

export const FAULTY = { command: [process.execPath, join(import.meta.dir, "faulty-main.ts")] };
/** Every liveness rule's limit in these tests. */
export const LIMIT_MS = 2000;
const TIMED_RULES = [
  "reader_ended",
  "input_not_started",
  "position_stuck",
  "batch_overdue",
  "registry_stuck",
  "loop_stopped",
];

/** A forwarder that ships app.log to a sink, with short limits and a port of its own. */
class Scene extends Home {
  written = [];

  settle(settings = {}, { input = {}, output = {} } = {}) {
    this.configure({
      "filebeat.inputs": [{ type: "log", id: "app", paths: ["*.log"], scan_frequency: "200ms", ...input }],
      "output.elasticsearch": this.sink.output(output),
      "http.port": 0,
      "probes.live": Object.fromEntries(TIMED_RULES.map((rule) => [rule, `${LIMIT_MS}ms`])),
      ...settings,
    });
  }

  /** Resolves once it listens. */
  async launch(options = {}, args = []) {
    this.forwarder = this.start(args, options);
    [, this.url] = await this.forwarder.untilLogged(/probes and metrics are at (\S+)\n/);
    return this.forwarder;
  }

  /** Launches, and ships a few lines. */
  async warmUp(options = {}) {
    this.log(5);
    await this.launch(options);
    await this.untilDelivered();
    return this.forwarder;
  }

  log(count, name = "app.log") {
    const lines = numbered("line", count, this.written.length);
    this.written = this.written.concat(lines);
    this.append(name, asText(lines));
  }

  async untilDelivered() {
    await this.forwarder.until(() => this.sink.documents.size >= this.written.length);
    expect(this.sink.messages.toSorted()).toEqual(this.written.toSorted());
  }

  fault(name) {
    this.write(`fault-${name}`, "");
    return () => rmSync(this.path(`fault-${name}`));
  }

  async get(path) {
    const response = await fetch(this.url + path);
    return { status: response.status, ...(await response.json()) };
  }

  /** Waits for a probe to fail on `rule`, and gives the evidence. */
  untilFailing(path, rule) {
    return this.forwarder.until(async () => {
      await pause(50);
      const { status, failures } = await this.get(path);
      return status === 503 && failures.find((failure) => failure.rule === rule)?.evidence;
    });
  }

  untilReady() {
    return this.forwarder.until(async () => (await this.get("/readyz")).status === 200);
  }

  /** `meanwhile` runs before each look. */
  async expectLiveFor(durationMs, meanwhile = () => {}) {
    for (const endMs = performance.now() + durationMs; performance.now() < endMs; await pause(100)) {
      meanwhile();
      expect(await this.get("/livez")).toEqual({ status: 200, ok: true, failures: [] });
    }
    expect(this.forwarder.stderr).not.toContain("liveness is failing");
  }

  /** Gives `sum(name, labels)` over one scrape, with its `text`. */
  async scrape() {
    const text = await (await fetch(`${this.url}/metrics`)).text();
    const samples = [...text.matchAll(/^(\w+)(\{.*\})? (\S+)$/gm)];
    const sum = (name, labels = "") =>
      samples
        .filter((sample) => sample[1] === `tailrace_${name}` && (sample[2] ?? "").includes(labels))
        .reduce((total, sample) => total + Number(sample[3]), 0);
    return Object.assign(sum, { text });
  }
}

export async function withScene(play) {
  const scene = new Scene();
  try {
    scene.sink = await BulkSink.start(scene);
    scene.settle();
    await play(scene);
  } finally {
    await scene.remove();
  }
}

/** These mostly wait, so they run side by side. */
export function scenario(name, play) {
  test.concurrent(name, () => withScene(play));
}

/** A collector's OTLP/JSON requests, as a flat list of spans with plain attributes. */
export function spansIn(requests) {
  const plain = (attributes = []) =>
    Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
  return requests
    .flatMap(({ body }) => JSON.parse(body).resourceSpans)
    .flatMap(({ resource, scopeSpans }) =>
      scopeSpans
        .flatMap(({ spans }) => spans)
        .map((span) => ({ ...span, attributes: plain(span.attributes), resource: plain(resource.attributes) })),
    );
}
