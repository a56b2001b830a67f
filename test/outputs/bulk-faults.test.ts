import { expect, test } from "bun:test";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { BulkSink, startHttpServer } from "../support/bulk-sink.ts";
import { makeAuthority } from "../support/certificates.ts";
import { deadLettersOf, shipping } from "../support/outputs.ts";

const newHome = useHomes();
const LINES = numbered("line", 300);
const sorted = (lines) => lines.toSorted();

async function setUp({ lines = LINES, settings, input, server } = {}) {
  const home = newHome();
  const sink = await BulkSink.start(home, server);
  home.configure(shipping("elasticsearch", sink.output(settings), input));
  home.write("a.log", asText(lines));
  return { home, sink };
}

test("413 halves a batch, down to the one event that is too large", async () => {
  const { home, sink } = await setUp({ lines: LINES.toSpliced(100, 0, "x".repeat(20_000)) });
  sink.onRequest = ({ body }) => body.length > 10_000 && { status: 413 };
  await home.once();
  expect(sink.messages).toEqual(LINES);
  expect(deadLettersOf(home)).toMatchObject([{ cause: "too_large", payload: expect.stringContaining("xxxx") }]);
});

test("items that get 429 are sent again alone", async () => {
  const { home, sink } = await setUp();
  const toRefuse = new Set(LINES.filter((_, index) => index % 3 === 0));
  sink.onItem = ({ source }) => (toRefuse.delete(source.message) ? 429 : undefined);
  await home.once();
  expect(sorted(sink.deliveries.map(({ source }) => source.message))).toEqual(sorted(LINES));
  expect([toRefuse.size, deadLettersOf(home)]).toEqual([0, []]);
});

test("a mapping conflict becomes a dead letter with the reason, and the rest flow", async () => {
  const lines = ['{"a":1}', '{"a":"x"}', '{"a":2}'];
  const { home, sink } = await setUp({ lines, input: { "json.keys_under_root": true } });
  const error = { type: "mapper_parsing_exception", reason: "failed to parse field [a]" };
  sink.onItem = ({ source }) => source.a === "x" && { status: 400, error };
  await home.once();
  expect(sink.events.map(({ a }) => a)).toEqual([1, 2]);
  expect(deadLettersOf(home)).toMatchObject([{ reason: expect.stringContaining("failed to parse field [a]") }]);
});

test("an index name that cannot be resolved sets that event aside, without a retry", async () => {
  const lines = ['{"app":"a"}', '{"other":1}', '{"app":"b"}'];
  const { home, sink } = await setUp({
    lines,
    settings: { index: "%{[app]}" },
    input: { "json.keys_under_root": true },
  });
  await home.once();
  expect(sink.deliveries.map(({ index }) => index)).toEqual(["a", "b"]);
  expect(deadLettersOf(home)).toMatchObject([{ event: { other: 1 } }]);
});

test("an input's index and pipeline reach the action line", async () => {
  const { home, sink } = await setUp({ lines: ["a"], input: { index: "Own-%{[agent.name]}", pipeline: "parse" } });
  await home.once();
  expect(sink.deliveries).toMatchObject([{ index: "own-filebeat", pipeline: "parse" }]);
});

test.each([401, 403, 503, "hang up"])("%p is an outage that drops nothing and logs no secret", async (fault) => {
  const { home, sink } = await setUp({ settings: { username: "me", password: "hunter2" } });
  sink.fail(fault);
  const run = home.start(["--once", "-e", "-d", "*"]);
  await run.until(() => sink.requests.length > 5);
  sink.recover();
  expect((await run.exited).exitCode).toBe(0);
  expect([sink.messages, deadLettersOf(home)]).toEqual([LINES, []]);
  expect(run.stderr).toContain(sink.url);
  expect(run.stderr).not.toMatch(new RegExp(`hunter2|${btoa("me:hunter2")}`));
});

test("a server that stops answering meets the deadline, and what it stored late is not stored twice", async () => {
  const { home, sink } = await setUp({ settings: { timeout: "300ms" } });
  sink.stall();
  const run = home.start(["--once", "-e"]);
  await run.until(() => sink.stalledCount >= 2);
  sink.resume();
  await run.exited;
  expect(run.stderr).toContain("no answer");
  expect(sink.deliveries.length).toBeGreaterThan(LINES.length);
  expect(sink.messages).toEqual(LINES);
});

test("nothing goes to a server with a wrong CA or name, and everything once they are right", async () => {
  const [ours, theirs] = [makeAuthority("Ours"), makeAuthority("Theirs")];
  const settings = { "ssl.certificate_authorities": "ca.pem" };
  const { home, sink } = await setUp({ settings, server: { tls: theirs.issue() } });
  home.write("ca.pem", ours.cert);
  const comeBackWith = (tls) => {
    sink.stop();
    sink.options = { tls };
    return sink.listen();
  };
  const run = home.start(["--once", "-e"]);
  await run.untilLogged(/unable to verify/);
  expect(sink.requests).toEqual([]);
  await comeBackWith(ours.issue(["elsewhere.test"]));
  await run.untilLogged(/does not match/);
  expect(sink.requests).toEqual([]);
  await comeBackWith(ours.issue());
  await run.exited;
  expect(sink.messages).toEqual(LINES);
});

test("the http output waits out Retry-After, and finds the one event that the server refuses", async () => {
  const home = newHome();
  const [timesMs, accepted] = [[], []];
  const server = await startHttpServer(({ body }) => {
    if (timesMs.push(performance.now()) === 1) return { status: 429, headers: { "retry-after": "1" } };
    const messages = JSON.parse(body).map(({ message }) => message);
    if (messages.includes("line 7")) return { status: 400, body: "no sevens" };
    accepted.push(...messages);
  });
  home.cleanUps.push(() => server.stop());
  home.configure(shipping("http", { url: server.url, format: "json_array", "backoff.init": "10ms" }));
  home.write("a.log", asText(LINES));
  await home.once();
  expect(timesMs[1] - timesMs[0]).toBeGreaterThan(950);
  expect(accepted).toEqual(LINES.toSpliced(7, 1));
  expect(deadLettersOf(home)).toMatchObject([{ cause: "refused", reason: "HTTP 400: no sevens" }]);
});
