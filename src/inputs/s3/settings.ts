import { z } from "zod";
import { parseHttpUrl } from "../../aws/endpoints.ts";
import { awsShape, optionalText } from "../../aws/settings.ts";
import type { ConfigNode } from "../../config/node.ts";
import { pattern } from "../../config/pattern-schema.ts";
import { compiled, durationMs, ignored, section, unsupported } from "../../config/schemas.ts";
import type { Parsing } from "../../parsers/parser.ts";
import { createParsing, parsingShape } from "../../parsers/parsing.ts";
import { commonInputShape } from "../../plugin/input.ts";
import type { Pattern } from "../../text/regex.ts";

const { encoding, line_terminator, max_bytes, include_lines, exclude_lines, multiline, json, parsers } = parsingShape;

/** How an object is read. These stand at the top, or in each of the `file_selectors`. */
const readingShape = {
  ...{ encoding, line_terminator, max_bytes, include_lines, exclude_lines, multiline, json, parsers },
  expand_event_list_from_field: optionalText,
  content_type: optionalText,
  include_s3_metadata: z.array(z.string().transform((name) => name.toLowerCase())).default([]),
  buffer_size: ignored("buffers are sized automatically"),
  decoding: unsupported("objects are read as lines or JSON; for CSV, use the decode_csv_fields processor"),
};

const noPolling = unsupported("buckets are not polled; send their notifications to an SQS queue, and set queue_url");
const forPolling = ignored("it is for polling a bucket, and this input reads a queue");
const noBackup = unsupported("objects are neither copied nor deleted; use a replication or lifecycle rule");
const workerCount = z.number().int().min(1).max(1000).optional();
const between = (minMs: number, maxMs: number, range: string) =>
  durationMs.refine((ms) => ms >= minMs && ms <= maxMs, `expected a duration from ${range}`);

const schema = z.object({
  ...commonInputShape,
  ...awsShape,
  ...readingShape,
  bucket_arn: noPolling,
  access_point_arn: noPolling,
  non_aws_bucket_name: noPolling,
  queue_url: compiled(parseHttpUrl).optional(),
  visibility_timeout: between(1000, 43_200_000, "1s to 12h").prefault("300s"),
  number_of_workers: workerCount,
  max_number_of_messages: workerCount,
  file_selectors: section.optional(),
  sqs: z
    .object({
      wait_time: between(1, 20_000, "1s to 20s").prefault("20s"),
      max_receive_count: z.number().int().default(5),
      notification_parsing_script: unsupported("only notifications from S3, SNS and EventBridge are understood"),
      shutdown_grace_time: ignored("filebeat.shutdown_timeout sets the wait for acknowledgements"),
    })
    .prefault({}),
  bucket_list_interval: forPolling,
  bucket_list_prefix: forPolling,
  ignore_older: forPolling,
  start_timestamp: forPolling,
  provider: forPolling,
  backup_to_bucket_arn: noBackup,
  non_aws_backup_to_bucket_name: noBackup,
  backup_to_bucket_prefix: ignored("objects are not copied"),
  delete_after_backup: z
    .boolean()
    .refine((isOn) => !isOn, "is not supported: objects are never deleted; use a lifecycle rule")
    .optional(),
});

const selectorSchema = z.object({ regex: pattern, ...readingShape });

export interface Reading {
  /** Undefined matches every key. */
  readonly keys: Pattern | undefined;
  readonly listField: string | undefined;
  readonly contentType: string | undefined;
  readonly metadataNames: readonly string[];
  readonly lines: Parsing;
  /** For JSON values, which the parsers do not see. */
  readonly values: Parsing;
}

export type S3Settings = z.output<typeof schema> & {
  readonly queue_url: URL;
  readonly workers: number;
  /** The first that matches an object's key applies. */
  readonly readings: readonly Reading[];
};

async function createReading(
  settings: z.output<z.ZodObject<typeof readingShape>>,
  node: ConfigNode,
  keys?: Pattern,
): Promise<Reading> {
  const { max_bytes, include_lines, exclude_lines, expand_event_list_from_field: listField } = settings;
  for (const name of listField ? ["parsers", "multiline", "json", "encoding", "line_terminator"] : []) {
    node.child(name)?.notice("has no effect with expand_event_list_from_field; decode_json_fields decodes the items");
  }
  const lines = settings.parsers
    ? createParsing({ ...settings, message_max_bytes: max_bytes }, "filestream", node.without("max_bytes"))
    : createParsing(settings, "log", node);
  return {
    keys,
    listField,
    contentType: settings.content_type,
    metadataNames: settings.include_s3_metadata,
    lines: await lines,
    values: await createParsing({ max_bytes, include_lines, exclude_lines }, "log", node.without("parsers")),
  };
}

export async function readS3Settings(node: ConfigNode): Promise<S3Settings> {
  const settings = node.parse(schema);
  const queueUrl = settings.queue_url ?? node.fail("queue_url is required");
  const readings: Reading[] = [];
  for (const item of settings.file_selectors?.items() ?? []) {
    const selector = item.parse(selectorSchema);
    readings.push(await createReading(selector, item, selector.regex));
  }
  for (const name of readings.length > 0 ? Object.keys(readingShape) : []) {
    node.child(name)?.notice("has no effect beside file_selectors, as in Filebeat; set it in each selector");
  }
  if (readings.length === 0) readings.push(await createReading(settings, node));
  const workers = settings.number_of_workers ?? settings.max_number_of_messages ?? 5;
  return { ...settings, queue_url: queueUrl, workers, readings };
}
