import { afterEach, expect, test } from "bun:test";
import { connect, createServer } from "node:net";
import { Event } from "../../src/event/event.ts";
import { parseAddress } from "../../src/net/host-list.ts";
import { numbered, pause, until, useHomes } from "../support/binary.ts";
import { makeAuthority } from "../support/certificates.ts";
import { ackFrame, MockBeats } from "../support/mock-beats.ts";
import { eventOf, failureOf, openOutput } from "../support/outputs.ts";

const makeHome = useHomes();
const makeOutput = (settings) => openOutput(makeHome(), "logstash", settings);
const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

async function startMock(options) {
  const mock = await MockBeats.start(options);
  cleanUps.push(() => mock.stop());
  return mock;
}

async function connected(settings = {}) {
  const mock = await startMock();
  return { mock, ...(await makeOutput({ hosts: [mock.host], ...settings })) };
}

async function listen(accept) {
  const server = createServer((socket) => accept(socket.on("error", () => {})));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  cleanUps.push(() => void server.close());
  return server.address().port;
}

const sizesOf = (mock) => mock.windows.map(({ events }) => events.length);

test.each([0, 3])("events arrive with their ids at compression_level %d", async (level) => {
  const { mock, send } = await connected({ compression_level: level, index: "Web" });
  const large = "é€😀".repeat(600_000);
  expect(await send(["a", large, { message: "c", "@metadata": { _id: "mine" } }])).toEqual({});
  expect(mock.messages).toEqual(["a", large, "c"]);
  expect(mock.windows[0].isCompressed).toBe(level > 0);
  expect(mock.windows[0].events.map((event) => event["@metadata"])).toEqual(
    ["id-a", eventOf(large).id, "mine"].map((_id) => ({ beat: "web", _id })),
  );
});

test("index leaves the event itself as it was", async () => {
  const { output } = await connected({ index: "web" });
  const event = Event.of({ "@metadata": { beat: "filebeat", pipeline: "p" } }, "id");
  expect(JSON.parse(output.encoder.encode(event))["@metadata"]).toEqual({ beat: "web", pipeline: "p", _id: "id" });
  expect(event.toFields()["@metadata"].beat).toBe("filebeat");
});

test("escape_html escapes markup", async () => {
  const { encode } = await connected({ escape_html: true });
  expect(encode("<b>")).toContain('"\\u003cb\\u003e"');
});

test("after a partial acknowledgement only the rest is named", async () => {
  const { mock, send } = await connected();
  mock.onWindow = ({ socket }) => socket.end(Buffer.concat([ackFrame(3), ackFrame(0), ackFrame(2)]));
  const { retry } = await send(numbered("line", 5));
  expect(retry).toEqual({ indexes: [3, 4], cause: `${mock.host}: the server closed the connection` });
});

test("acknowledgements may be cut anywhere", async () => {
  const { mock, send } = await connected();
  mock.onWindow = async ({ socket }) => {
    for (const byte of Buffer.concat([ackFrame(1), ackFrame(2)])) await pause(2, socket.write(Buffer.of(byte)));
  };
  expect(await send(["a", "b"])).toEqual({});
});

test.each([
  ["too high an ACK", ackFrame(3), "acknowledged event 3 of a window of 2"],
  ["an HTTP server", "HTTP/1.1 400 Bad Request\r\n\r\n", "is this a Beats input"],
])("%s acknowledges nothing", async (_name, reply, cause) => {
  const { mock, send } = await connected();
  mock.onWindow = ({ socket }) => socket.write(reply);
  expect(await failureOf(send(["a", "b"]))).toContain(cause);
});

test("silence ends at the timeout, and the next send connects again", async () => {
  const { mock, send } = await connected({ timeout: "300ms" });
  mock.onWindow = () => {};
  expect(await failureOf(send(["a"]))).toContain("no answer within 0.3s");
  mock.onWindow = (window) => window.ack();
  expect(await send(["a"])).toEqual({});
  expect(mock.sockets).toHaveLength(2);
});

