import { afterAll, expect, test } from "bun:test";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { xmlText } from "../../src/aws/errors.ts";
import { FILEBEAT_VERSION } from "../../src/platform/version.ts";
import { asText, numbered, pause, Run, until, useHomes } from "../support/binary.ts";
import { MockAws, notificationOf } from "../support/mock-aws.ts";
import { deadLettersOf } from "../support/outputs.ts";
import { seeded } from "../support/random.ts";
import { Moto, PYTHON, policyOf } from "./support/moto.ts";
import { OpenSearch } from "./support/opensearch.ts";

const newHome = useHomes();
const [moto, server] = await Promise.all([Moto.start(), OpenSearch.start()]);
afterAll(() => Promise.all([moto.stop(), server.stop()]));

const NO_KEYS = { access_key_id: "", secret_access_key: "" };
const toConsole = (...inputs) => ({ "filebeat.inputs": inputs, "output.console": {} });
const keyed = ({ events }) => events.map(({ aws, message }) => `${aws.s3.object.key}: ${message}`).sort();

test("reads what S3 announces, directly and through SNS, with each version of a key", async () => {
  const direct = await moto.bucket("direct", { isVersioned: true });
  const wrapped = await moto.bucket("wrapped", { viaSns: true });
  await direct.put("day=1/a b+ü%.log", "first\n");
  await direct.put("day=1/a b+ü%.log", gzipSync("second\n"));
  await wrapped.put("trail", gzipSync('{"Records":[{"n":1},{"n":2}]}'));
  await wrapped.put("gone", "{}");
  await wrapped.remove("gone");
  const expanding = { ...wrapped.input, expand_event_list_from_field: "Records", "sqs.max_receive_count": 1 };
  const home = newHome(toConsole(direct.input, expanding));
  expect(keyed(await home.once())).toEqual([
    "day=1/a b+ü%.log: first",
    "day=1/a b+ü%.log: second",
    'trail: {"n":1}',
    'trail: {"n":2}',
  ]);
  expect(deadLettersOf(home)).toMatchObject([{ reason: expect.stringMatching(/wrapped\/gone.*404 NoSuchKey/) }]);
  expect([await direct.backlog(), await wrapped.backlog()]).toEqual([0, 0]);
});

test("passes moto's authentication with a role that has only the documented permissions", async () => {
  const bucket = await moto.bucket("guarded");
  const user = { UserName: "shipper" };
  const role = { RoleName: "reader" };
  const userArn = xmlText(await moto.query("iam", "CreateUser", user), "Arn");
  await moto.query("iam", "PutUserPolicy", { ...user, PolicyName: "p", PolicyDocument: policyOf("sts:AssumeRole") });
  const created = await moto.query("iam", "CreateAccessKey", user);
  const AssumeRolePolicyDocument = policyOf("sts:AssumeRole", { Principal: { AWS: userArn } });
  const roleArn = xmlText(await moto.query("iam", "CreateRole", { ...role, AssumeRolePolicyDocument }), "Arn");
  const actions = ["s3:GetObject", "sqs:ReceiveMessage", "sqs:ChangeMessageVisibility", "sqs:DeleteMessage"];
  await moto.query("iam", "PutRolePolicy", { ...role, PolicyName: "p", PolicyDocument: policyOf(actions) });
  const input = { ...bucket.input, access_key_id: xmlText(created, "AccessKeyId"), role_arn: roleArn };

  await bucket.put("by-role", "text\n");
  await moto.authenticate(true);
  try {
    const refused = newHome(toConsole({ ...input, secret_access_key: "wrong" })).start(["-e"]);
    await refused.untilLogged(/AssumeRole .*SignatureDoesNotMatch/);
    await refused.kill();
    const run = await newHome(toConsole({ ...input, secret_access_key: xmlText(created, "SecretAccessKey") })).once();
    expect(keyed(run)).toEqual(["by-role: text"]);
  } finally {
    await moto.authenticate(false);
  }

  await bucket.put("by-token", "text\n");
  const home = newHome(toConsole({ ...bucket.input, ...NO_KEYS }));
  const env = { AWS_ROLE_ARN: roleArn, AWS_WEB_IDENTITY_TOKEN_FILE: home.write("token", "dummy-token") };
  expect(keyed(await home.once([], { env }))).toEqual(["by-token: text"]);
  expect(await bucket.backlog()).toBe(0);
});

