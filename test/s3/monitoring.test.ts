import { expect } from "bun:test";
import { LIMIT_MS, scenario } from "../probes/support.ts";
import { MockAws } from "../support/mock-aws.ts";

async function launch(scene, input = {}) {
  const aws = await MockAws.start(scene);
  scene.settle({ "filebeat.inputs": [aws.input({ id: "q", ...input })], "probes.ready.input_failing": "100ms" });
  await scene.launch();
  await scene.untilReady();
  return aws;
}

const statusOf = async (scene) => JSON.parse((await scene.run(["status", "--json"])).stdout).sources;

scenario("an outage of SQS is not ready but live, and shows in status", async (scene) => {
  const aws = await launch(scene);
  aws.onCall = () => ({ status: 403, body: { __type: "AccessDenied" } });
  const evidence = await scene.untilFailing("/readyz", "input_failing");
  expect(evidence).toMatchObject({ input: "id:q", cause: "ReceiveMessage: 403 AccessDenied" });
  expect((await scene.get("/livez")).status).toBe(200);
  const detail = "for AWS: ReceiveMessage: 403 AccessDenied";
  expect(await statusOf(scene)).toMatchObject([{ name: aws.queueUrl, state: "waiting", detail }]);
  aws.onCall = () => undefined;
  aws.put("a", "text\n");
  await scene.untilReady();
  await scene.forwarder.until(async () => (await scene.scrape())("sqs_messages_total", "deleted") === 1);
  expect(scene.sink.messages).toEqual(["text"]);
});

scenario("a download that hangs stays live", async (scene) => {
  const aws = await launch(scene);
  aws.onCall = ({ action }) => (action === "GetObject" ? "hang" : undefined);
  aws.put("a", "text\n");
  await scene.forwarder.until(() => aws.callsOf("GetObject").length > 0);
  await scene.expectLiveFor(LIMIT_MS * 1.5);
  expect(await statusOf(scene)).toContainEqual(expect.objectContaining({ name: "s3://logs/a", detail: "for S3" }));
});

scenario("holds at most 1,000 messages for a stalled output", async (scene) => {
  const aws = await launch(scene, { number_of_workers: 50 });
  scene.sink.stall();
  aws.put("a", "text\n");
  await scene.forwarder.until(() => scene.sink.stalledCount > 0);
  for (let count = 0; count < 1100; count++) aws.send('{"Event":"s3:TestEvent"}');
  await scene.forwarder.until(async () => (await statusOf(scene))[0].detail === "for the slowest output");
  expect(aws.messages.filter(({ receiveCount }) => receiveCount > 0)).toHaveLength(1000);
  scene.sink.resume();
  await scene.forwarder.until(() => aws.messages.length === 0);
});
