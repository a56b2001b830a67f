import type { ConfigNode } from "../../config/node.ts";
import { Event } from "../../event/event.ts";
import { abortError } from "../../net/socket.ts";
import { loadTls } from "../../net/tls.ts";
import type { Output, OutputContext } from "../../plugin/output.ts";
import { compileSelector } from "../../rules/selector.ts";
import { workersOf } from "../network-settings.ts";
import { TcpDialer } from "../tcp-dialer.ts";
import { checkCluster } from "./check.ts";
import { Cluster } from "./cluster.ts";
import { loadCompression } from "./compression.ts";
import { Delivery } from "./delivery.ts";
import { createEncoder, topicProblem } from "./encoder.ts";
import { Messages } from "./messages.ts";
import { RecordBatchWriter } from "./record-batch.ts";
import { settingsSchema } from "./settings.ts";

/** One batch is encoded while the broker stores the one before. */
const BATCHES_PER_WORKER = 2;
/** Each step has `timeout` to itself: connect, greet and ask, for metadata and then for the leader. */
const STEPS_PER_SEND = 6;

export async function create(node: ConfigNode, context: OutputContext): Promise<Output> {
  const { clock } = context;
  const settings = node.parse(settingsSchema);
  if (settings.username !== "" && settings.password === "") node.fail("password must be set with username");
  if (settings.required_acks === 0) {
    node.child("required_acks")?.notice("with 0, events that a broker drops or never gets are lost unnoticed");
  }
  const topics = (await compileSelector(settings.topic, settings.topics, "topic")) ?? node.fail("set topic or topics");
  const fixedTopic = topics.reads.length === 0 ? topics.select(Event.of({}, "", clock.nowMs())) : undefined;
  const problem = fixedTopic && topicProblem(fixedTopic);
  if (problem) (settings.topic ?? node).fail(problem);

  const dialer = new TcpDialer(clock, settings.timeout, await loadTls(settings, context));
  const cluster = new Cluster(settings, dialer, clock);
  const writer = new RecordBatchWriter(settings, await loadCompression(settings));
  const producer = { settings, cluster, writer, clock };
  const spareTables: Messages[] = [];
  return {
    encoder: createEncoder(settings, topics),
    policy: {
      ...(settings.bulk_max_size && { maxEvents: settings.bulk_max_size }),
      concurrency: BATCHES_PER_WORKER * workersOf(settings),
      deadlineMs: STEPS_PER_SEND * settings.timeout,
      backoff: settings.backoff,
    },
    async send(payload, { signal }) {
      if (signal.aborted) throw abortError(signal);
      const drop = (): void => cluster.dropConnections(abortError(signal).message);
      signal.addEventListener("abort", drop);
      const messages = spareTables.pop() ?? new Messages();
      try {
        return await new Delivery(producer, payload, messages, signal).run();
      } finally {
        spareTables.push(messages);
        signal.removeEventListener("abort", drop);
      }
    },
    check: () => checkCluster(settings, fixedTopic ? [fixedTopic] : [], dialer, clock),
    close: async () => cluster.dropConnections("the output is closing"),
  };
}
