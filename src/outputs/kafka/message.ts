// One event as an item of a payload. Dead letters store it. The parts are joined by tabs:
//
//   version, topic, time in ms, hash of fields, key's bytes, id's bytes, key, id, value
//
// A number that does not apply is empty. The id's size is given only if the id holds a tab.
import { FieldPath } from "../../event/field-path.ts";
import { type Encoder, type Payload, Refusal } from "../../plugin/output.ts";
import type { Selector } from "../../rules/selector.ts";
import { createCodec } from "../codec.ts";
import { hashFields } from "./hash.ts";
import type { Settings } from "./settings.ts";

const FORMAT_VERSION = 1;
const TAB = 9;
const ZERO = 48;
export const ABSENT = -1;

const OWN_ID = FieldPath.exact(["@metadata", "_id"]);
const TOPIC_NAME = /^(?!\.\.?$)[\w.-]{1,249}$/;

/** A parsed item. Its positions are in the payload's bytes. */
export interface Message {
  readonly index: number;
  readonly topic: string;
  readonly timestampMs: number;
  /** Of `partition.hash.hash`, or ABSENT. */
  readonly fieldsHash: number;
  readonly keyStart: number;
  /** ABSENT for no key. */
  readonly keyBytes: number;
  readonly idStart: number;
  readonly idBytes: number;
  readonly valueStart: number;
  readonly valueBytes: number;
}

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

/** Reads a payload's items, and makes a string of a topic only when it differs from the last. */
export class MessageReader {
  readonly #payload: Payload;
  readonly #bytes: Buffer;
  #at = 0;
  #end = 0;
  #topic = "";

  constructor(payload: Payload) {
    this.#payload = payload;
    this.#bytes = payload.bytes;
  }

  /** Undefined if the item is not in this format. */
  read(index: number): Message | undefined {
    this.#at = index === 0 ? 0 : this.#payload.end(index - 1);
    this.#end = this.#payload.end(index);
    if (this.#readNumber() !== FORMAT_VERSION) return undefined;
    const topic = this.#readTopic();
    const timestampMs = this.#readNumber();
    const fieldsHash = this.#readNumber();
    const keyBytes = this.#readNumber();
    const statedIdBytes = this.#readNumber();
    const keyStart = this.#at;
    const idStart = keyStart + Math.max(keyBytes, 0) + 1;
    const idBytes = statedIdBytes === ABSENT ? this.#nextTab(idStart) - idStart : statedIdBytes;
    const valueStart = idStart + idBytes + 1;
    const valueBytes = this.#end - valueStart;
    if (!(valueBytes >= 0 && timestampMs >= 0 && fieldsHash >= ABSENT)) return undefined;
    return { index, topic, timestampMs, fieldsHash, keyStart, keyBytes, idStart, idBytes, valueStart, valueBytes };
  }

  #nextTab(from: number): number {
    const bytes = this.#bytes;
    const end = this.#end;
    let at = from;
    while (at < end && bytes[at] !== TAB) at++;
    return at;
  }

  /** NaN for anything but digits. */
  #readNumber(): number {
    const bytes = this.#bytes;
    const start = this.#at;
    const end = this.#nextTab(start);
    this.#at = end + 1;
    let value = 0;
    for (let at = start; at < end; at++) {
      const digit = (bytes[at] as number) - ZERO;
      if (digit < 0 || digit > 9) return Number.NaN;
      value = value * 10 + digit;
    }
    return end === start ? ABSENT : value;
  }

  #readTopic(): string {
    const bytes = this.#bytes;
    const last = this.#topic;
    const start = this.#at;
    const end = this.#nextTab(start);
    this.#at = end + 1;
    let isSame = end - start === last.length;
    for (let at = start; isSame && at < end; at++) isSame = bytes[at] === last.charCodeAt(at - start);
    if (!isSame) this.#topic = bytes.toString("latin1", start, end);
    return this.#topic;
  }
}
