import { expect, test } from "bun:test";
import { useQueues } from "./support.ts";

const setUp = useQueues();
const NO_KEYS = { access_key_id: "", secret_access_key: "" };
const ENVIRONMENT_KEYS = { AWS_ACCESS_KEY_ID: "env-id", AWS_SECRET_ACCESS_KEY: "s", AWS_SESSION_TOKEN: "env-token" };
const ROLE = "arn:aws:iam::123456789012:role/reader";
const profile = (name) => `[${name}]\r\naws_access_key_id = ${name}-id ; note\r\naws_secret_access_key=s\r\n`;

test.each([
  ["the settings", { session_token: "own-token" }, ENVIRONMENT_KEYS, "dummy-id", "own-token"],
  ["the environment", NO_KEYS, ENVIRONMENT_KEYS, "env-id", "env-token"],
  ["the default profile", NO_KEYS, {}, "default-id", undefined],
  ["AWS_PROFILE", NO_KEYS, { AWS_PROFILE: "named" }, "named-id", undefined],
  ["a named profile", { ...NO_KEYS, credential_profile_name: "named" }, ENVIRONMENT_KEYS, "named-id", undefined],
  ["a shared file", { ...NO_KEYS, shared_credential_file: "own/credentials" }, {}, "own-id", undefined],
  ["a shared file's folder", { ...NO_KEYS, shared_credential_file: "own" }, {}, "own-id", undefined],
])("takes keys from %s", async (_name, input, env, keyId, token) => {
  const { home, aws } = await setUp(input);
  home.write(".aws/credentials", profile("default") + profile("named"));
  home.write("own/credentials", profile("own").replace("[own]", "[default]"));
  await home.once(["--path.config", home.folder], { env: { HOME: home.folder, ...env } });
  expect(aws.calls.map((call) => [call.keyId, call.headers["x-amz-security-token"]])).toEqual([[keyId, token]]);
});

test("assumes role_arn on top of a profile's own role", async () => {
  const input = { ...NO_KEYS, credential_profile_name: "hop", role_arn: ROLE, external_id: "a&b" };
  const { home, aws } = await setUp({ ...input, "assume_role.duration": "30m" });
  home.write(".aws/credentials", profile("base"));
  home.write(".aws/config", "[profile hop]\ns3 =\n  role_arn = nested\nrole_arn = first\nsource_profile = base\n");
  await home.once([], { env: { HOME: home.folder } });
  expect(aws.calls).toMatchObject([
    { keyId: "base-id", parameters: { Action: "AssumeRole", RoleArn: "first" } },
    { keyId: "role-1", parameters: { RoleArn: ROLE, ExternalId: "a&b", DurationSeconds: "1800" } },
    { keyId: "role-2", action: "ReceiveMessage", headers: { "x-amz-security-token": "role-token" } },
  ]);
});

test("renews a web identity's keys with the rotated token, and keeps them while STS is down", async () => {
  const { home, aws } = await setUp(NO_KEYS);
  aws.roleLifeMs = 2000;
  const env = { AWS_WEB_IDENTITY_TOKEN_FILE: home.write("token", "first-token\n"), AWS_ROLE_ARN: ROLE };
  const run = home.start(["-e", "-d", "*"], { env });
  await run.until(() => aws.calls.length > 0);
  home.write("token", "second-token");
  await run.until(() => aws.calls.some(({ keyId }) => keyId === "role-2"));
  expect(aws.callsOf("AssumeRoleWithWebIdentity")).toMatchObject([
    { keyId: undefined, parameters: { WebIdentityToken: "first-token", RoleArn: ROLE } },
    { keyId: undefined, parameters: { WebIdentityToken: "second-token" } },
  ]);
  aws.onCall = ({ action }) => (action === "ReceiveMessage" ? undefined : { status: 500, body: "" });
  await run.untilLogged(/cannot renew the AWS credentials, which still hold/);
  expect(run.stderr).not.toMatch(/(first|second|role)-token|role-secret/);
});

test("reads the shared file again when its keys are turned down, and logs no token", async () => {
  const { home, aws } = await setUp(NO_KEYS);
  const path = home.write("credentials", profile("default"));
  const message = "The signature does not match.\nx-amz-security-token:quoted-token";
  aws.onCall = ({ keyId }) => {
    home.write("credentials", profile("default").replace("default-id", "fresh-id"));
    return keyId === "fresh-id" ? undefined : { status: 403, body: { __type: "a#InvalidSignatureException", message } };
  };
  const run = await home.once(["-e"], { env: { AWS_SHARED_CREDENTIALS_FILE: path } });
  expect(aws.calls.map(({ keyId }) => keyId)).toEqual(["default-id", "fresh-id"]);
  expect(run.stderr).toContain("403 InvalidSignatureException (The signature does not match.)");
  expect(run.stderr).not.toContain("quoted-token");
});

test.each([
  ["", /found no AWS credentials.*instance and container roles are not looked up/],
  ["[default]\ncredential_process = /bin/true", /"default" uses credential_process, which is not supported/],
  ["[default]\nrole_arn = r\nsource_profile = default", /"default" is its own source_profile/],
  ["[default]\nrole_arn = r\nsource_profile = gone", /"gone" is in neither shared file/],
])("says why it has no keys, and sends nothing: %j", async (config, complaint) => {
  const { home, aws } = await setUp(NO_KEYS);
  await home.start(["-e"], { env: { AWS_CONFIG_FILE: home.write("config", config) } }).untilLogged(complaint);
  expect(aws.calls).toEqual([]);
});
