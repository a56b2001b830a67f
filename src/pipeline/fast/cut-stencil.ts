import type { Constants } from "../../event/constants.ts";
import type { Event, StreamMemory } from "../../event/event.ts";
import type { LineForm } from "../../plugin/input.ts";
import type { Encoder } from "../../plugin/output.ts";
import { Failure, type Processor } from "../../plugin/processor.ts";
import { runProcessor } from "../../plugin/run-processors.ts";
import { type Fields, isFields, setKey, type Value } from "../../text/json.ts";
import { formatRfc3339 } from "../../text/rfc3339.ts";
import { KnownKeys, Shape, TIME_KEY } from "./line-shape.ts";
import { type Segment, Slot, Stencil } from "./stencil.ts";

export const HOUR_MS = 3_600_000;
/** Where in its hour a stand-in's time lies. If both ends give one result, every time between them does. */
const STAND_IN_TIMES = [
  { lineMs: 7, jsonMs: 11 },
  { lineMs: HOUR_MS - 7, jsonMs: HOUR_MS - 11 },
] as const;
/** `2026-03-02T09:` is the same all hour, and `14:01.123` is the slot. */
const MINUTES_LENGTH = "14:01.123Z".length;
const TOKEN = `x${Math.random().toString(36).slice(2)}`;
const STAND_IN_ID = `${TOKEN}i`;
const STAND_IN_OFFSET = 7e15 + Math.floor(Math.random() * 1e15);
const MEMBER_KEY = `${TOKEN}k`;
/** The keys that parsers and decoders give a meaning. */
const PARSER_KEYS = [TIME_KEY, "@metadata", "type", "message", "log", "stream", "error"];

/** All that decides what becomes of a source's lines. */
export interface Path {
  readonly streamId: string;
  readonly form: LineForm;
  readonly constants: Constants;
  readonly memory: StreamMemory;
  readonly processors: readonly Processor[];
  readonly encoder: Encoder;
  onFailure(processor: Processor, failure: Failure): void;
}

/** Undefined unless something on the path decodes JSON. */
export function knownKeysOf({ form, processors, encoder, constants }: Path): KnownKeys | undefined {
  if (!form.decodesJson && !processors.some((processor) => processor.decodesJsonAt)) return undefined;
  const sets = [encoder.reads, ...processors.flatMap(({ access }) => [access.reads, access.writes])];
  const paths = sets.flatMap((set) => (set === "all" ? [] : set));
  const named = paths.flatMap(({ segments, literalKeys }) => [...segments, ...literalKeys]);
  return new KnownKeys(new Set([...PARSER_KEYS, ...Object.keys(constants.fields), ...named]));
}

/** A line of the given shape, and what each of its stand-ins will look like once encoded. */
function standInText(
  shape: number,
  keys: KnownKeys | undefined,
  jsonMs: number,
): { text: string; slots: Map<string, number> } {
  // A quote shows whether the encoder wrote a stand-in as a JSON string.
  const escaped = (text: string): string => JSON.stringify(text).slice(1, -1);
  const slots = new Map<string, number>();
  let text = `${TOKEN}t"`;
  if (shape & Shape.json) {
    const members: Fields = shape & Shape.otherMembers ? { [MEMBER_KEY]: 0 } : {};
    slots.set(`"${MEMBER_KEY}":0`, Slot.members).set(formatRfc3339(jsonMs), Slot.jsonTime);
    for (const [index, name] of keys?.seen.entries() ?? []) {
      if (!(shape & (1 << (Shape.firstKeyBit + index)))) continue;
      const value = name === TIME_KEY ? formatRfc3339(jsonMs).replace("Z", "+00:00") : `${TOKEN}v${index}"`;
      setKey(members, name, value);
      slots.set(escaped(value), Slot.value + index);
    }
    text = JSON.stringify(members);
  }
  return { text, slots: slots.set(escaped(text), Slot.text) };
}

/** Whether the passed-through members have landed beside a key that a line could repeat. */
function sharesAMap(value: Value, keys: KnownKeys): boolean {
  if (!isFields(value)) return false;
  if (Object.hasOwn(value, MEMBER_KEY))
    return Object.keys(value).some((key) => key !== MEMBER_KEY && !keys.names.has(key));
  return Object.values(value).some((inner) => sharesAMap(inner, keys));
}

