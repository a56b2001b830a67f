import { z } from "zod";
import { durationMs } from "../config/schemas.ts";
import { clusterShape } from "./cluster.ts";

const names = z.array(z.string()).default([]);
const dedot = z.object({ dedot: z.boolean().default(true) }).prefault({});

const filterShape = {
  include_labels: names,
  exclude_labels: names,
  include_annotations: names,
  use_regex_include: z.literal(false, "is not supported: name each label").optional(),
  use_regex_exclude: z.literal(false, "is not supported: name each label").optional(),
  labels: dedot,
  annotations: dedot,
};
const placeSchema = z.object({ ...filterShape, enabled: z.boolean().default(true) }).prefault({});

/** What `add_kubernetes_metadata` and the autodiscover provider share. */
export const podShape = {
  ...clusterShape,
  ...filterShape,
  node: z.string().default(""),
  host: z.string().default(""),
  scope: z.enum(["node", "cluster"]).default("node"),
  namespace: z.string().default(""),
  use_kubeadm: z.boolean().default(true),
  cleanup_timeout: durationMs.prefault("60s"),
  pod_wait_timeout: durationMs.prefault("10s"),
  add_resource_metadata: z
    .object({
      node: placeSchema,
      namespace: placeSchema,
      deployment: z.boolean().default(false),
      cronjob: z.boolean().default(false),
    })
    .prefault({}),
};

export type LabelFilter = z.output<z.ZodObject<typeof filterShape>>;
export type PodSettings = z.output<z.ZodObject<typeof podShape>>;
