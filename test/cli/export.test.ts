import { expect, test } from "bun:test";
import { parse } from "yaml";
import { useHomes } from "../support/binary.ts";

const newHome = useHomes();

test("merges and expands, leaves what it cannot expand, and loads again as the same", async () => {
  const home = newHome(
    "name: ${WHO}\ntags: ${TAGS}\nfields: {a.b: 1, later: '${UNSET}', price: '$${x}', word: 'on'}\n",
  );
  const run = await home.run(["export", "config", "-E", "fields.a.c=2"], { env: { WHO: "web", TAGS: "x,y" } });
  expect(parse(run.stdout)).toMatchObject({
    name: "web",
    tags: ["x", "y"],
    fields: { a: { b: 1, c: 2 }, later: "${UNSET}", price: "$${x}", word: "on" },
    path: { data: home.path("data") },
  });
  home.write("again.yml", run.stdout);
  expect((await home.run(["export", "config", "-c", "again.yml"])).stdout).toBe(run.stdout);
});

test("hides secrets wherever they are, come from or go", async () => {
  const home = newHome(`
cloud.auth: elastic:SECRET1
vault.value: SECRET2
output.elasticsearch:
  hosts: ["https://joe:SEC/RET3@127.0.0.1:9200/a?token=SECRET4&b=1", "joe:SECRET5@localhost:9200"]
  proxy_url: http://joe:\${PROXY}@127.0.0.1:3128
  username: joe
  password: \${vault.value}
  api_key: id:\${A}
  headers: {Authorization: Bearer SECRET8, X-Gate: SECRET9, Content-Type: text/plain}
  parameters: {api-key: SECRET10, refresh: wait_for}
  ssl: {key: SECRET11, key_passphrase: "\${UNSET:SECRET12}", certificate: /a.pem}
output.kafka: {password: 99887766, key: "%{[id]}", headers: [{key: auth, value: SECRET13}], sasl.password: "\${LIST}"}
filebeat.inputs: [{secret_access_key: SECRET14, session_token: SECRET15}]
processors: [dissect.tokenizer: "%{a}", logstash.source: 'filter { fingerprint { key => "SECRET16" } }']
fields:
  a: x-\${A}
  b: \${output.elasticsearch.password}
  c: \${output.elasticsearch.ssl}
  d: \${DB_PASSWORD}
  e: \${PROXY}
  f: "-----BEGIN RSA PRIVATE KEY-----\\nSECRET18"
  g: \${LIST}
  h: \${output.kafka.password}
`);
  const env = { PROXY: "SECRET6", A: "SECRET7", DB_PASSWORD: "SECRET17", LIST: "SECRET19,SECRET20" };
  const run = await home.run(["export", "config"], { env });
  expect(run.stdout + run.stderr).not.toMatch(/RET\d|99887766/);
  expect(parse(run.stdout)).toMatchObject({
    output: {
      elasticsearch: {
        hosts: ["https://<hidden>@127.0.0.1:9200/a?token=<hidden>&b=1", "<hidden>@localhost:9200"],
        username: "joe",
        password: "<hidden>",
        headers: { "Content-Type": "text/plain" },
        parameters: { refresh: "wait_for" },
        ssl: { certificate: "/a.pem" },
      },
      kafka: { key: "%{[id]}" },
    },
  });
  expect(run.stdout).toContain('tokenizer: "%{a}"');
});
