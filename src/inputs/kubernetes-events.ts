import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { clusterShape, findCluster } from "../kubernetes/cluster.ts";
import { EventReader } from "../kubernetes/event-reader.ts";
import { sleep } from "../platform/clock.ts";
import { commonInputShape, type Input, type InputContext } from "../plugin/input.ts";

const schema = z.object({
  ...commonInputShape,
  ...clusterShape,
  namespace: z.string().default(""),
  field_selector: z.string().default(""),
  label_selector: z.string().default(""),
  skip_older: z.boolean().default(false),
});

export function create(node: ConfigNode, context: InputContext): Input {
  const settings = node.parse(schema);
  const cluster = findCluster(node, settings.kube_config, context);
  const query = { fieldSelector: settings.field_selector, labelSelector: settings.label_selector };
  const collection = { resource: "events", namespace: settings.namespace, query };
  let readers: EventReader[] = [];
  return {
    async start() {
      if (typeof cluster === "string") {
        context.log.warnOnce(`there is no Kubernetes cluster (${cluster}), so there are no events to read`);
        return;
      }
      // Each output has a watch of its own, so that a stalled one holds up no other.
      readers = context.outlets.map(
        (outlet) => new EventReader(context, outlet, cluster.connect(), collection, settings.skip_older),
      );
    },
    isDrained: () => readers.every((reader) => reader.isDrained),
    async stop(graceMs) {
      for (const reader of readers) reader.stop();
      const deadlineMs = context.clock.monotonicMs() + graceMs;
      while (readers.some((reader) => reader.hasUnacked) && context.clock.monotonicMs() < deadlineMs)
        await sleep(context.clock, 10);
      for (const reader of readers) reader.close();
    },
    sources: () => readers.map((reader) => reader.status()),
  };
}
