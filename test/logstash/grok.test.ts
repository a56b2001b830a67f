import { expect, test } from "bun:test";
import { isIPv6 } from "node:net";
import { BASE_PATTERNS } from "../../src/logstash/grok/base-patterns.ts";
import { linePatterns } from "../../src/logstash/grok/line-patterns.ts";
import { productPatterns } from "../../src/logstash/grok/product-patterns.ts";
import { useHomes } from "../support/binary.ts";
import { seeded } from "../support/random.ts";
import {
  errorOf,
  eventOf,
  expectChanges,
  fieldsAfter,
  filtered,
  hurriedServices,
  load,
  processorsOf,
} from "./support.ts";

const newHome = useHomes();
const grok = (pattern, more = "") => `grok { match => { message => '${pattern}' } ${more} }`;
const ACCESS = '192.0.2.7 - ann [05/Mar/2024:10:11:12 +0100] "GET /a?b=1 HTTP/1.1" 200 - "-" "curl/8.1 (x)"';

test("an access log line, with old and with ECS names", async () => {
  const timestamp = "05/Mar/2024:10:11:12 +0100";
  await expectChanges(
    grok("%{COMBINEDAPACHELOG}"),
    { message: ACCESS },
    {
      clientip: "192.0.2.7",
      ident: "-",
      auth: "ann",
      timestamp,
      verb: "GET",
      request: "/a?b=1",
      httpversion: "1.1",
      response: "200",
      referrer: '"-"',
      agent: '"curl/8.1 (x)"',
    },
  );
  await expectChanges(
    grok("%{COMBINEDAPACHELOG}", "ecs_compatibility => v8"),
    { message: ACCESS },
    {
      source: { address: "192.0.2.7" },
      user: { name: "ann" },
      timestamp,
      url: { original: "/a?b=1" },
      user_agent: { original: "curl/8.1 (x)" },
      http: { request: { method: "GET" }, version: "1.1", response: { status_code: 200 } },
    },
  );
});

test.each([
  [
    "SYSLOGLINE",
    "Mar  5 01:02:03 web-1 su(pam_unix)[42]: hi",
    { timestamp: "Mar  5 01:02:03", logsource: "web-1", program: "su(pam_unix)", pid: "42", message: "hi" },
  ],
  [
    "SYSLOG5424LINE",
    '<34>1 2024-03-05T01:02:03.4Z h app - ID7 [a b="c"] hi',
    {
      syslog5424_pri: "34",
      syslog5424_ver: "1",
      syslog5424_ts: "2024-03-05T01:02:03.4Z",
      syslog5424_host: "h",
      syslog5424_app: "app",
      syslog5424_msgid: "ID7",
      syslog5424_sd: '[a b="c"]',
      syslog5424_msg: "hi",
    },
  ],
  [
    "HTTPD_ERRORLOG",
    "[Tue Mar 05 01:02:03 2024] [error] [client 192.0.2.1] no",
    { timestamp: "Tue Mar 05 01:02:03 2024", loglevel: "error", clientip: "192.0.2.1", message: "no" },
  ],
  [
    "HTTPD_ERRORLOG",
    "[Tue Mar 05 01:02:03.5 2024] [core:warn] [pid 7:tid 8] [client 192.0.2.1:99] AH1: no",
    {
      timestamp: "Tue Mar 05 01:02:03.5 2024",
      module: "core",
      loglevel: "warn",
      pid: "7",
      tid: "8",
      clientip: "192.0.2.1",
      clientport: "99",
      errorcode: "AH1",
      message: "no",
    },
  ],
  [
    "JAVASTACKTRACEPART",
    "\tat a.b.C$D.<init>(C.java:12)",
    { class: "a.b.C$D", method: "<init>", file: "C.java", line: "12" },
  ],
])("%s", (name, message, changes) => expectChanges(grok(`%{${name}}`, "overwrite => message"), { message }, changes));

