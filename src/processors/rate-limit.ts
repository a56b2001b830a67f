import { createHash } from "node:crypto";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled, ignored } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { DROP, type Processor, type ProcessorContext } from "../plugin/processor.ts";
import { HOUR_MS, MINUTE_MS, SECOND_MS } from "../text/calendar.ts";
import { stringifyJson } from "../text/json.ts";
import { fieldName } from "./support/steps.ts";

const PERIOD_MS: Record<string, number> = { s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS };
const BUCKETS_PER_GENERATION = 10_000;
const MAX_KEY_LENGTH = 128;

function parseRate(text: string): { count: number; periodMs: number } {
  const [, count, unit = ""] = /^\s*(\d+(?:\.\d+)?)\s*\/\s*([smh])\s*$/.exec(text) ?? [];
  const periodMs = PERIOD_MS[unit];
  if (!periodMs) throw new Error(`expected a rate such as 100/s, 500/m or 1000/h, but found "${text}"`);
  return { count: Number(count), periodMs };
}

const tokenBucket = z.object({
  burst_multiplier: z.number().positive().optional(),
  gc: ignored("the buckets used least recently are forgotten"),
});
const schema = z.object({
  limit: compiled(parseRate),
  fields: z.array(fieldName).default([]),
  algorithm: z.object({ token_bucket: tokenBucket.optional() }).optional(),
});

interface Bucket {
  tokens: number;
  filledAtMs: number;
}

export function create(settings: ConfigNode, { clock }: ProcessorContext): Processor {
  const { limit, fields, algorithm } = settings.parse(schema);
  const depth = limit.count === 0 ? 0 : Math.max(1, limit.count * (algorithm?.token_bucket?.burst_multiplier ?? 1));
  // A bucket that goes unused for a whole generation is forgotten, which bounds memory.
  let recent = new Map<string, Bucket>();
  let older = new Map<string, Bucket>();
  const bucketOf = (event: Event, nowMs: number): Bucket => {
    const values = fields.length === 0 ? "" : stringifyJson(fields.map((path) => event.get(path) ?? ""));
    const key = values.length > MAX_KEY_LENGTH ? createHash("sha256").update(values).digest("base64") : values;
    let bucket = recent.get(key);
    if (!bucket) {
      bucket = older.get(key) ?? { tokens: depth, filledAtMs: nowMs };
      if (recent.size >= BUCKETS_PER_GENERATION) [older, recent] = [recent, new Map()];
      recent.set(key, bucket);
    }
    return bucket;
  };
  return {
    name: "rate_limit",
    access: { reads: fields, writes: [], volatile: true },
    run(event) {
      const nowMs = clock.monotonicMs();
      const bucket = bucketOf(event, nowMs);
      bucket.tokens = Math.min(depth, bucket.tokens + ((nowMs - bucket.filledAtMs) * limit.count) / limit.periodMs);
      bucket.filledAtMs = nowMs;
      if (bucket.tokens < 1) return DROP;
      bucket.tokens--;
      return undefined;
    },
  };
}
