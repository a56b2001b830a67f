import { type Address, formatAddress } from "../../net/socket.ts";
import type { Clock } from "../../platform/clock.ts";
import type { CheckStep } from "../../plugin/output.ts";
import { checkStep, type TcpDialer } from "../tcp-dialer.ts";
import { Broker, describeErrorCode, type MetadataReply } from "./broker.ts";
import { UNKNOWN_TOPIC } from "./error-codes.ts";
import type { Settings } from "./settings.ts";

function topicStep({ topic, topicErrorCode, partitionMetadata }: MetadataReply["topicMetadata"][number]): CheckStep {
  const name = `topic ${topic}`;
  if (topicErrorCode === UNKNOWN_TOPIC) {
    return { name, ok: true, detail: "does not exist yet; the first event creates it, if the brokers allow that" };
  }
  if (topicErrorCode !== 0) return { name, ok: false, detail: describeErrorCode(topicErrorCode) };
  const ledCount = partitionMetadata.filter(({ leader }) => leader >= 0).length;
  return { name, ok: ledCount > 0, detail: `${ledCount} of ${partitionMetadata.length} partitions have a leader` };
}

/** Tries each host, each broker that they name, and `topics`. It creates nothing and writes nothing. */
export async function* checkCluster(
  settings: Settings,
  topics: readonly string[],
  dialer: TcpDialer,
  clock: Clock,
): AsyncIterable<CheckStep> {
  const login = settings.username === "" ? "no login" : `logged in with ${settings.sasl.mechanism}`;
  const addresses = new Map<string, Address>(settings.hosts.map((address) => [formatAddress(address), address]));
  let lastReply: MetadataReply | undefined;
  for (const [name, address] of addresses) {
    const socket = yield* dialer.check(address);
    if (!socket) continue;
    const broker = new Broker(address, socket, settings, clock);
    const reply = yield* checkStep(
      `talk to ${name}`,
      () => broker.greet().then(() => broker.metadata(topics, false)),
      ({ brokers }) => `${login}; the brokers are ${brokers.map(formatAddress).join(", ")}`,
    );
    broker.close("checked");
    // The loop takes these in too: events go to the addresses that brokers advertise.
    for (const { host, port } of reply?.brokers ?? []) addresses.set(formatAddress({ host, port }), { host, port });
    lastReply = reply ?? lastReply;
  }
  yield* lastReply?.topicMetadata.map(topicStep) ?? [];
}