test.each([
  ["IP", "at 256.1.1.1 or 10.0.0.255:80", "10.0.0.255"],
  ["IP", "[fe80::1:2%eth0]", "fe80::1:2%eth0"],
  ["IPORHOST", "db-1.example.org:5432", "db-1.example.org"],
  ["NUMBER", "v=-1.50s", "-1.50"],
  ["QS", 'a "b \\" c" d', '"b \\" c"'],
  ["URI", "see https://u:p@example.org/a/b.c?d=e&f[]=1 now", "https://u:p@example.org/a/b.c?d=e&f[]=1"],
  ["PATH", "in /var/log/é.log now", "/var/log/é.log"],
  ["TIMESTAMP_ISO8601", "2024-11-25 10:11:12,345+01:00 x", "2024-11-25 10:11:12,345+01:00"],
  ["LOGLEVEL", "[WARNING]", "WARNING"],
  ["MAC", "is 0a:1b:2c:3d:4e:5f.", "0a:1b:2c:3d:4e:5f"],
  ["EMAILADDRESS", "<a.b+c@example.org>", "a.b+c@example.org"],
  ["GREEDYDATA", "two\nlines", "two\nlines"],
])("%s in %j", (name, message, found) => expectChanges(grok(`%{${name}:found}`), { message }, { found }));

test("IPV6 takes every valid address whole", async () => {
  const processors = await load(grok("%{IPV6:found}"));
  for (let seed = 0; seed < 500; seed++) {
    const random = seeded(seed);
    const groups = (count) => Array.from({ length: count }, () => random.int(0, 0xffff).toString(16));
    const tail = [...groups(random.int(0, 7)), ...(random.chance(0.3) ? ["192.0.2.10"] : [])].join(":");
    const message = random.chance(0.2) ? groups(8).join(":") : `${groups(random.int(0, 5)).join(":")}::${tail}`;
    if (isIPv6(message)) expect(fieldsAfter(processors, eventOf({ message }))).toEqual([{ message, found: message }]);
  }
});

test.each(["disabled", "v8"])("every standard pattern compiles with ecs_compatibility %s", async (mode) => {
  const all = Object.keys({ ...BASE_PATTERNS, ...linePatterns(false), ...productPatterns(false) }).map(
    (name) => `"%{${name}}"`,
  );
  expect(await errorOf(load(`grok { ecs_compatibility => ${mode} match => { a => [${all}] } }`))).toBe("no error");
});

test.each([
  [
    grok("%{INT:n:int} %{NUMBER:[a][f]:float} (?<w>\\w+)"),
    { message: "12345678901234567890 1.5 x" },
    { n: 12345678901234567890n, a: { f: 1.5 }, w: "x" },
  ],
  [grok("%{WORD:message} %{WORD:host}"), { message: "a b", host: { name: "h" } }, { message: ["a b", "a"] }],
  [grok("%{WORD:w} %{WORD:w}", "target => t"), { message: "a b" }, { t: { w: ["a", "b"] } }],
  [grok("(?<a>x?)(?<b>y)?z", "keep_empty_captures => true"), { message: "z" }, { a: "", b: null }],
  [grok("%{INT}", "named_captures_only => false"), { message: "7" }, { INT: "7" }],
  [grok("%{ID:id}", 'pattern_definitions => { ID => "A%{INT}" }'), { message: "A7" }, { id: "A7" }],
  [grok("%{INT:n}", "add_tag => ok"), { message: "x" }, { tags: ["_grokparsefailure"] }],
  [grok("%{INT:n}", "tag_on_failure => []"), {}, {}],
  [grok("%{INT:n}"), { message: ["a1", "b", 2] }, { n: ["1", "2"] }],
  [
    'grok { match => [message, "(?<a>x)"] match => [message, "(?<b>y)", message, "(?<c>z)"] }',
    { message: "yz" },
    { b: "y" },
  ],
  [
    'grok { match => { message => ["(?<b>y)", "(?<c>z)", "no"] } break_on_match => false }',
    { message: "yz" },
    { b: "y", c: "z" },
  ],
])("%s", (body, before, changes) => expectChanges(body, before, changes));

test("a runaway match is tagged, and the next event has its own time", async () => {
  const processors = await load(grok("^%{DATA:a} %{DATA} %{DATA} %{DATA} %{INT}$"), { services: hurriedServices() });
  const run = (message) => fieldsAfter(processors, eventOf({ message }))[0];
  expect(run("a ".repeat(500)).tags).toEqual(["_groktimeout"]);
  expect(run(`${"a".repeat(150_000)} b c d 1`).tags).toBeUndefined();
});

