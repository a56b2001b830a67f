import { z } from "zod";
import { durationMs, ignored, positiveDurationMs, positiveSizeBytes, section } from "../../config/schemas.ts";
import { hostList } from "../../net/host-list.ts";
import { formatString } from "../../rules/format-string.ts";
import { codecSchema } from "../codec.ts";
import { networkShape } from "../network-settings.ts";

const MECHANISMS = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] as const;
/** In the order of their numbers in a record batch. */
export const CODEC_NAMES = ["none", "gzip", "snappy", "lz4", "zstd"] as const;

const reachable_only = z.boolean().default(false);
const grouped = z.object({ reachable_only, group_events: z.number().int().min(1).default(1) });
const hashed = z.object({ reachable_only, hash: z.array(z.string()).default([]), random: z.boolean().default(true) });

export interface Partitioning {
  readonly strategy: "hash" | "random" | "round_robin";
  readonly reachableOnly: boolean;
  readonly groupEvents: number;
  /** With none, the key is hashed. */
  readonly hashFields: readonly string[];
  /** Whether an event that lacks one of those fields goes to a random partition. */
  readonly allowsRandom: boolean;
}

const BY_KEY: Partitioning = {
  strategy: "hash",
  reachableOnly: false,
  groupEvents: 1,
  hashFields: [],
  allowsRandom: true,
};

/** A strategy is chosen by its key alone, which may have nothing under it. */
const partitioning = section.optional().transform((node): Partitioning => {
  const [chosen, ...others] = node?.entries() ?? [];
  if (!chosen) return BY_KEY;
  if (others.length > 0) node?.fail("expected only one of hash, random and round_robin");
  const [strategy, options] = chosen;
  if (strategy === "hash") {
    const { reachable_only: reachableOnly, hash, random } = options.parse(hashed.prefault({}));
    return { ...BY_KEY, reachableOnly, hashFields: hash, allowsRandom: random };
  }
  if (strategy !== "random" && strategy !== "round_robin") return options.fail("expected hash, random or round_robin");
  const { reachable_only: reachableOnly, group_events: groupEvents } = options.parse(grouped.prefault({}));
  return { ...BY_KEY, strategy, reachableOnly, groupEvents };
});

const kerberos = section.optional().transform((node) => {
  if (node && !node.isEmpty && node.parse(z.object({ enabled: z.boolean().default(true) }), "part").enabled) {
    node.fail("is not supported: use SASL PLAIN, SCRAM or a client certificate");
  }
});

const compression = z
  .string()
  // YAML reads a bare `no` or `off` as false.
  .transform((name) => name.toLowerCase().replace(/^(no|off|false)$/, "none"))
  .pipe(z.enum(CODEC_NAMES));

export const settingsSchema = z.object({
  ...networkShape({ timeout: "30s", bulkMaxSize: 2048 }),
  hosts: hostList(9092),
  topic: section.optional(),
  topics: section.optional(),
  key: formatString.optional(),
  partition: partitioning,
  headers: z.array(z.object({ key: z.string(), value: z.string().default("") })).default([]),
  id_header: z.string().default("tailrace-id"),
  codec: codecSchema,
  client_id: z.string().max(1024).default("beats"),
  username: z.string().default(""),
  password: z.string().default(""),
  sasl: z
    .object({
      mechanism: z
        .string()
        .transform((name) => name.toUpperCase() || "PLAIN")
        .pipe(z.enum(MECHANISMS))
        .default("PLAIN"),
    })
    .prefault({}),
  kerberos,
  enable_krb5_fast: ignored("Kerberos is not supported"),
  required_acks: z
    .number()
    .refine((acks) => [-1, 0, 1].includes(acks), "expected -1, 0 or 1")
    .default(1),
  broker_timeout: positiveDurationMs.prefault("10s"),
  compression: compression.default("gzip"),
  compression_level: z.number().int().min(0).max(9).default(4),
  max_message_bytes: positiveSizeBytes.prefault("1000000"),
  missing_topic_timeout: durationMs.prefault("0"),
  metadata: z
    .object({
      refresh_frequency: durationMs.prefault("10m"),
      retry: z.object({ max: z.number().int().min(0).default(3), backoff: durationMs.prefault("250ms") }).prefault({}),
      full: ignored("only the topics in use are looked up"),
    })
    .prefault({ full: undefined }),
  version: ignored("the protocol version is agreed with each broker"),
  keep_alive: ignored("TCP keep-alives are always sent, after 30 s of silence"),
  bulk_flush_frequency: ignored("a batch goes out as soon as the output can take it"),
  channel_buffer_size: ignored("batches go straight to the brokers, with no buffer between"),
});

export type Settings = z.output<typeof settingsSchema>;
