import { cloneValue, type Fields, getKey, isFields, mergeFields, setKey, type Value } from "../text/json.ts";
import { formatRfc3339, parseRfc3339 } from "../text/rfc3339.ts";
import { Constants } from "./constants.ts";
import { FieldPath, getAt, putAt, removeAt } from "./field-path.ts";

export const NO_OFFSET = -1;

/** Some fields, or possibly any of them. */
export type FieldSet = readonly FieldPath[] | "all";

/** What processors remember about a stream. It is saved with the stream's position; replace values, never edit them. */
export type StreamMemory = Map<string, Value>;

const AT_SIGN = 64;
const FLAGS = FieldPath.dotted("log.flags");
const OWN_ID = FieldPath.exact(["@metadata", "_id"]);
const FLAG_CAUSES = new Map<string, object>();

/**
 * One event. Each top-level key lives either in `own` or in the shared `constants`, never in both;
 * writing to a shared key first copies it. `@timestamp` and `log.offset` are kept apart, and
 * `@metadata` is a key like any other. Use the methods: only encoders look at the parts.
 */
export class Event {
  /** The same on every replay. */
  id: string;
  timestampMs: number;
  /** `log.offset`, for as long as `log` is among the constants. */
  offset: number;
  constants: Constants;
  own: Fields;
  readonly memory: StreamMemory;

  constructor(
    id: string,
    timestampMs: number,
    offset: number,
    constants: Constants,
    own: Fields,
    memory: StreamMemory,
  ) {
    this.id = id;
    this.timestampMs = timestampMs;
    this.offset = offset;
    this.constants = constants;
    this.own = own;
    this.memory = memory;
  }

  /** An event that shares nothing. It takes over `fields`, and its time from `@timestamp` if that is there. */
  static of(fields: Fields, id = "", timestampMs = 0, memory: StreamMemory = new Map()): Event {
    const event = new Event(id, timestampMs, NO_OFFSET, new Constants({}), {}, memory);
    event.replaceFields(fields);
    return event;
  }

  /** The value, for reading only: a map or list may be shared with other events. */
  get(path: FieldPath): Value | undefined {
    if (path.root === "@timestamp") return path.segments.length === 1 ? formatRfc3339(this.timestampMs) : undefined;
    if (path.coversOffset && this.offset !== NO_OFFSET) {
      if (path.segments.length === 2) return this.offset;
      this.#claim("log");
    }
    if (path.segments.length === 1) {
      const own = getKey(this.own, path.root);
      return own === undefined ? getKey(this.constants.fields, path.root) : own;
    }
    const value = getAt(this.own, path);
    return value === undefined ? getAt(this.constants.fields, path) : value;
  }

  has(path: FieldPath): boolean {
    return this.get(path) !== undefined;
  }

  /** The value, which the caller may change in place. */
  edit(path: FieldPath): Value | undefined {
    if (this.has(path)) this.#claimPath(path);
    return this.get(path);
  }

  /** Takes over `value`. False if a non-map is in the way, or if `@timestamp` is given anything but an RFC 3339 time. */
  put(path: FieldPath, value: Value): boolean {
    if (path.root === "@timestamp") return path.segments.length === 1 && this.#putTimestamp(value);
    if (path.segments.length === 1) {
      if (path.root === "@metadata" && !isFields(value)) return false;
      this.#disown(path.root);
      setKey(this.own, path.root, value);
      return true;
    }
    this.#claimPath(path);
    return putAt(this.own, path, value);
  }

  /** A shortcut for the commonest `put`, that of a new top-level key. False, with nothing done, for any other. */
  putNew({ root, segments }: FieldPath, value: Value): boolean {
    if (segments.length > 1 || root.charCodeAt(0) === AT_SIGN || this.hasKey(root)) return false;
    setKey(this.own, root, value);
    return true;
  }

  /** Removes a field and hands it to the caller. `@timestamp` cannot be removed. */
  take(path: FieldPath): Value | undefined {
    if (!this.has(path)) return undefined;
    this.#claimPath(path);
    return removeAt(this.own, path);
  }

  /** Like `take`, but cheaper. True if the field was there. */
  remove(path: FieldPath): boolean {
    return path.segments.length === 1 ? this.removeKey(path.root) : this.take(path) !== undefined;
  }

  /** The top-level keys, without `@timestamp`. */
  keys(): string[] {
    const keys = [...Object.keys(this.constants.fields), ...Object.keys(this.own)];
    return this.offset === NO_OFFSET || keys.includes("log") ? keys : [...keys, "log"];
  }

  hasKey(key: string): boolean {
    return Object.hasOwn(this.own, key) || this.#shares(key);
  }

  removeKey(key: string): boolean {
    if (Object.hasOwn(this.own, key)) return delete this.own[key];
    return this.#disown(key);
  }

  /** Merges `fields` into the root, map by map, and takes them over. Without `overwrite`, what is there stays. */
  merge(fields: Fields, overwrite: boolean): void {
    for (const key of Object.keys(fields)) {
      const value = fields[key] as Value;
      if (key === "@timestamp") {
        if (overwrite) this.#putTimestamp(value);
      } else if (key === "@metadata" && !isFields(value)) {
        // Outputs rely on it being a map.
      } else if (this.hasKey(key)) {
        this.#claim(key);
        mergeFields(this.own, { [key]: value }, overwrite);
      } else {
        setKey(this.own, key, value);
      }
    }
  }

