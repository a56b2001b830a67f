import type { Store } from "../../plugin/services.ts";
import { type Fields, isFields, type Value } from "../../text/json.ts";
import type { Mark } from "../file/marks.ts";

const PREFIX = "sqs/";
const VERSION = 1;
/** SQS keeps no message longer. */
const MAX_AGE_MS = 14 * 24 * 3_600_000;

/** How far one output has acknowledged one object. */
export type Position = {
  /** The id of the version that was read. */
  stream: string;
  done?: true;
  /** For lines: the start of the next, and what the parsers held there. */
  mark?: Mark;
  held?: Value;
  /** For JSON: values that start before this offset are delivered. */
  nextValue?: number;
  memory?: Fields;
};

type Saved = {
  v: number;
  receipt: string;
  /** Wall time. */
  hiddenUntilMs: number;
  /** By the object's index in the message, a slash, and the output's name. */
  positions: Record<string, Position>;
};

function savedAt(store: Store, key: string): Saved | undefined {
  const value = store.get(key);
  return isFields(value) && value.v === VERSION ? (value as Saved) : undefined;
}

const prefixOf = (inputKey: string): string => `${PREFIX}${encodeURIComponent(inputKey)}/`;

/** What the registry knows of a message that is not yet deleted. It spares work and duplicates; SQS holds the truth. */
export class Progress {
  readonly #store: Store;
  readonly #key: string;
  readonly #saved: Saved;
  #isClosed = false;

  constructor(store: Store, inputKey: string, messageId: string) {
    this.#store = store;
    this.#key = prefixOf(inputKey) + messageId;
    const positions = { ...savedAt(store, this.#key)?.positions };
    this.#saved = { v: VERSION, receipt: "", hiddenUntilMs: 0, positions };
  }

  /** Forgets what has outlived its message. Gives the receipts of the messages that an earlier run left hidden. */
  static recover(store: Store, inputKey: string, nowMs: number): string[] {
    const receipts: string[] = [];
    for (const key of store.keys(PREFIX)) {
      const saved = savedAt(store, key);
      if (!saved) continue;
      const isHidden = saved.receipt !== "" && saved.hiddenUntilMs > nowMs;
      if (isHidden && key.startsWith(prefixOf(inputKey))) receipts.push(saved.receipt);
      const isOfNoUse = !isHidden && Object.keys(saved.positions).length === 0;
      if (isOfNoUse || saved.hiddenUntilMs < nowMs - MAX_AGE_MS) store.delete(key);
    }
    return receipts;
  }

  position(index: number, output: string): Position | undefined {
    return this.#saved.positions[`${index}/${output}`];
  }

  move(index: number, output: string, position: Position): void {
    this.#saved.positions[`${index}/${output}`] = position;
    this.#save();
  }

  noteLease(receipt: string, hiddenUntilMs: number): void {
    Object.assign(this.#saved, { receipt, hiddenUntilMs });
    this.#save();
  }

  /** The message is no longer ours. Its positions stay for when it comes back, unless it was deleted. */
  close(isDeleted: boolean): void {
    if (this.#isClosed) return;
    if (isDeleted || Object.keys(this.#saved.positions).length === 0) this.#store.delete(this.#key);
    else this.noteLease("", this.#saved.hiddenUntilMs);
    this.#isClosed = true;
  }

  #save(): void {
    if (!this.#isClosed) this.#store.set(this.#key, () => this.#saved);
  }
}