/** Undefined if a processor looks at what differs by line, or does not leave exactly this event. */
function process(
  event: Event,
  text: string,
  isJson: boolean,
  processors: readonly Processor[],
): [Processor, Failure][] | undefined {
  const failed: [Processor, Failure][] = [];
  for (const processor of processors) {
    const { reads, writes, volatile } = processor.access;
    const decodesText = processor.decodesJsonAt !== undefined && event.get(processor.decodesJsonAt) === text;
    // Moving a value into @timestamp parses it, and what may touch any key may go by the names of a line's own.
    const isUnsafe = writes === "all" ? isJson : writes.some((path) => path.root === TIME_KEY);
    if (!decodesText && (volatile || isUnsafe || event.varies(reads))) return undefined;
    const verdict = runProcessor(processor, event);
    if (verdict instanceof Failure) failed.push([processor, verdict]);
    else if (verdict !== undefined) return undefined;
  }
  return failed;
}

function cutAt(
  path: Path,
  shape: number,
  keys: KnownKeys | undefined,
  lineMs: number,
  jsonMs: number,
): { segments: Segment[]; failed: [Processor, Failure][] } | undefined {
  const { form, encoder, streamId } = path;
  const { text, slots } = standInText(shape, keys, jsonMs);
  const envelope = form.isCri ? `${formatRfc3339(lineMs)} ${shape & Shape.stderr ? "stderr" : "stdout"} F ` : "";
  const event = form.parse(envelope + text, STAND_IN_OFFSET, {
    constants: path.constants,
    memory: path.memory,
    readMs: lineMs,
  });
  if (!event) return undefined;
  event.id = STAND_IN_ID;
  if (shape & Shape.joined) event.flag("multiline");
  const failed = process(event, text, (shape & Shape.json) !== 0, path.processors);
  const item = failed && !event.varies(encoder.reads) ? encoder.encode(event) : undefined;
  if (!failed || typeof item !== "string" || (keys && shape & Shape.otherMembers && sharesAMap(event.toFields(), keys)))
    return undefined;

  slots.set(formatRfc3339(lineMs), Slot.time).set(String(STAND_IN_OFFSET), Slot.offset).set(STAND_IN_ID, Slot.checksum);
  const segments: Segment[] = [];
  let carried = "";
  for (let at = 0; ; ) {
    const found = [...slots.keys()]
      .map((standIn) => ({ standIn, index: item.indexOf(standIn, at) }))
      .filter(({ index }) => index >= 0);
    const next = found.sort((a, b) => a.index - b.index)[0];
    const before = carried + item.slice(at, next?.index);
    if (before.includes(TOKEN)) return undefined;
    if (!next) return { segments: [...segments, [before, Slot.none]], failed };
    const slot = slots.get(next.standIn) as number;
    const isTime = slot === Slot.time || slot === Slot.jsonTime;
    if (slot === Slot.checksum) segments.push([`${before}${streamId}-`, Slot.offset], ["-", slot]);
    else segments.push([isTime ? before + next.standIn.slice(0, -MINUTES_LENGTH) : before, slot]);
    carried = isTime ? "Z" : "";
    at = next.index + next.standIn.length;
  }
}

/**
 * Runs a stand-in line through the real parsers, processors and encoder, and cuts the stand-ins out of the result.
 * It holds for lines of this shape within these two hours. Undefined if any step looks at what differs by line.
 */
export function cutStencil(
  path: Path,
  shape: number,
  keys: KnownKeys | undefined,
  hourMs: number,
  jsonHourMs: number,
): Stencil | undefined {
  const [first, last] = STAND_IN_TIMES;
  const early = cutAt(path, shape, keys, hourMs + first.lineMs, jsonHourMs + first.jsonMs);
  const late = early && cutAt(path, shape, keys, hourMs + last.lineMs, jsonHourMs + last.jsonMs);
  if (!early || JSON.stringify(early.segments) !== JSON.stringify(late?.segments)) return undefined;
  if (early.segments.filter(([, slot]) => slot === Slot.checksum).length > 1) return undefined;
  for (const [processor, failure] of early.failed) path.onFailure(processor, failure);
  return new Stencil(early.segments, early.failed.length);
}
