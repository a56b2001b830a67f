import { expect, test } from "bun:test";
import { createServer } from "node:net";
import { UNDER_DENO } from "../services/support/growing-log.ts";
import { freePorts } from "../services/support/java.ts";
import { numbered, pause, until, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { makeAuthority } from "../support/certificates.ts";
import { frames, NO_SETUP, queuedBytes, Sender, storedIn, toSink } from "./support.ts";

const newHome = useHomes();
const asEvents = (messages) => messages.map((message) => ({ message }));
const RUNTIMES = [
  ["the binary", {}],
  ["Deno", UNDER_DENO],
];

async function serve(input = {}, more = { "output.console": {} }, options = {}, home = newHome()) {
  const [port] = await freePorts(1);
  home.configure({ "filebeat.inputs": [{ type: "beats", host: `127.0.0.1:${port}`, ...input }], ...more });
  const start = async () => {
    const run = home.start(["-e"], options);
    await run.untilLogged(/listening for Beats/);
    return run;
  };
  return { home, port, start, run: await start(), connect: (tls) => new Sender(home, port, tls) };
}

async function serveToStalledSink(input, more) {
  const home = newHome();
  const sink = await BulkSink.start(home);
  sink.onRequest = () => ({ status: 503 });
  return { sink, ...(await serve(input, { "output.elasticsearch": toSink(sink), ...NO_SETUP, ...more }, {}, home)) };
}

test("keeps the sender's id, time and fields, and adds the input's own", async () => {
  const { run, connect } = await serve({ tags: ["relayed"], fields: { hop: 1 } });
  const sent = {
    "@timestamp": "2020-02-03T04:05:06.789Z",
    "@metadata": { beat: "winlogbeat", type: "_doc", version: "7.9.3", _id: "theirs" },
    message: "hello",
    agent: { type: "winlogbeat" },
    host: "plain-name",
    input: { type: "container" },
    ecs: { version: "1.5.0" },
    log: { offset: 7, file: { path: "/a.log" } },
    tags: ["edge"],
  };
  const odd = ['{\n"big":9007199254740993,"@timestamp":"soon","@metadata":{"op_type":"delete"}}', "[1]", '{},"v":2'];
  expect(await connect().send([sent, ...odd])).toBe(true);
  await run.until(() => run.events.length === 4);
  const [first, second, ...bad] = run.events;
  expect(first).toEqual({
    ...sent,
    "@metadata": { ...sent["@metadata"], ip_address: "127.0.0.1" },
    tags: ["edge", "relayed"],
    fields: { hop: 1 },
  });
  expect(run.stdout).toContain('"big":9007199254740993');
  expect(second).toMatchObject({ "_@timestamp": "soon", input: { type: "beats" }, agent: { type: "tailrace" } });
  expect(second["@metadata"].op_type).toBeUndefined();
  expect(bad.map(({ message, error }) => [message, error.type])).toEqual(odd.slice(1).map((text) => [text, "json"]));
});

test("the pieces of a split event do not share their sender's id", async () => {
  const processors = [{ logstash: { source: 'filter { split { field => "parts" } }' } }];
  const { sink, connect } = await serveToStalledSink({}, { processors });
  sink.onRequest = () => undefined;
  await connect().send([{ "@metadata": { _id: "one" }, parts: ["a", "b"] }]);
  await until(() => sink.deliveries.length === 2);
  expect(sink.documents.size).toBe(2);
});

test("acknowledges pipelined windows in order, also after the sender has closed its half", async () => {
  const { run, connect } = await serve();
  const sender = connect();
  const windows = [3, 5000, 1, 700].map((count, index) => numbered(`w${index} ${"x".repeat(50)}`, count));
  sender.socket.end(Buffer.concat(windows.map((lines, index) => frames.window(asEvents(lines), index % 3 === 0))));
  await sender.closed();
  expect(sender.acks).toEqual([3, 5000, 1, 700]);
  await run.until(() => run.messages.length === 5704);
  expect(run.messages).toEqual(windows.flat());
});

test("takes large events from several senders at once", async () => {
  const { run, connect } = await serve();
  const messages = numbered("x".repeat(3_000_000), 4);
  expect(await Promise.all(messages.map((message) => connect().send([{ message }], false)))).not.toContain(false);
  await run.until(() => run.stdout.length > 12_000_000 && run.messages.length === 4);
  expect(run.messages.sort()).toEqual(messages);
});

test("what was acknowledged outlives a kill, and is stored once", async () => {
  const { sink, connect, start, home, run: first } = await serveToStalledSink();
  let run = first;
  const acked = [];
  for (let round = 0; round < 3; round++) {
    const sender = connect();
    const lines = numbered("line", 4000, acked.length);
    expect(await sender.send(asEvents(lines))).toBe(true);
    await run.kill();
    acked.push(...lines);
    sink.onRequest = () => undefined;
    if (round < 2) run = await start();
  }
  await home.once();
  expect(storedIn(sink)).toEqual(acked);
});

test("a full queue holds senders back with keep-alives, and drops nothing", async () => {
  const input = { keepalive: "50ms", client_inactivity_timeout: "300ms" };
  const { sink, connect, home } = await serveToStalledSink(input, { "queue.max_bytes": "100kb" });
  const sender = connect();
  const lines = numbered("x".repeat(100), 5000);
  for (let at = 0; at < 5000; at += 250) sender.socket.write(frames.window(asEvents(lines.slice(at, at + 250))));
  await until(() => sender.replies.length - sender.acks.length > 12);
  expect(sender.acks.length).toBeLessThan(6);
  expect(queuedBytes(home)).toBeLessThan(150_000);
  sink.onRequest = () => undefined;
  await until(() => sink.documents.size === 5000 && sender.acks.length === 20);
  expect(storedIn(sink)).toEqual(lines);
});

test.each(RUNTIMES)("%s refuses at once what is over a limit, and serves on", async (_name, options) => {
  const limits = { max_frame_bytes: 5000, max_unpacked_bytes: 8000, max_window_events: 10, max_connections: 2 };
  const { run, connect } = await serve({ ...limits, client_inactivity_timeout: "1s" }, undefined, options);
  const refused = [
    frames.header("W", 11),
    Buffer.concat([frames.header("W", 1), frames.header("J", 1, 5001)]),
    frames.window(asEvents(numbered("x".repeat(3000), 3))),
    Buffer.from("GET / HTTP/1.1\r\n\r\n"),
    frames.header("W", 2),
  ];
  for (const bytes of refused) {
    const sender = connect();
    sender.socket.write(bytes);
    await sender.closed();
    expect(sender.acks).toEqual([]);
    await pause(120);
  }
  expect(run.stderr).toContain("a window of 11 events exceeds max_window_events (10)");
  expect(run.stderr).toContain("it fell silent inside a window");
  const sent = [];
  for (const message of ["a", "b", "c"]) sent.push(await connect().send([{ message }]));
  expect(sent).toEqual([true, true, false]);
  await run.untilLogged(/max_connections \(2\) is reached/);
  await run.until(() => run.messages.length === 2);
});

test.each(RUNTIMES)("%s serves TLS and checks clients' certificates", async (_name, options) => {
  const [authority, stranger] = [makeAuthority(), makeAuthority("Other CA")];
  const { cert, key } = authority.issue();
  const clients = [authority.issue(["edge"]), {}, stranger.issue(["edge"])];
  const expected = { required: [true, false, false], optional: [true, true, false], none: [true, true, true] };
  for (const [client_authentication, outcomes] of Object.entries(expected)) {
    const ssl = { certificate: cert, key, certificate_authorities: [authority.cert], client_authentication };
    const { connect, run } = await serve({ ssl }, undefined, options);
    const sent = [];
    for (const client of clients) sent.push(await connect({ ca: authority.cert, ...client }).send([{ message: "a" }]));
    expect(sent, client_authentication).toEqual(outcomes);
    expect(await connect().send([{ message: "in the clear" }])).toBe(false);
    await run.until(() => run.messages.length === outcomes.filter(Boolean).length);
    await run.kill();
  }
});

test("waits for an address that is in use", async () => {
  const [port] = await freePorts(1);
  const squatter = createServer().listen(port, "127.0.0.1");
  const home = newHome({ "filebeat.inputs": [{ type: "beats", port }], "output.console": {} });
  home.cleanUps.push(() => squatter.close());
  const run = home.start(["-e"]);
  await run.untilLogged(/cannot listen on 127.0.0.1:\d+: the address is in use/);
  squatter.close();
  await run.untilLogged(/listening for Beats/);
  expect(await new Sender(home, port).send([{ message: "a" }])).toBe(true);
});