test("patterns_dir is read, and bad patterns are named", async () => {
  const home = newHome();
  home.write("patterns/own", "# ids\r\nORDER  O-%{INT:n}\r\n");
  await expectChanges(grok("%{ORDER}", 'patterns_dir => "./patterns"'), { message: "O-1" }, { n: "1" }, home);
  expect(await errorOf(load(grok("%{GREEDYDTA}")))).toContain(
    '%{GREEDYDTA} is not defined; did you mean "GREEDYDATA"?',
  );
  expect(await errorOf(load(grok("%{A}", 'pattern_definitions => { A => "%{A}" }')))).toContain("refers to itself");
});

test("as a YAML processor, dots nest", async () => {
  const processors = await processorsOf(`
- grok:
    match: {log.file.path: '/(?<service.name>\\w+)\\.log'}
    add_field: {labels.from: '%{service.name}'}`);
  const log = { file: { path: "/pay.log" } };
  expect(fieldsAfter(processors, eventOf({ log }))).toEqual([
    { log, service: { name: "pay" }, labels: { from: "pay" } },
  ]);
});

test("a folder of pipelines runs in the order of its names", async () => {
  const home = newHome();
  for (const name of ["20-b.conf", "10-a.conf", "10-a.conf~"]) {
    home.write(`conf.d/${name}`, `filter { mutate { add_tag => "${name}" } }`);
  }
  for (const file of ["conf.d", "conf.d/*.conf"]) {
    const processors = await processorsOf([{ logstash: { file } }], home);
    expect(fieldsAfter(processors, eventOf({}))).toEqual([{ tags: ["10-a.conf", "20-b.conf"] }]);
  }
  expect(await errorOf(processorsOf([{ logstash: { file: "none" } }], home))).toContain("there is no pipeline file at");
});

const HAPROXY = "Mar  5 10:11:12 lb haproxy[7]: 192.0.2.7:4001 [05/Mar/2024:10:11:12.345] web app/a1";

test.each([
  [
    "HAPROXYHTTP",
    `${HAPROXY} 1/0/-1/4/9 200 512 - - ---- 5/4/3/2/0 0/1 {h.example} "GET /a?b=1 HTTP/1.1"`,
    {
      time_backend_connect: "-1",
      http_request: "/a?b=1",
      captured_request_headers: "h.example",
      haproxy_milliseconds: "345",
    },
    { url: { original: "/a?b=1", query: "b=1" }, http: { version: "1.1", response: { status_code: 200 } } },
  ],
  [
    "HAPROXYTCP",
    `${HAPROXY} 0/2/30 99 -- 5/4/3/2/0 0/1`,
    { bytes_read: "99", server_name: "a1" },
    { haproxy: { connection_wait_time_ms: 2, backend_queue: 1 } },
  ],
  [
    "MONGO3_LOG",
    "2024-03-05T10:11:12.345+0100 I  NETWORK  [conn4] closed",
    { severity: "I", context: "conn4" },
    { mongodb: { component: "NETWORK" } },
  ],
  ["MONGO_LOG", "Mar  5 10:11:12 [conn4] closed", { component: "conn4" }, { mongodb: { component: "conn4" } }],
  [
    "POSTGRESQL",
    "03/05/2024 10:11:12 UTC ann 65e6.1f 31",
    { user_id: "ann", pid: "31" },
    { event: { timezone: "UTC" } },
  ],
  ["REDISLOG", "[31] 05 Mar 10:11:12.345 * ready", { timestamp: "05 Mar 10:11:12.345" }, { process: { pid: 31 } }],
  [
    "REDISMONLOG",
    '1709633472.1 [0 192.0.2.7:4001] "get" "k"',
    { command: "get", params: '"k"' },
    { client: { port: 4001 } },
  ],
  [
    "RUBY_LOGGER",
    "W, [2024-03-05T10:11:12.345678 #31]  WARN -- app: slow",
    { loglevel: "WARN", progname: "app" },
    { log: { level: "WARN" } },
  ],
])("%s, with old and with ECS names", async (name, message, legacy, ecs) => {
  expect(await filtered(grok(`^%{${name}}`), { message })).toMatchObject([legacy]);
  expect(await filtered(grok(`^%{${name}}`, "ecs_compatibility => v8"), { message })).toMatchObject([ecs]);
});
