import { expect, test } from "bun:test";
import { Endpoints } from "../../src/aws/endpoints.ts";
import { create } from "../../src/inputs/s3/create.ts";
import { configOf, testServices } from "../support/unit.ts";

// Nothing here connects: inputs are only created, and addresses only worked out.
const queueIn = (region, domain = "amazonaws.com") => `https://sqs.${region}.${domain}/1/q`;
const QUEUE = queueIn("eu-west-1");
const build = (settings, reports = []) =>
  create(configOf({ queue_url: QUEUE, ...settings }, { reports }), { ...testServices(), outlets: [] });

test.each([
  [{ queue_url: null }, /queue_url is required/],
  [{ queue_url: "sqs/1/q" }, /queue_url.*expected an http or https URL/],
  [{ queue_url: null, bucket_arn: "arn:aws:s3:::logs" }, /bucket_arn.*buckets are not polled/],
  [{ queue_url: "http://127.0.0.1:1/1/q" }, /not AWS; set endpoint/],
  [{ endpoint: "localhost:4566" }, /endpoint.*expected a domain/],
  [{ visibility_timeout: "13h" }, /visibility_timeout.*1s to 12h/],
  [{ "sqs.wait_time": "21s" }, /wait_time.*1s to 20s/],
  [{ "sqs.notification_parsing_script.source": "x" }, /notification_parsing_script.*not supported/],
  [{ "decoding.codec.parquet.enabled": true }, /decoding.*not supported/],
  [{ delete_after_backup: true }, /delete_after_backup.*not supported/],
  [{ access_key_id: "id" }, /go together/],
  [{ aws_partition: "moon" }, /aws_partition/],
  [{ file_selectors: [{ regex: "(" }] }, /file_selectors.0.regex/],
])("refuses %j", async (settings, complaint) => {
  await expect(build(settings)).rejects.toThrow(complaint);
});

test("names the settings that have no effect, and no others", async () => {
  const reports = [];
  await build({ buffer_size: 1, bucket_list_interval: "1m", max_bytes: 9, parsers: [{ ndjson: {} }] }, reports);
  expect(reports).toEqual([expect.stringContaining("buffer_size"), expect.stringContaining("bucket_list_interval")]);
});

const aws = (...names) => names.map((name) => `https://${name}.amazonaws.com`);
test.each([
  [QUEUE, {}, aws("sqs.eu-west-1", "sts.eu-west-1", "logs.s3.eu-west-1")],
  [
    queueIn("us-east-2"),
    { fips_enabled: true },
    aws("sqs-fips.us-east-2", "sts-fips.us-east-2", "logs.s3-fips.us-east-2"),
  ],
  [
    queueIn("us-gov-east-1"),
    { fips_enabled: true },
    aws("sqs.us-gov-east-1", "sts.us-gov-east-1", "logs.s3-fips.us-gov-east-1"),
  ],
  [
    queueIn("cn-north-1", "amazonaws.com.cn"),
    { aws_partition: "aws-cn" },
    aws("sqs.cn-north-1", "sts.cn-north-1", "logs.s3.cn-north-1").map((url) => `${url}.cn`),
  ],
  [
    "https://vpce-1.sqs.eu-west-2.vpce.amazonaws.com/1/q",
    {},
    aws("vpce-1.sqs.eu-west-2.vpce", "sts.eu-west-2", "logs.s3.eu-west-2"),
  ],
  [QUEUE, { endpoint: "https://s3.eu-west-1.amazonaws.com" }, aws("sqs.eu-west-1", "sts.eu-west-1", "s3.eu-west-1")],
  [QUEUE, { endpoint: "http://127.0.0.1:1" }, Array(3).fill("http://127.0.0.1:1")],
  [
    queueIn("us-iso-east-1", "example.test"),
    { endpoint: "example.test" },
    ["sqs", "sts", "logs.s3"].map((name) => `https://${name}.us-iso-east-1.example.test`),
  ],
])("finds the services for %s with %j", (queue, settings, expected) => {
  const endpoints = new Endpoints(settings, new URL(queue), {});
  const urls = [
    endpoints.urlOf("sqs"),
    endpoints.urlOf("sts"),
    endpoints.objectAt("logs", "k", endpoints.region).origin,
  ];
  expect(urls.map(({ origin }) => origin)).toEqual(expected);
});

test("a bucket with a dot goes in the path, and a key stays text", () => {
  const { origin, path } = new Endpoints({}, new URL(QUEUE), {}).objectAt("a.b", "../x//y?z#(1)", "us-east-1");
  expect([origin.host, path]).toEqual(["s3.us-east-1.amazonaws.com", "/a.b/../x//y%3Fz%23%281%29"]);
});
