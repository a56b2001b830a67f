import { z } from "zod";
import { durationMs, positiveDurationMs } from "../../config/schemas.ts";
import { hostList } from "../../net/host-list.ts";
import { socksUrl } from "../../net/socks.ts";
import { networkShape } from "../network-settings.ts";

export const settingsSchema = z.object({
  ...networkShape({ timeout: "30s", bulkMaxSize: 2048 }),
  hosts: hostList(5044),
  loadbalance: z.boolean().default(false),
  pipelining: z.number().int().min(0).max(1024).default(2),
  slow_start: z.boolean().default(false),
  ttl: durationMs.prefault("0"),
  progress_timeout: positiveDurationMs.optional(),
  compression_level: z.number().int().min(0).max(9).default(3),
  escape_html: z.boolean().default(false),
  index: z.string().default(""),
  proxy_url: socksUrl.optional(),
  proxy_use_local_resolver: z.boolean().default(false),
});

export type Settings = z.output<typeof settingsSchema>;
