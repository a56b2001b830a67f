import { ContainerLine } from "../../parsers/container-line.ts";
import { TimeReader } from "../../parsers/time-reader.ts";
import type { LineBlock } from "../../plugin/input.ts";
import { hashKey, JsonScanner } from "./json-scanner.ts";

import type { LineGroup } from "./line-group.ts";

export const TIME_KEY = "@timestamp";
export const NO_SHAPE = -1;
/** The low bits of a shape. Above them is one bit for each known key that the line's JSON has. */
export const Shape = { stderr: 1, json: 2, otherMembers: 4, joined: 8, firstKeyBit: 4 } as const;
const MAX_KNOWN_KEYS = 24;
const [SPACE, QUOTE, OPEN_LIST, CLOSE_LIST, UNDERSCORE, OPEN_OBJECT, TILDE] = [
  0x20, 0x22, 0x5b, 0x5d, 0x5f, 0x7b, 0x7e,
] as const;
const STARTS_A_SCALAR = new Set(Buffer.from("-0123456789tfn"));

/** The JSON keys that parsers, processors or the encoder might treat specially. All others just pass through. */
export class KnownKeys {
  readonly names: ReadonlySet<string>;
  /** The keys that lines have had, in the order of their bits. */
  readonly seen: string[] = [];
  readonly #byHash = new Map<number, { readonly name: string; readonly bytes: Buffer; index: number }>();
  #hasCollision = false;

  constructor(names: ReadonlySet<string>) {
    this.names = names;
    for (const name of names) {
      const bytes = Buffer.from(name);
      const hash = hashKey(bytes, 0, bytes.length);
      this.#hasCollision ||= this.#byHash.has(hash);
      this.#byHash.set(hash, { name, bytes, index: -1 });
    }
  }

  /** The key's index in `seen`; -1 for any other key; undefined if this line must take the plain path. */
  indexOf(hash: number, bytes: Buffer, start: number, end: number): number | undefined {
    const key = this.#byHash.get(hash);
    if (!key) return -1;
    if (this.#hasCollision || key.bytes.length !== end - start || key.name === "@metadata") return undefined;
    for (let at = start; at < end; at++) if (bytes[at] !== key.bytes[at - start]) return undefined;
    if (key.index < 0 && this.seen.length < MAX_KNOWN_KEYS) key.index = this.seen.push(key.name) - 1;
    return key.index < 0 ? undefined : key.index;
  }
}

/** Where the parts of the line that was last examined are. One object serves for every line. */
export class LineParts {
  start = 0;
  end = 0;
  textStart = 0;
  timeMs = 0;
  /** Whether the JSON has an `@timestamp` of its own. */
  hasJsonTime = false;
  jsonTimeMs = 0;
  /** Pairs of indexes: the runs of members whose keys are not known ones. */
  readonly runs: Int32Array = new Int32Array(2 * (MAX_KNOWN_KEYS + 1));
  runCount = 0;
  /** Pairs of indexes: the inside of each known key's string. */
  readonly values: Int32Array = new Int32Array(2 * MAX_KNOWN_KEYS);
  /** The event's lines, if it has several. */
  group: LineGroup | undefined;
  readonly #container = new ContainerLine();
  readonly #json = new JsonScanner();
  readonly #time = new TimeReader();

  /**
   * Lines of one shape differ only in what nothing looks at, so one stencil serves them all.
   * `keys` is given if the text is decoded as JSON, by a parser or a processor.
   */
  examine(block: LineBlock, start: number, end: number, readMs: number, keys: KnownKeys | undefined): number {
    const { bytes, form } = block;
    let shape = 0;
    this.group = undefined;
    this.start = start;
    this.end = end;
    this.textStart = start;
    this.timeMs = readMs;
    this.hasJsonTime = false;
    if (form.isCri) {
      const line = this.#container;
      if (line.readCri(bytes, start, end, true) !== undefined || line.isPartial || line.textStart === end)
        return NO_SHAPE;
      this.textStart = line.textStart;
      this.timeMs = line.timestampMs;
      if (line.stream === "stderr") shape = Shape.stderr;
    }
    if (!keys) return shape;
    if (bytes[this.textStart] !== OPEN_OBJECT)
      return !form.decodesJson && isSurelyNotJson(bytes, this.textStart, end) ? shape : NO_SHAPE;
    // A parser's nulls are dropped, which only the plain path can do.
    const isSound = this.#json.scan(bytes, block.view, this.textStart, end, !form.decodesJson);
    return isSound ? this.#sortMembers(bytes, keys, shape | Shape.json) : NO_SHAPE;
  }

  #sortMembers(bytes: Buffer, keys: KnownKeys, base: number): number {
    const json = this.#json;
    let shape = base;
    let isInRun = false;
    this.runCount = 0;
    for (let member = 0; member < json.memberCount; member++) {
      const start = json.starts[member] as number;
      const end = json.ends[member] as number;
      const index = keys.indexOf(json.hashes[member] as number, bytes, start + 1, json.keyEnds[member] as number);
      if (index === undefined) return NO_SHAPE;
      if (index < 0) {
        if (!isInRun) this.runs[2 * this.runCount++] = start;
        this.runs[2 * this.runCount - 1] = end;
      } else if (!this.#noteValue(bytes, index, keys.seen[index] as string, json.valueStarts[member] as number, end)) {
        return NO_SHAPE;
      }
      isInRun = index < 0;
      shape |= isInRun ? Shape.otherMembers : 1 << (Shape.firstKeyBit + index);
    }
    return shape;
  }

  /** A known key must hold plain text: an empty `type`, or one that starts with `_`, is treated differently. */
  #noteValue(bytes: Buffer, index: number, name: string, start: number, end: number): boolean {
    const first = bytes[start + 1];
    if (bytes[start] !== QUOTE || first === QUOTE || (name === "type" && (first === UNDERSCORE || first === 0x5c)))
      return false;
    this.values[2 * index] = start + 1;
    this.values[2 * index + 1] = end - 1;
    if (name !== TIME_KEY) return true;
    this.hasJsonTime = true;
    this.jsonTimeMs = this.#time.read(bytes, start + 1, end - 1);
    return !Number.isNaN(this.jsonTimeMs) && this.#time.end === end - 1;
  }
}

function isSurelyNotJson(bytes: Buffer, start: number, end: number): boolean {
  const first = bytes[start] as number;
  const last = bytes[end - 1] as number;
  if (first <= SPACE || first > TILDE || first === QUOTE) return false;
  if (first === OPEN_LIST) return last > SPACE && last !== CLOSE_LIST;
  if (!STARTS_A_SCALAR.has(first)) return true;
  // A number or a word of JSON has no space inside it.
  for (let at = start; at < end; at++) if (bytes[at] === SPACE) return last > SPACE;
  return false;
}
