// One event as an item of a payload. Dead letters store it. The parts are joined by tabs:
//
//   version, topic, time in ms, hash of fields, key's bytes, id's bytes, key, id, value
//
// A number that does not apply is empty. The id's size is given only if the id holds a tab.
import { FieldPath } from "../../event/field-path.ts";
import { type Encoder, Refusal } from "../../plugin/output.ts";
import type { Selector } from "../../rules/selector.ts";
import { createCodec } from "../codec.ts";
import { hashFields } from "./hash.ts";
import type { Settings } from "./settings.ts";

export const FORMAT_VERSION = 1;

const OWN_ID = FieldPath.exact(["@metadata", "_id"]);
const TOPIC_NAME = /^(?!\.\.?$)[\w.-]{1,249}$/;

/** Why Kafka would refuse this name, if it would. */
export function topicProblem(topic: string): string | undefined {
  if (TOPIC_NAME.test(topic)) return undefined;
  return `${JSON.stringify(topic.slice(0, 300))} is not a valid topic: use up to 249 letters, digits, ".", "_" and "-"`;
}

export function createEncoder(settings: Settings, topics: Selector): Encoder {
  const codec = createCodec(settings.codec, "include");
  const { key: keyFormat, partition } = settings;
  const hashed = partition.hashFields.map((name) => FieldPath.dotted(name));
  const noTopic = new Refusal("no topic: the event matches no rule, or lacks a field that the topic names");
  const noHash = new Refusal(`the event lacks a field of partition.hash.hash (${partition.hashFields.join(", ")})`);
  const ownReads = [OWN_ID, ...topics.reads, ...(keyFormat?.reads ?? []), ...hashed];
  return {
    reads: codec.reads === "all" ? "all" : [...codec.reads, ...ownReads],
    encode(event) {
      const topic = topics.select(event);
      if (topic === undefined) return noTopic;
      const problem = topicProblem(topic);
      if (problem) return new Refusal(problem);
      const hash = hashed.length > 0 ? hashFields(event, hashed) : undefined;
      if (hash === undefined && hashed.length > 0 && !partition.allowsRandom) return noHash;
      const value = codec.encode(event);
      if (value instanceof Refusal) return value;
      const key = keyFormat?.format(event) ?? "";
      const id = event.documentId();
      const sizes = `${Buffer.byteLength(key) || ""}\t${id.includes("\t") ? Buffer.byteLength(id) : ""}`;
      // Kafka has no times before 1970.
      const timestampMs = Math.max(0, Math.floor(event.timestampMs));
      return `${FORMAT_VERSION}\t${topic}\t${timestampMs}\t${hash ?? ""}\t${sizes}\t${key}\t${id}\t${value}`;
    },
  };
}
