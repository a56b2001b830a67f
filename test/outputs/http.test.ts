import { expect, test } from "bun:test";
import { useHomes } from "../support/binary.ts";
import { startHttpServer } from "../support/bulk-sink.ts";
import { EVENT_TIME_MS, failureOf, openOutput } from "../support/outputs.ts";

const newHome = useHomes();

async function connect(settings = {}, reply = {}) {
  const home = newHome();
  const server = await startHttpServer(() => reply);
  home.cleanUps.push(() => server.stop());
  const opened = await openOutput(home, "http", { url: `${server.url}/in/?token=hunter2`, ...settings });
  return { server, ...opened };
}
const sent = (message) => ({
  "@timestamp": new Date(EVENT_TIME_MS).toISOString(),
  "@metadata": { _id: `id-${message}` },
  message,
});

test("posts lines of JSON with ids to the URL as it is written", async () => {
  const { server, send } = await connect({ bearer_token: "abc" }, { status: 204 });
  expect(await send(["a", "b\nc"])).toEqual({});
  expect(server.requests).toMatchObject([
    {
      method: "POST",
      url: "/in/?token=hunter2",
      headers: { "content-type": "application/x-ndjson", authorization: "Bearer abc" },
      body: `${JSON.stringify(sent("a"))}\n${JSON.stringify(sent("b\nc"))}\n`,
    },
  ]);
});

test.each([false, true])("sends a compressed JSON array (pretty: %p)", async (pretty) => {
  const { server, send } = await connect({
    format: "json_array",
    method: "put",
    compression_level: 5,
    "codec.json.pretty": pretty,
  });
  await send(["a", "é"]);
  await send(["b"]);
  expect(server.requests.map(({ body }) => JSON.parse(body))).toEqual([[sent("a"), sent("é")], [sent("b")]]);
  expect(server.requests[0]).toMatchObject({ method: "PUT", headers: { "content-encoding": "gzip" } });
});

test("codec.format sends text, and escape_html escapes", async () => {
  const text = await connect({ "codec.format.string": "%{+yyyy} %{[message]}" });
  await text.send(["<a>"]);
  expect(text.server.requests[0].body).toBe("2026 <a>\n");
  const escaped = await connect({ "codec.json.escape_html": true });
  await escaped.send(["<&>"]);
  expect(escaped.server.requests[0].body).toContain('"message":"\\u003c\\u0026\\u003e"');
});

test.each([401, 403, 404, 408, 429, 500, 503, 301])("%d is an outage, whose message has no secret", async (status) => {
  const message = await failureOf((await connect({}, { status })).send(["a"]));
  expect(message).toContain(`HTTP ${status}`);
  expect(message).not.toContain("hunter2");
});

test("400 and 413 narrow down to the event at fault, unless the user says otherwise", async () => {
  const { send } = await connect({}, { status: 400, body: "bad\nline" });
  expect(await send(["a", "b"])).toEqual({ tooLarge: "HTTP 400: bad line" });
  expect(await send(["a"])).toEqual({ refused: [{ index: 0, reason: "HTTP 400: bad line" }] });
  expect(await (await connect({}, { status: 413 })).send(["a"])).toEqual({ tooLarge: "HTTP 413" });
  expect(await failureOf((await connect({ dead_letter_statuses: [] }, { status: 400 })).send(["a"]))).toContain("400");
});

test("Retry-After may be a date, and is capped", async () => {
  const pauseFor = async (text) =>
    (await (await connect({}, { status: 503, headers: { "retry-after": text } })).send(["a"])).retry.afterMs;
  expect(await pauseFor(new Date(Date.now() + 200_000).toUTCString())).toBeWithin(100_000, 200_001);
  expect(await pauseFor("86400")).toBe(300_000);
});

test("the check sends no event, and passes on a receiver that knows only POST", async () => {
  const { server, check } = await connect({}, { status: 405 });
  expect((await check()).map(({ ok }) => ok)).toEqual([true, true]);
  expect(server.requests.map(({ method }) => method)).toEqual(["HEAD"]);
  expect((await (await connect({}, { status: 401 })).check()).map(({ ok }) => ok)).toEqual([true, false]);
});

test.each([
  [{}, "needs either url or hosts"],
  [{ url: "a.test", format: "json_array", "codec.format.string": "x" }, "needs the json codec"],
  [{ url: "a.test", "codec.json.pretty": true }, "cannot be pretty"],
  [{ url: "a.test", codec: { json: { pretty: false }, format: { string: "x" } } }, "either json or format"],
])("%j is an error", async (settings, expected) => {
  expect(await failureOf(openOutput(newHome(), "http", settings))).toContain(expected);
});
