import type { ConfigNode } from "../../config/node.ts";
import type { Input, InputContext } from "../../plugin/input.ts";
import { Queue } from "../../registry/queue/queue.ts";
import { describeAddress, Listener } from "./listener.ts";
import { eventsDecoder } from "./records.ts";
import { readBeatsSettings } from "./settings.ts";

/** The `beats` input: a Lumberjack v2 server in front of a persistent queue. */
export async function create(node: ConfigNode, context: InputContext): Promise<Input> {
  const settings = await readBeatsSettings(node, context);
  let queue: Queue | undefined;
  let listener: Listener | undefined;
  return {
    async start() {
      const label = `beats on ${describeAddress(settings)}`;
      queue = await Queue.open(context, { label, fields: {}, openDecoder: () => eventsDecoder });
      if (context.once) context.log.info(`${label}: with --once it delivers its queue, and does not listen`);
      else listener = new Listener(settings, queue, context);
    },
    isDrained: () => queue?.isDrained === true,
    async stop(graceMs) {
      listener?.stop();
      await queue?.close(graceMs);
    },
    sources: () => queue?.sources(listener?.problem) ?? [],
  };
}