test("signs as botocore does, whatever a key holds", async () => {
  const home = newHome();
  const aws = await MockAws.start(home);
  const keys = ["a b+c", "ü/日本/😀", "a//b/", "x/../y/./z", "100%25?#&=", "!'()*~:@,;$\\"];
  for (const key of keys) aws.put(key, "one\ntwo\n");
  aws.send(notificationOf([{ key: "a+b%2Bc", versionId: "3/L4+k=.x" }]));
  aws.onCall = ({ action }) => (action === "GetObject" ? { cutAfter: 5 } : undefined);
  home.configure(toConsole(aws.input({ role_arn: "arn:aws:iam::1:role/a b", secret_access_key: "role-secret" })));
  expect((await home.once()).events).toHaveLength(14);
  const stdin = JSON.stringify(aws.calls);
  const botocore = await new Run([PYTHON, join(import.meta.dir, "support/sign.py"), "role-secret"], { stdin }).exited;
  expect(botocore.stderr).toBe("");
  expect(botocore.stdout).toBe(asText(aws.calls.map(({ headers }) => headers.authorization.split("Signature=")[1])));
});

test("two instances on one queue, killed again and again, leave each line in OpenSearch exactly once", async () => {
  const bucket = await moto.bucket("shared");
  const file_selectors = [{ regex: "json$", expand_event_list_from_field: "Records" }, { regex: "." }];
  const config = {
    "filebeat.inputs": [
      { ...bucket.input, file_selectors, visibility_timeout: "3s", "sqs.wait_time": "1s", number_of_workers: 2 },
    ],
    "output.elasticsearch": { hosts: [server.url], bulk_max_size: 50, backoff: { init: "50ms", max: "500ms" } },
  };
  const homes = ["one", "two"].map((name) => newHome({ ...config, name }));
  const stream = `filebeat-${FILEBEAT_VERSION}`;
  const random = seeded(9);
  const expected = [];
  const upload = async (name) => {
    // Equal lines must all be kept, so some repeat.
    const lines = [...numbered(name, random.int(200, 500)), "same", "same"].map((text) => JSON.stringify({ text }));
    const isList = random.chance(0.4);
    const content = isList ? `{"Records":[${lines}]}` : asText(lines);
    expected.push(...lines);
    await bucket.put(isList ? `${name}.json` : name, random.chance(0.5) ? gzipSync(content) : content);
  };

  const runs = homes.map((home) => home.start(["-e"]));
  let killsWithWorkLeft = 0;
  for (let round = 0; round < 9; round++) {
    const before = await server.count(stream);
    for (const name of numbered(`object ${round}`, 3)) await upload(name);
    await runs[0].until(async () => (await server.count(stream)) > before);
    await pause(random.int(0, 60));
    const victims = round % 3 === 2 ? [0, 1] : [round % 3];
    await Promise.all(victims.map((index) => runs[index].kill()));
    if ((await server.count(stream)) < expected.length) killsWithWorkLeft++;
    // One instance comes back with no state, as a rescheduled pod does.
    for (const index of victims)
      runs[index] = homes[index].start(["-e", ...(index ? ["--path.data", `data-${round}`] : [])]);
  }
  await until(
    async () => (await bucket.backlog()) === 0,
    () => runs.map(({ stderr }) => stderr).join(""),
  );

  const sources = (await server.documents(stream)).map((hit) => hit._source);
  expect(sources.map(({ message }) => message).sort()).toEqual(expected.sort());
  expect(new Set(sources.map(({ agent }) => agent.name))).toEqual(new Set(["one", "two"]));
  expect(killsWithWorkLeft).toBeGreaterThan(3);
  expect(homes.flatMap(deadLettersOf)).toEqual([]);
});
