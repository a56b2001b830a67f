/** What a Kafka error code means for the messages that met it. Any other code is an outage. */
export type Fault =
  /** Fresh metadata should mend it in a moment. */
  | "leader-moved"
  /** The same, if the broker is creating the topic; otherwise only its operator can help. */
  | "missing-topic"
  | "forbidden-topic"
  | "invalid-topic"
  | "too-large"
  /** Some record of the batch is at fault. */
  | "bad-record";

export const UNKNOWN_TOPIC = 3;
export const LEADER_NOT_AVAILABLE = 5;

export const FAULTS: Readonly<Record<number, Fault>> = {
  2: "bad-record", // CORRUPT_MESSAGE: older brokers' answer to a keyless record on a compacted topic
  [UNKNOWN_TOPIC]: "missing-topic",
  [LEADER_NOT_AVAILABLE]: "leader-moved",
  6: "leader-moved", // NOT_LEADER_OR_FOLLOWER
  10: "too-large", // MESSAGE_TOO_LARGE
  17: "invalid-topic", // INVALID_TOPIC_EXCEPTION
  18: "too-large", // RECORD_LIST_TOO_LARGE
  29: "forbidden-topic", // TOPIC_AUTHORIZATION_FAILED
  32: "bad-record", // INVALID_TIMESTAMP
  87: "bad-record", // INVALID_RECORD
};