  /** Adds to a list of strings, such as `tags`. False if something else is there. */
  append(path: FieldPath, items: readonly string[]): boolean {
    const present = this.get(path) ?? [];
    if (typeof present === "string") return this.put(path, [present, ...items]);
    return Array.isArray(present) && this.put(path, [...cloneValue(present), ...items]);
  }

  /** Adds one of a small, fixed set of words to `log.flags`, keeping `log` shared. */
  flag(word: string): void {
    if (Object.hasOwn(this.own, "log")) {
      this.append(FLAGS, [word]);
      return;
    }
    if (!FLAG_CAUSES.has(word)) FLAG_CAUSES.set(word, {});
    const cause = FLAG_CAUSES.get(word) as object;
    let flagged = this.constants.recall<Constants>(cause);
    if (!flagged) {
      const blank = this.blank();
      blank.append(FLAGS, [word]);
      flagged = this.constants.remember(cause, blank.asConstants());
    }
    this.constants = flagged;
  }

  /** The id that sinks store the event under: the user's `@metadata._id`, else ours. */
  documentId(): string {
    const ownId = this.get(OWN_ID);
    return (typeof ownId === "string" && ownId !== "") || typeof ownId === "number" ? String(ownId) : this.id;
  }

  /** Whether any of `fields` can differ between two events that have these constants. */
  varies(fields: FieldSet): boolean {
    if (fields === "all") return true;
    for (const path of fields) {
      if (path.root === "@timestamp" || (path.coversOffset && this.offset !== NO_OFFSET)) return true;
      if (Object.hasOwn(this.own, path.root)) return true;
      if (path.literalKeys.length > 0 && Object.hasOwn(this.own, path.text)) return true;
    }
    return false;
  }

  /** An event with only the constants, on which to work out a change once for all that share them. */
  blank(): Event {
    return new Event(this.id, this.timestampMs, NO_OFFSET, this.constants, {}, this.memory);
  }

  /** All of a blank event's fields, as constants. */
  asConstants(): Constants {
    const changed = Object.keys(this.own).length > 0;
    return changed ? this.constants.variant({ ...this.constants.fields, ...this.own }) : this.constants;
  }

  /** A copy for the `index`th piece of a split, with an id of its own. */
  fork(index: number): Event {
    const id = `${this.id}-${index}`;
    const piece = new Event(id, this.timestampMs, this.offset, this.constants, cloneValue(this.own), this.memory);
    // Under one `_id`, a sink would keep only one of the pieces.
    if (piece.has(OWN_ID)) piece.put(OWN_ID, `${this.documentId()}-${index}`);
    return piece;
  }

  /** A deep copy of everything, with `@timestamp` and `@metadata`. */
  toFields(): Fields {
    const fields: Fields = { "@timestamp": formatRfc3339(this.timestampMs), ...this.constants.fields, ...this.own };
    const copy = cloneValue(fields);
    if (this.offset !== NO_OFFSET) copy.log = { offset: this.offset, ...(copy.log as Fields | undefined) };
    return copy;
  }

  /** Replaces everything with `fields`, and takes them over. */
  replaceFields(fields: Fields): void {
    const { "@timestamp": timestamp, ...rest } = fields;
    if (timestamp !== undefined) this.#putTimestamp(timestamp);
    if (!isFields(rest["@metadata"])) delete rest["@metadata"];
    for (const key of Object.keys(this.constants.fields)) this.#disown(key);
    this.offset = NO_OFFSET;
    this.own = rest;
  }

  #putTimestamp(value: Value): boolean {
    const timestampMs = typeof value === "string" ? parseRfc3339(value) : undefined;
    if (timestampMs !== undefined) this.timestampMs = timestampMs;
    return timestampMs !== undefined;
  }

  #shares(key: string): boolean {
    return Object.hasOwn(this.constants.fields, key) || (key === "log" && this.offset !== NO_OFFSET);
  }

  #disown(key: string): boolean {
    if (!this.#shares(key)) return false;
    this.constants = this.constants.without(key);
    if (key === "log") this.offset = NO_OFFSET;
    return true;
  }

  #claim(key: string): void {
    if (!this.#shares(key)) return;
    let value = cloneValue(getKey(this.constants.fields, key) ?? null);
    if (key === "log" && this.offset !== NO_OFFSET) value = { offset: this.offset, ...(value as Fields | null) };
    this.#disown(key);
    setKey(this.own, key, value);
  }

  #claimPath(path: FieldPath): void {
    this.#claim(path.root);
    if (path.literalKeys.length > 0) this.#claim(path.text);
  }
}

const HEX_PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/**
 * The checksum of the event's source text keeps an id from ever naming two different events,
 * even if a file is rewritten in place or a timeout cuts a multiline event elsewhere on replay.
 */
export function eventId(streamId: string, offset: number, checksum: number): string {
  const high = (HEX_PAIRS[checksum >>> 24] as string) + HEX_PAIRS[(checksum >>> 16) & 255];
  return `${streamId}-${offset}-${high}${HEX_PAIRS[(checksum >>> 8) & 255]}${HEX_PAIRS[checksum & 255]}`;
}
