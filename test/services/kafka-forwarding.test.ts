import { afterAll, beforeAll, expect, test } from "bun:test";
import { asText, numbered, until, useHomes } from "../support/binary.ts";
import { deadLettersOf } from "../support/outputs.ts";
import { GrowingLog, INPUTS, QUICK_BACKOFF, UNDER_DENO } from "./support/growing-log.ts";
import { KafkaCluster, LOGIN } from "./support/kafka.ts";

const makeHome = useHomes();
const kafka = new KafkaCluster();
beforeAll(() => kafka.start(2), 180_000);
afterAll(() => kafka.stop());

const homeFor = (topic, settings = {}, inputs = INPUTS) =>
  makeHome({ ...inputs, "output.kafka": { hosts: kafka.host, topic, backoff: QUICK_BACKOFF, ...settings } });

const readerOf = (topic) => async () =>
  (await kafka.read(topic)).map(({ payload, headers }) => ({ message: JSON.parse(payload).message, id: headers[1] }));

const CODECS = ["none", "gzip", "snappy", "lz4", "zstd"];

test.each([
  ["binary", {}],
  ["deno", UNDER_DENO],
])("%s sends with each codec, over TLS and with SCRAM", async (runtime, options) => {
  const lines = numbered("é line", 5000);
  const outputs = {};
  for (const compression of CODECS) {
    const topic = `${runtime}-${compression}`;
    await kafka.createTopic(topic);
    const security = { ...LOGIN, "sasl.mechanism": "SCRAM-SHA-512", "ssl.certificate_authorities": ["ca.pem"] };
    outputs[compression] = { type: "kafka", hosts: kafka.nodes[0].hosts.SECURE, topic, compression, ...security };
  }
  const home = makeHome({ ...INPUTS, output: outputs, "path.config": "." });
  home.write("ca.pem", kafka.authority.cert);
  home.write("app.log", asText(lines));
  expect((await home.run(["test", "output"], options)).exitCode).toBe(0);
  const run = await home.once(["-e", "-d", "*"], options);
  expect(run.stderr).not.toContain(LOGIN.password);
  for (const compression of CODECS) expect(await kafka.messages(`${runtime}-${compression}`)).toEqual(lines);
});

test("an oversized event and one with no topic become dead letters, and the rest flow", async () => {
  await kafka.createTopic("mixed");
  const input = { type: "log", paths: ["app.log"], "json.keys_under_root": true };
  const home = homeFor("%{[to]}", {}, { "filebeat.inputs": [input] });
  const addressed = (message) => ({ to: "mixed", message });
  const events = [addressed("a"), addressed("x".repeat(2_000_000)), { message: "astray" }, addressed("b")];
  home.write("app.log", asText(events.map((event) => JSON.stringify(event))));
  await home.once();
  expect(await kafka.messages("mixed")).toEqual(["a", "b"]);
  const reasons = deadLettersOf(home).map(({ reason }) => reason);
  expect(reasons.sort()).toEqual([expect.stringContaining("no topic"), expect.stringContaining("max_message_bytes")]);
});

test("every line arrives through kills of the forwarder and of the broker", async () => {
  await kafka.createTopic("kills", { partitions: 3, replicas: [2] });
  const read = readerOf("kills");
  const home = homeFor("kills");
  const log = new GrowingLog(home);
  for (let kills = 0; kills < 3; kills++) {
    const doomed = home.start(["-e"]);
    await log.untilFlowing(doomed, read);
    await doomed.kill();
  }
  const run = home.start(["-e"]);
  await log.untilFlowing(run, read);
  await kafka.nodes[1].run.kill();
  await kafka.nodes[1].start();
  await log.untilFlowing(run, read);
  await log.expectAllToArrive(run, read);
}, 180_000);

test("moving and killing a partition's leader in mid-run loses nothing", async () => {
  await kafka.createTopic("moves", { partitions: 2, replicas: [1, 2] });
  const read = readerOf("moves");
  const firstPartition = async () => (await kafka.partitionsOf("moves")).find(({ partition }) => partition === 0);
  const home = homeFor("moves", { required_acks: -1, "partition.round_robin": {} });
  const log = new GrowingLog(home);
  const run = home.start(["-e"]);
  for (const replicas of ["2,1", "1,2", "2,1"]) {
    await log.untilFlowing(run, read);
    await until(async () => (await firstPartition()).isrs.length === 2);
    await kafka.command(`lead moves 0 ${replicas}`);
    await until(async () => (await firstPartition()).leader === Number(replicas[0]));
  }
  await log.untilFlowing(run, read);
  await kafka.nodes[1].run.kill();
  await until(async () => (await firstPartition()).leader === 1);
  await log.untilFlowing(run, read);
  await log.expectAllToArrive(run, read);
}, 180_000);
