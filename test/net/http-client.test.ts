import { expect, test } from "bun:test";
import { createServer } from "node:net";
import { HttpClient } from "../../src/net/http-client.ts";
import { proxyFromEnvironment } from "../../src/net/proxy.ts";
import { pause, until, useHomes } from "../support/binary.ts";
import { failureOf } from "../support/outputs.ts";

const newHome = useHomes();
const get = (more = {}) => ({ method: "GET", path: "/", signal: AbortSignal.timeout(30_000), ...more });

/** `answer(socket, count)` runs for each request head. TCP and Unix sockets take different paths through the client. */
async function serve(answer, transport = "tcp") {
  const home = newHome();
  const sockets = [];
  let count = 0;
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.on("data", (bytes) => bytes.includes(" HTTP/1.1\r\n") && answer(socket, ++count));
  });
  const socketPath = transport === "unix" ? home.path("socket") : undefined;
  await new Promise((resolve) =>
    server.listen(socketPath ? { path: socketPath } : { port: 0, host: "127.0.0.1" }, resolve),
  );
  const client = new HttpClient(new URL(`http://127.0.0.1:${server.address().port ?? 80}`), { socketPath });
  home.cleanUps.push(() => {
    client.close();
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { client, sockets };
}

const OK = "HTTP/1.1 200 OK\r\n";
const HELLO = `${OK}Content-Length: 5\r\n\r\nhello`;
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

test.each([
  ["a length", HELLO],
  ["chunks, extensions and trailers", `${CHUNKED}2;x=y\r\nhe\r\n3\r\nllo\r\n0\r\nX: 1\r\n\r\n`],
  ["an interim answer", `HTTP/1.1 100 Continue\r\n\r\n${HELLO}`],
])("reads %s a byte at a time, and keeps the connection", async (_name, text) => {
  const { client, sockets } = await serve(async (socket, count) => {
    for (const piece of count === 1 ? text : [text]) socket.write(piece) && (await pause(1));
  });
  for (const _ of [1, 2]) expect(String((await client.request(get())).body)).toBe("hello");
  expect(sockets).toHaveLength(1);
});

test("reads a body that ends with the connection, and none after HEAD", async () => {
  const { client } = await serve((socket, count) =>
    count === 1 ? socket.write(`${OK}Content-Length: 5\r\n\r\n`) : socket.end("HTTP/1.0 200 OK\r\n\r\nhello"),
  );
  expect((await client.request(get({ method: "HEAD" }))).body).toHaveLength(0);
  expect(String((await client.request(get())).body)).toBe("hello");
});

test.each([
  [`${OK}Content-Length: 9\r\n\r\nhello`, "in the middle of the answer"],
  [`${CHUNKED}5\r\nhello\r\n`, "in the middle of the answer"],
  [`${CHUNKED}2\r\nhello\r\n`, "wrong size"],
  [`${CHUNKED}-1\r\n`, "bad chunk size"],
  [`${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`, "bad Content-Length"],
  [`${OK}${"X: y\r\n".repeat(20_000)}`, "headers exceed"],
  ["\x15\x03\x03", "expect https"],
  ["", "without an answer"],
])("fails on bad answer %#", async (text, expected) => {
  const { client } = await serve((socket) => socket.end(text));
  expect(await failureOf(client.request(get()))).toContain(expected);
});

test("cuts an endless body at the limit", async () => {
  const { client } = await serve((socket) => socket.write(`${OK}\r\n${"x".repeat(100_000)}`));
  const { body, isCut } = await client.request(get(), 1000);
  expect([body.length, isCut]).toEqual([1000, true]);
});

test("tries a fresh connection when a kept one turns out closed", async () => {
  const { client, sockets } = await serve((socket, count) => (count === 2 ? socket.destroy() : socket.write(HELLO)));
  for (const _ of [1, 2]) expect((await client.request(get())).status).toBe(200);
  expect(sockets).toHaveLength(2);
});

test("refuses a path or a header that would break the request", async () => {
  const { client, sockets } = await serve(() => {});
  expect(await failureOf(client.request(get({ path: "/a b" })))).toContain("must be escaped");
  expect(await failureOf(client.request(get({ headers: { A: "b\r\nC: d" } })))).toBe("the header A is not valid");
  expect(sockets).toHaveLength(0);
});

for (const transport of ["tcp", "unix"]) {
  test(`${transport}: an abort ends a body that has stalled`, async () => {
    const { client, sockets } = await serve((socket) => socket.write(`${CHUNKED}1\r\na\r\n`), transport);
    const stop = new AbortController();
    const { body } = await client.stream(get({ signal: stop.signal }));
    const reading = async () => {
      for await (const _ of body) stop.abort(new Error("enough"));
    };
    expect(await failureOf(reading())).toBe("enough");
    await until(() => sockets[0].destroyed);
  });

  test(`${transport}: a body that is not being read holds the server back`, async () => {
    const [piece, pieces] = [Buffer.alloc(1 << 20), 48];
    let sent = 0;
    const { client } = await serve(async (socket) => {
      socket.write(`${OK}Content-Length: ${pieces * piece.length}\r\n\r\n`);
      for (; sent < pieces; sent++) await new Promise((resolve) => socket.write(piece, resolve));
    }, transport);
    const { body } = await client.stream(get());
    await pause(150);
    expect(sent).toBeLessThan(pieces);
    let sizeBytes = 0;
    for await (const part of body) sizeBytes += part.length;
    expect(sizeBytes).toBe(pieces * piece.length);
  });

  test(`${transport}: an answer that comes before the request is read ends the connection`, async () => {
    const { client, sockets } = await serve(
      (socket) => socket.pause().write("HTTP/1.1 413 X\r\nContent-Length: 0\r\n\r\n"),
      transport,
    );
    const request = get({ method: "POST", body: Buffer.alloc(32 << 20) });
    for (const _ of [1, 2]) expect((await client.request(request)).status).toBe(413);
    expect(sockets).toHaveLength(2);
  });
}

test.each([
  ["http://es.test", {}, "plain.test:1"],
  ["https://es.test", {}, "secure.test:2"],
  ["http://localhost:9200", {}, undefined],
  ["http://127.0.0.2", {}, undefined],
  ["http://es.test", { no_proxy: "*" }, undefined],
  ["http://a.es.test", { NO_PROXY: "other, ES.test" }, undefined],
  ["http://notes.test", { NO_PROXY: "es.test" }, "plain.test:1"],
  ["http://es.test", { NO_PROXY: ".es.test" }, "plain.test:1"],
  ["http://es.test:9200", { NO_PROXY: "es.test:9200" }, undefined],
  ["http://es.test:9200", { NO_PROXY: "es.test:80" }, "plain.test:1"],
  ["http://192.0.2.7", { NO_PROXY: "192.0.2.0/24" }, undefined],
  ["http://192.0.2.7", { NO_PROXY: "192.0.2.128/25,::/0,192.0.2.0/99" }, "plain.test:1"],
])("the environment's proxy for %s with %j", (target, more, expected) => {
  const environment = { http_proxy: "plain.test:1", HTTPS_PROXY: "http://secure.test:2", ...more };
  expect(proxyFromEnvironment(new URL(target), environment)?.host).toBe(expected);
});
