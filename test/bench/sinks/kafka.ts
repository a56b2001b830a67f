import { until } from "../../support/binary.ts";

const PARTITIONS = [0, 1, 2];

/** Starts a real broker, which stops with `home`. Gives a `startSink` that makes a new topic each time. */
export async function startKafka(home) {
  const missing = ["java", "mvn", "kcat"].filter((command) => !Bun.which(command));
  if (missing.length > 0) throw new Error(`needs ${missing.join(", ")}, as \`npm run test:services\` does`);
  // Importing it fetches Kafka, which no other workload should wait for.
  const { KafkaCluster } = await import("../../services/support/kafka.ts");
  const cluster = new KafkaCluster();
  home.cleanUps.push(() => cluster.stop());
  await cluster.start(1);
  let topicCount = 0;

  return async (tally) => {
    const topic = `bench-${topicCount++}`;
    await cluster.createTopic(topic, { partitions: PARTITIONS.length });
    // Only the offsets are watched while the clock runs, to leave the CPU to the broker.
    const received = async () => {
      const { stdout } = await cluster.kcat("-Q", ...PARTITIONS.flatMap((index) => ["-t", `${topic}:${index}:-1`]));
      return [...stdout.matchAll(/offset (\d+)/g)].reduce((sum, [, offset]) => sum + Number(offset), 0);
    };
    // A new topic is listed before its leaders answer.
    await until(async () => (await received().catch(() => undefined)) === 0);
    return {
      protocol: "kafka",
      host: cluster.host,
      topic,
      pollMs: 50,
      received,
      async readBack() {
        const consumer = Bun.spawn(["kcat", "-b", cluster.host, "-C", "-t", topic, "-e", "-q"]);
        let unread = Buffer.alloc(0);
        for await (const chunk of consumer.stdout) {
          unread = Buffer.concat([unread, chunk]);
          const end = unread.lastIndexOf(10) + 1;
          tally.scan(unread.subarray(0, end));
          unread = unread.subarray(end);
        }
        if ((await consumer.exited) !== 0) throw new Error(`kcat could not read ${topic}`);
      },
    };
  };
}
