import { z } from "zod";
import type { ObjectName } from "../../aws/s3.ts";
import { REGION_NAME } from "../../aws/settings.ts";
import { isFields } from "../../text/json.ts";
import { decodeQueryText } from "../../text/url-decode.ts";

/** The message or the object is at fault, and not the way to it. */
export class ContentFault extends Error {}

export interface CreatedObject extends ObjectName {
  readonly bucketArn: string | undefined;
  readonly etag: string | undefined;
}

export interface Notification {
  readonly objects: readonly CreatedObject[];
  /** The kinds of event in it that create no object. */
  readonly otherEvents: readonly string[];
}

const text = z
  .string()
  .nullish()
  .transform((value) => value || undefined);
const region = text.refine((name) => !name || REGION_NAME.test(name), "not a region");
const bucket = z.object({ name: z.string().regex(/^\w[\w.-]*$/, "not a bucket's name"), arn: text });
const key = z.string().min(1);

const namedSchema = z.object({ eventName: z.string() });
const recordSchema = z.object({
  awsRegion: region,
  s3: z.object({ bucket, object: z.object({ key, versionId: text, eTag: text }) }),
});

const bridgeSchema = z.object({
  region,
  resources: z.array(z.string()).default([]),
  detail: z.object({ bucket, object: z.object({ key, "version-id": text, etag: text }) }),
});

function malformed(problem: string): never {
  throw new ContentFault(`the message is not an S3 notification: ${problem}`);
}

function check<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const { data, error } = schema.safeParse(value);
  return error ? malformed(`${error.issues[0]?.path.join(".")}: ${error.issues[0]?.message}`) : data;
}

function parseObject(body: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(body);
  } catch {
    malformed("it is not JSON");
  }
  return isFields(value) ? value : malformed("it is not a JSON object");
}

/** A key with a stray `%` was written by a sender that does not encode. */
const decodeKey = (encoded: string): string => decodeQueryText(encoded) ?? encoded;

/** Reads a message from S3, SNS or EventBridge. Throws a ContentFault if it is none of those. */
export function parseNotification(body: string, queueRegion: string): Notification {
  const outer = parseObject(body);
  const message = typeof outer.Message === "string" && outer.TopicArn ? parseObject(outer.Message) : outer;
  if (message.Event === "s3:TestEvent") return { objects: [], otherEvents: [] };

  if (message.source === "aws.s3" && typeof message["detail-type"] === "string") {
    if (message["detail-type"] !== "Object Created") return { objects: [], otherEvents: [message["detail-type"]] };
    const { region = queueRegion, resources, detail } = check(bridgeSchema, message);
    const { key, "version-id": versionId, etag } = detail.object;
    const object = {
      bucket: detail.bucket.name,
      bucketArn: resources[0],
      key: decodeKey(key),
      region,
      versionId,
      etag,
    };
    return { objects: [object], otherEvents: [] };
  }

  if (!Array.isArray(message.Records)) return malformed("it has no list of Records");
  const objects: CreatedObject[] = [];
  const otherEvents: string[] = [];
  for (const record of message.Records) {
    const { eventName } = check(namedSchema, record);
    if (!/^(?:s3:)?ObjectCreated:/.test(eventName)) {
      otherEvents.push(eventName);
      continue;
    }
    const { awsRegion: region = queueRegion, s3 } = check(recordSchema, record);
    const { key, versionId, eTag: etag } = s3.object;
    objects.push({ bucket: s3.bucket.name, bucketArn: s3.bucket.arn, key: decodeKey(key), region, versionId, etag });
  }
  return { objects, otherEvents };
}
