import { describe, expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { createServer } from "node:net";
import { FieldPath } from "../../src/event/field-path.ts";
import { OUTPUTS } from "../../src/outputs/catalog.ts";
import { asText, numbered, until, useHomes } from "../support/binary.ts";
import { BulkSink, startHttpServer } from "../support/bulk-sink.ts";
import { MockBeats } from "../support/mock-beats.ts";
import { MockKafka } from "../support/mock-kafka.ts";
import { eventOf, failureOf, linesIn, openOutput, shipping } from "../support/outputs.ts";

const newHome = useHomes();
const messagesOf = (lines) => lines.map((line) => JSON.parse(line).message);

/** For each kind: its settings for an address, and a destination as `{ address, received(run), stop }`. */
const KINDS = {
  console: { settings: () => ({}), serve: () => ({ received: (run) => run.messages }) },
  file: {
    settings: (_address, home) => ({ path: home.path("out") }),
    serve: (home) => ({ received: () => messagesOf(linesIn(home.path("out"))) }),
  },
  append: {
    settings: (_address, home) => ({ folder: home.path("out"), path: "all.ndjson" }),
    serve: (home) => ({ received: () => messagesOf(linesIn(home.path("out"))) }),
  },
  elasticsearch: {
    settings: (address) => ({ hosts: [address] }),
    async serve(home) {
      const sink = await BulkSink.start(home);
      return { address: sink.address, received: () => sink.deliveries.map(({ source }) => source.message) };
    },
  },
  http: {
    settings: (address) => ({ url: address }),
    async serve() {
      const server = await startHttpServer(() => ({}));
      return { ...server, received: () => messagesOf(server.requests.flatMap(({ body }) => body.match(/.+/g) ?? [])) };
    },
  },
  kafka: {
    settings: (address) => ({ hosts: [address], topic: "logs", "metadata.retry.backoff": "5ms" }),
    async serve() {
      const mock = await MockKafka.start();
      return { address: mock.brokers[0].host, received: () => messagesOf(mock.values), stop: () => mock.stop() };
    },
  },
  logstash: {
    settings: (address) => ({ hosts: [address] }),
    async serve() {
      const mock = await MockBeats.start();
      return { address: mock.host, received: () => mock.messages, stop: () => mock.stop() };
    },
  },
};
const LOCAL_KINDS = ["console", "file", "append"];

/** A server that accepts connections and never says a word. */
async function startMute(home) {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on("error", () => {})));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  home.cleanUps.push(stop);
  return { address: `127.0.0.1:${server.address().port}`, sockets, stop };
}

test("the contract covers every output", () => {
  expect(Object.keys(KINDS).sort()).toEqual(Object.keys(OUTPUTS).sort());
});

describe.each(Object.keys(KINDS))("%s", (kind) => {
  const { settings, serve } = KINDS[kind];
  async function openMute(more = {}) {
    const home = newHome();
    const mute = await startMute(home);
    return { home, mute, ...(await openOutput(home, kind, { ...settings(mute.address, home), ...more })) };
  }

  test("is created without a connection or a file, and names what it does not use", async () => {
    const { home, mute, reports, output } = await openMute({ no_such_setting: 1, "queue.mem.events": 1 });
    expect([mute.sockets, readdirSync(home.folder)]).toEqual([[], []]);
    expect(reports.join("\n")).toContain("no_such_setting: unknown setting");
    expect(reports.join("\n")).toContain("queue: has no effect");
    expect(output.policy.backoff.maxMs).toBeLessThanOrEqual(10_000);
  });

  test("encodes so that a message can be spliced into a stand-in, and leaves the event as it was", async () => {
    const { encoder } = (await openMute()).output;
    const [short, long] = ["MARK", "x".repeat(300)].map((message) => Object.assign(eventOf(message), { id: "same" }));
    const before = short.toFields();
    expect(encoder.reads).not.toContainEqual(FieldPath.dotted("message"));
    expect(encoder.encode(short).replace("MARK", "x".repeat(300))).toBe(encoder.encode(long));
    expect(short.toFields()).toEqual(before);
  });

  test("passes `test output`, and delivers every line once and in order over two runs", async () => {
    const home = newHome();
    const destination = await serve(home);
    home.cleanUps.push(() => destination.stop?.());
    home.configure(shipping(kind, settings(destination.address, home)));
    const lines = [...numbered("line", 4000), '"quoted" \\ \t é 😀 %{[x]}', "x".repeat(200_000)];
    home.write("a.log", asText(lines));
    expect((await home.run(["test", "output"])).exitCode).toBe(0);
    const first = await home.once();
    home.append("a.log", "last\n");
    const second = await home.once();
    expect(destination.received({ messages: [...first.messages, ...second.messages] })).toEqual([...lines, "last"]);
  });

  if (LOCAL_KINDS.includes(kind)) return;

  test("lets go of a mute server when the signal aborts", async () => {
    const { mute, send } = await openMute();
    const stop = new AbortController();
    const sending = failureOf(send(["a"], stop.signal).then(({ retry }) => Promise.reject(new Error(retry.cause))));
    await until(() => mute.sockets.length > 0);
    stop.abort(new Error("past the deadline"));
    expect(await sending).toContain("past the deadline");
  });

  test("fails its check when nothing listens", async () => {
    const { mute, check } = await openMute();
    mute.stop();
    expect((await check()).find(({ ok }) => !ok).detail).toContain("ECONNREFUSED");
  });
});
