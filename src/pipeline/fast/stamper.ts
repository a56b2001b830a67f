import type { LineBlock, LineJoining } from "../../plugin/input.ts";
import type { Batch } from "../batch.ts";
import { cutStencil, HOUR_MS, knownKeysOf, type Path } from "./cut-stencil.ts";
import { LineGroup } from "./line-group.ts";
import { type KnownKeys, LineParts, NO_SHAPE, Shape } from "./line-shape.ts";
import type { Stencil } from "./stencil.ts";
import { writeItem } from "./write-item.ts";

const MAX_SHAPES = 32;
/** A line that is stamped earns one credit. These are what a line that is not costs, and what cutting a stencil does. */
const MISS_COST = 0.25;
/** Each try at a group reads the whole block first. */
const GROUP_MISS_COST = 8;
const CUT_COST = 24;
const PLAIN_CREDIT = 1 / 32;
const START_CREDIT = 24 * CUT_COST;
const MAX_CREDIT = 40 * CUT_COST;
const CARRIAGE_RETURN = 0x0d;

const line = new LineParts();
const group = new LineGroup();

/** What one call stamped. */
export interface Tally {
  events: number;
  emptyLines: number;
  failures: number;
}

/** The fast path for one source: writes its lines into a batch through stencils, with no object per line. */
export class Stamper {
  readonly path: Path;
  readonly tally: Tally = { events: 0, emptyLines: 0, failures: 0 };
  readonly #keys: KnownKeys | undefined;
  /** By shape, for the present hours. Null where the plain path is needed. */
  readonly #stencils = new Map<number, Stencil | null>();
  #hourMs = Number.NaN;
  #jsonHourMs = 0;
  #credit = START_CREDIT;
  #hasStencil = false;

  constructor(path: Path) {
    this.path = path;
    this.#keys = knownKeysOf(path);
  }

  /** False while trying costs more than it saves, as when every line needs the plain path. */
  get isWorthTrying(): boolean {
    return this.#credit >= CUT_COST || (this.#credit > 0 && this.#hasStencil);
  }

  /** Lines on the plain path earn a little, so that a source whose lines change is tried again. */
  forgive(plainEvents: number): void {
    this.#credit = Math.min(MAX_CREDIT, Math.max(this.#credit, 0) + plainEvents * PLAIN_CREDIT);
  }

  /** Takes lines from the block's front until one needs the plain path or the batch is full. Returns where it stopped. */
  stamp(block: LineBlock, readMs: number, batch: Batch, maxEvents: number, maxBytes: number): number {
    const { bytes, form } = block;
    const { tally } = this;
    const countBefore = batch.count;
    let lastShape = NO_SHAPE;
    let stencil: Stencil | null = null;
    let start = block.start | 0;
    tally.emptyLines = 0;
    tally.failures = 0;
    if (form.joining) group.use(block);
    while (start < block.end && batch.count < maxEvents && batch.sizeBytes < maxBytes) {
      let next = (bytes.indexOf(0x0a, start) | 0) + 1;
      const end = next - 1 > start && bytes[next - 2] === CARRIAGE_RETURN ? next - 2 : next - 1;
      if (end === start && !form.isCri && !form.decodesJson && !form.joining) {
        tally.emptyLines++;
        start = next;
        continue;
      }
      const isUsual = end - start <= form.maxTextBytes && (end === next - 1 || !form.isCri);
      let shape = NO_SHAPE;
      if (form.joining) {
        shape = this.#examineGroup(block, start, readMs, form.joining);
        next = group.next;
      } else if (isUsual) {
        shape = line.examine(block, start, end, readMs, this.#keys);
      }
      const hasMoved = shape !== NO_SHAPE && this.#moveToHours();
      if (hasMoved || shape !== lastShape) stencil = shape === NO_SHAPE ? null : this.#stencilFor(shape);
      lastShape = shape;
      if (!stencil) {
        this.#credit -= form.joining ? GROUP_MISS_COST : MISS_COST;
        break;
      }
      writeItem(
        block,
        line,
        (line.timeMs - this.#hourMs) | 0,
        (line.jsonTimeMs - this.#jsonHourMs) | 0,
        stencil,
        batch,
      );
      tally.failures += stencil.failures;
      start = next;
    }
    if (form.joining) group.use(undefined);
    tally.events = batch.count - countBefore;
    this.#credit = Math.min(MAX_CREDIT, this.#credit + tally.events);
    return start;
  }

  #examineGroup(block: LineBlock, start: number, readMs: number, joining: LineJoining): number {
    if (this.#keys || !group.gather(block, start, joining)) return NO_SHAPE;
    const shape = line.examine(block, start, group.bounds[2 * group.count - 1] as number, readMs, undefined);
    if (group.count === 1) return shape;
    line.group = group;
    return shape | Shape.joined;
  }

  /** True if the line is of other hours than the stencils were cut for. */
  #moveToHours(): boolean {
    const { timeMs, jsonTimeMs } = line;
    const isInHour = timeMs >= this.#hourMs && timeMs < this.#hourMs + HOUR_MS;
    if (isInHour && (!line.hasJsonTime || (jsonTimeMs >= this.#jsonHourMs && jsonTimeMs < this.#jsonHourMs + HOUR_MS)))
      return false;
    this.#hourMs = Math.floor(timeMs / HOUR_MS) * HOUR_MS;
    if (line.hasJsonTime) this.#jsonHourMs = Math.floor(jsonTimeMs / HOUR_MS) * HOUR_MS;
    this.#stencils.clear();
    this.#hasStencil = false;
    return true;
  }

  #stencilFor(shape: number): Stencil | null {
    let stencil = this.#stencils.get(shape);
    if (stencil !== undefined) return stencil;
    if (this.#stencils.size >= MAX_SHAPES || this.#credit < CUT_COST) return null;
    this.#credit -= CUT_COST;
    stencil = cutStencil(this.path, shape, this.#keys, this.#hourMs, this.#jsonHourMs) ?? null;
    this.#stencils.set(shape, stencil);
    this.#hasStencil ||= stencil !== null;
    return stencil;
  }
}
