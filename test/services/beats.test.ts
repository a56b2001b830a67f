import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { NO_SETUP, storedIn, toSink } from "../inputs/support.ts";
import { asText, numbered, pause, ROOT, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";
import { makeAuthority } from "../support/certificates.ts";
import { freePorts } from "./support/java.ts";

const CLIENT = join(ROOT, ".cache/lumber-client");
// Unoptimised, since on a new machine most of Go's library is compiled with it.
execFileSync("go", ["build", "-buildvcs=false", "-gcflags=all=-N -l", "-o", CLIENT], {
  cwd: join(import.meta.dir, "support/lumber-client"),
  env: { ...process.env, CGO_ENABLED: "0" },
});

const newHome = useHomes();

async function setUp(input = {}, more = {}) {
  const home = newHome();
  const [sink, [port]] = await Promise.all([BulkSink.start(home), freePorts(1)]);
  const address = `127.0.0.1:${port}`;
  const inputs = [{ type: "beats", host: address, ...input }];
  home.configure({ "filebeat.inputs": inputs, "output.elasticsearch": toSink(sink), ...NO_SETUP, ...more });
  const run = home.start(["-e"]);
  await run.untilLogged(/listening for Beats/);
  const send = (lines, ...flags) => {
    const events = lines.map((message) => JSON.stringify({ "@metadata": { _id: `id of ${message}` }, message }));
    return home.start([`-address=${address}`, ...flags], { command: [CLIENT], stdin: asText(events) });
  };
  return { home, sink, run, send };
}

const authority = makeAuthority();
const { cert: certificate, key } = authority.issue();

test.each([
  ["plain", {}, ["-level=0"]],
  ["compressed", {}, ["-level=9", "-window=2048"]],
  ["over TLS", { ssl: { certificate, key } }, [`-ca=${authority.cert}`]],
])("takes go-lumber's windows %s", async (_name, input, flags) => {
  const { sink, run, send } = await setUp(input);
  const lines = numbered("línea", 5000);
  const client = await send(lines, ...flags).exited;
  expect([client.exitCode, client.stderr]).toEqual([0, ""]);
  await run.until(() => sink.documents.size === lines.length);
  expect(storedIn(sink)).toEqual(lines);
  expect(sink.deliveries[0].id).toBe("id of línea 0");
});

test("keep-alives hold go-lumber past its timeout while the queue is full", async () => {
  const { sink, run, send } = await setUp({ keepalive: "100ms" }, { "queue.max_bytes": "64kb" });
  sink.onRequest = () => ({ status: 503 });
  const lines = numbered("line", 5000);
  const client = send(lines, "-timeout=2s");
  await run.untilLogged(/the queue is full/);
  await pause(3000);
  expect(client.exitCode).toBeUndefined();
  sink.onRequest = () => undefined;
  expect((await client.exited).exitCode).toBe(0);
  await run.until(() => sink.documents.size === lines.length);
  expect(storedIn(sink)).toEqual(lines);
});

test("go-lumber's events are stored once while the server is killed again and again", async () => {
  const { home, sink, send, ...first } = await setUp({}, { "queue.max_bytes": "256kb" });
  const lines = numbered("line", 20_000);
  const client = send(lines, "-window=200", "-retries=2000");
  let { run } = first;
  for (let kills = 0; kills < 4; kills++) {
    const before = client.stdout.length;
    await run.until(() => client.stdout.length > before);
    await run.kill();
    expect(client.exitCode).toBeUndefined();
    run = home.start(["-e"]);
  }
  await run.until(() => client.exitCode === 0 && sink.documents.size === lines.length);
  expect(storedIn(sink)).toEqual(lines);
});