test("keep-alives outlast timeout, but not progress_timeout", async () => {
  const { mock, send } = await connected({ timeout: "700ms", progress_timeout: "1200ms" });
  mock.onWindow = async ({ socket, ack }) => {
    while (!socket.destroyed) await pause(20, ack(0));
  };
  expect(await failureOf(send(["a"]))).toContain("no event was acknowledged within progress_timeout");
});

test("slow progress renews progress_timeout", async () => {
  const { mock, send } = await connected({ progress_timeout: "600ms" });
  mock.onWindow = async ({ events, ack }) => {
    for (let sequence = 1; sequence <= events.length; sequence++) await pause(40, ack(sequence));
  };
  expect(await send(numbered("line", 20))).toEqual({});
});

test("an abort settles the send, and keeps what was acknowledged", async () => {
  const { mock, send } = await connected();
  const controller = new AbortController();
  mock.onWindow = ({ ack }) => pause(200, ack(1)).then(() => controller.abort());
  expect((await send(["a", "b"], controller.signal)).retry.indexes).toEqual([1]);
});

test("pipelining bounds the windows that await an acknowledgement", async () => {
  const { mock, send, output } = await connected({ pipelining: 2 });
  expect(output.policy).toMatchObject({ concurrency: 2, maxEvents: 2048 });
  mock.onWindow = () => {};
  const sends = [send(["a"]), send(["b", "c"]), send(["d"])];
  await until(() => mock.windows.length === 2);
  await pause(50);
  expect(mock.messages).toEqual(["a", "b", "c"]);
  mock.windows[0].ack();
  await until(() => mock.windows.length === 3);
  mock.windows[1].socket.end(ackFrame(1));
  expect(await sends[0]).toEqual({});
  expect((await sends[1]).retry.indexes).toEqual([1]);
  expect(await failureOf(sends[2])).toContain("closed the connection");
});

test("slow_start grows the window, and halves it after a failure", async () => {
  const { mock, send } = await connected({ slow_start: true });
  await send(numbered("line", 60));
  expect(sizesOf(mock)).toEqual([10, 15, 23, 12]);
  expect(mock.messages).toEqual(numbered("line", 60));
  mock.onWindow = ({ socket }) => socket.destroy();
  await failureOf(send(numbered("line", 60)));
  await failureOf(send(numbered("line", 60)));
  expect(sizesOf(mock).slice(4)).toEqual([35, 18]);
});

test("ttl replaces the connection without sending anything twice", async () => {
  const { mock, send } = await connected({ ttl: "1ms" });
  mock.onWindow = ({ ack }) => pause(20).then(() => ack());
  const first = send(["a"]);
  await until(() => mock.windows.length === 1);
  expect(await Promise.all([first, send(["b"]), send(["c"])])).toEqual([{}, {}, {}]);
  expect(mock.messages).toEqual(["a", "b", "c"]);
  expect(mock.sockets.length).toBeGreaterThan(1);
});

test("a connection that the server closed while idle is replaced unnoticed", async () => {
  const { mock, send, logged } = await connected();
  await send(["a"]);
  await new Promise((resolve) => mock.sockets[0].end().on("close", resolve));
  expect(await send(["b"])).toEqual({});
  expect(logged).toEqual([]);
});

test.each([false, true])("another host takes the rest at once (loadbalance: %p)", async (loadbalance) => {
  const mocks = [await startMock(), await startMock()];
  const { send, logged } = await makeOutput({ hosts: mocks.map((mock) => mock.host), loadbalance });
  let broken = null;
  for (const mock of mocks) {
    mock.onWindow = (window) => {
      broken ??= mock;
      if (mock === broken) window.socket.end(ackFrame(1));
      else window.ack();
    };
  }
  expect(await send(["a", "b", "c"])).toEqual({});
  expect(await send(["d"])).toEqual({});
  expect(mocks.find((mock) => mock !== broken).messages).toEqual(["b", "c", "d"]);
  expect(logged).toEqual([`Logstash at ${broken.host}: the server closed the connection`]);
});

