import { expect, test } from "bun:test";
import { bodies, filestream, parse } from "./support.ts";

async function read(line, options = { timezone: "Asia/Tokyo" }) {
  const [event] = await parse(filestream({ syslog: options }), [line]);
  return [event["@timestamp"], event.log.syslog, event.message];
}

test("RFC 3164, with or without a priority", async () => {
  expect(await read("<38>Jan  5 09:00:00 web1 sshd[12]: let in")).toEqual([
    "2025-01-05T00:00:00.000Z",
    {
      priority: 38,
      facility: { code: 4, name: "security/authorization" },
      severity: { code: 6, name: "Informational" },
      hostname: "web1",
      appname: "sshd",
      procid: "12",
    },
    "let in",
  ]);
  expect(await read("Dec 31 09:00:00 web1 no tag")).toEqual([
    "2024-12-31T00:00:00.000Z",
    { hostname: "web1" },
    "no tag",
  ]);
  expect((await read("2020-01-02T03:04:05.678901+01:00 web1 cron: ran"))[0]).toBe("2020-01-02T02:04:05.678Z");
});

test("RFC 5424, with structured data", async () => {
  const line = '<165>1 2020-01-02T03:04:05Z web1 shop - M7 [a@1 k="v \\"q\\" \\]" n="2"][b] \ufeffpaid';
  const [time, syslog, message] = await read(line);
  expect([time, message, syslog.procid]).toEqual(["2020-01-02T03:04:05.000Z", "paid", undefined]);
  expect(syslog).toMatchObject({ version: 1, appname: "shop", msgid: "M7", facility: { name: "local4" } });
  expect(syslog.structured_data).toEqual({ "a@1": { k: 'v "q" ]', n: "2" }, b: {} });
  expect(await read("<0>1 - - - - - -")).toMatchObject(["2025-01-15T12:00:00.000Z", { priority: 0 }, undefined]);
});

test("a line that cannot be read stays whole", async () => {
  const lines = ["hello", "<192>Jan  5 09:00:00 h a: b", "Feb 30 09:00:00 h a: b", '<1>1 - h a - - [x k="open'];
  const error = { message: expect.stringContaining("Error parsing syslog message") };
  expect(await bodies(filestream({ syslog: null }), lines)).toEqual(lines.map((message) => ({ message, error })));
  expect(await bodies(filestream({ syslog: { add_error_key: false } }), ["hello"])).toEqual([{ message: "hello" }]);
});