test("loadbalance uses every worker, and takes back a host that returns", async () => {
  const [steady, late] = [await startMock(), await startMock()];
  await late.stop();
  const settings = { loadbalance: true, worker: 2, backoff: { init: "5ms", max: "10ms" } };
  const { send } = await makeOutput({ hosts: [late.host, steady.host], ...settings });
  expect(await send(["a"])).toEqual({});
  const returned = await startMock({ port: late.port });
  const usedSockets = () => new Set([...steady.windows, ...returned.windows].map(({ socket }) => socket));
  await until(async () => (await send(["b"])) && usedSockets().size === 4);
  expect(returned.sockets).toHaveLength(2);
});

test("with every host down, the error names each", async () => {
  const mocks = [await startMock(), await startMock()];
  for (const mock of mocks) await mock.stop();
  const { send, check } = await makeOutput({ hosts: mocks.map((mock) => mock.host) });
  const failure = await failureOf(send(["a"]));
  for (const mock of mocks) expect(failure).toContain(`${mock.host}: `);
  expect((await check()).map((step) => step.ok)).toEqual([false, false]);
});

test("TLS verifies the CA and the name, and presents a client certificate", async () => {
  const authority = makeAuthority();
  const mock = await startMock({ tls: { ...authority.issue(["localhost"]), ca: authority.cert, requestCert: true } });
  const { cert, key } = authority.issue(["client"]);
  const over = (host, ca) =>
    makeOutput({ hosts: [`${host}:${mock.port}`], ssl: { certificate_authorities: [ca], certificate: cert, key } });
  const right = await over("localhost", authority.cert);
  expect(await right.send(["a"])).toEqual({});
  expect((await right.check()).map((step) => step.ok)).toEqual([true, true]);
  for (const wrong of [await over("127.0.0.1", authority.cert), await over("localhost", makeAuthority("Other").cert)]) {
    expect(await failureOf(wrong.send(["b"]))).toMatch(/cert/i);
    expect((await wrong.check()).map((step) => step.ok)).toEqual([true, false]);
  }
  expect(mock.messages).toEqual(["a"]);
});

test("proxy_url logs in to a SOCKS5 proxy, which looks the name up unless told otherwise", async () => {
  const mock = await startMock();
  const addressTypes = [];
  const port = await listen(async (client) => {
    const answer = (...bytes) => new Promise((resolve) => client.once("data", resolve).write(Buffer.from(bytes)));
    await new Promise((resolve) => client.once("data", resolve));
    if (!(await answer(5, 2)).includes("\x02me\x04p@ss")) return client.end(Buffer.of(1, 1));
    addressTypes.push((await answer(1, 0))[3] === 3 ? "name" : "address");
    client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
    client.pipe(connect(mock.port, "127.0.0.1").on("error", () => {})).pipe(client);
  });
  const through = (password, more) =>
    makeOutput({ hosts: ["localhost"], proxy_url: `socks5://me:${password}@127.0.0.1:${port}`, ...more });
  await (await through("p%40ss")).send(["a"]);
  await (await through("p%40ss", { proxy_use_local_resolver: true })).send(["b"]);
  expect(addressTypes).toEqual(["name", "address"]);
  expect(mock.messages).toEqual(["a", "b"]);
  const failure = await failureOf((await through("hunter2")).send(["c"]));
  expect(failure).toMatch(/proxy .*Authentication failed/);
  expect(failure).not.toContain("hunter2");
});

test("hosts are read as Filebeat reads them", () => {
  const read = (text) => Object.values(parseAddress(text, 5044));
  expect(["a.example", "a:1", ":2", "[::1]:3", "[::1]", "::1"].map(read)).toEqual([
    ["a.example", 5044],
    ["a", 1],
    ["localhost", 2],
    ["::1", 3],
    ["::1", 5044],
    ["::1", 5044],
  ]);
  for (const text of ["", "http://a:1", "a:70000", "a:b", "a:1,b:2"]) expect(() => read(text)).toThrow("expected");
});

test("settings that do nothing, or are wrong, are named", async () => {
  const { reports } = await makeOutput({ hosts: "localhost", worker: 2, max_retries: 3 });
  expect(reports.join("\n")).toMatch(/max_retries: has no effect.*\n.*worker: has no effect without loadbalance/);
  expect(await failureOf(makeOutput({}))).toContain("hosts");
  expect(await failureOf(makeOutput({ hosts: "localhost", proxy_url: "http://a" }))).toContain("expected socks5://");
});
