import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { pattern } from "../config/pattern-schema.ts";
import { durationMs } from "../config/schemas.ts";
import type { LineJoining } from "../plugin/input.ts";
import { mixChecksum } from "../text/checksum.ts";
import { mergeFields } from "../text/json.ts";
import type { Pattern } from "../text/regex.ts";
import type { Entry } from "./entry.ts";
import type { ParseTarget } from "./parser.ts";
import { entryOf, type Held, holdEntry } from "./snapshot.ts";
import type { HoldingStage, Stage, StageFactory } from "./stage.ts";

const DEFAULT_MAX_LINES = 500;
const KIND = "multiline";

const schema = z.object({
  type: z.enum(["pattern", "while_pattern", "count"]).default("pattern"),
  pattern: pattern.optional(),
  negate: z.boolean().default(false),
  match: z.enum(["after", "before"]).optional(),
  flush_pattern: pattern.optional(),
  count_lines: z.number().int().min(1).optional(),
  max_lines: z.number().int().optional(),
  timeout: durationMs.prefault("5s"),
  skip_newline: z.boolean().default(false),
});

const UNUSED_KEYS = {
  pattern: ["count_lines"],
  while_pattern: ["count_lines", "match", "flush_pattern"],
  count: ["pattern", "negate", "match", "flush_pattern", "timeout"],
};

interface Rules {
  readonly mode: "after" | "before" | "while_pattern" | "count";
  readonly pattern: Pattern | undefined;
  readonly negate: boolean;
  readonly flushPattern: Pattern | undefined;
  readonly countLines: number;
  readonly maxLines: number;
  readonly maxBytes: number;
  readonly separator: string;
  readonly timeoutMs: number | undefined;
}

class Multiline implements HoldingStage {
  readonly timeoutMs: number | undefined;
  readonly #rules: Rules;
  readonly #next: Stage;
  #held: Entry | undefined;
  #keptLines = 0;
  #seenLines = 0;
  /** Under `match: before`, whether the last line asked for another. */
  #joinsNext = false;

  constructor(rules: Rules, next: Stage) {
    this.timeoutMs = rules.timeoutMs;
    this.#rules = rules;
    this.#next = next;
  }

  get isHolding(): boolean {
    return this.#held !== undefined;
  }

  push(entry: Entry, target: ParseTarget): void {
    const { mode, pattern, negate, flushPattern, countLines } = this.#rules;
    if (this.#held && flushPattern?.test(entry.text)) {
      this.#add(entry);
      this.flush(target);
      return;
    }
    const matches = pattern === undefined || pattern.test(entry.text) !== negate;
    if (!(mode === "before" ? this.#joinsNext : matches)) this.flush(target);
    this.#add(entry);
    this.#joinsNext = matches;
    // Where no later line could join, there is no reason to wait for one.
    const isComplete = mode === "count" ? this.#seenLines >= countLines : mode !== "after" && !matches && !flushPattern;
    if (isComplete) this.flush(target);
  }

  flush(target: ParseTarget): void {
    const held = this.#held;
    if (!held) return;
    this.#held = undefined;
    this.#next.push(held, target);
  }

  save(): Held[] {
    if (!this.#held) return [];
    const progress = { keptLines: this.#keptLines, seenLines: this.#seenLines, joinsNext: this.#joinsNext };
    return [{ ...holdEntry(KIND, this.#held), ...progress }];
  }

  restore(held: Held): boolean {
    if (held.kind !== KIND || this.#held) return false;
    this.#held = entryOf(held);
    this.#keptLines = held.keptLines ?? 1;
    this.#seenLines = held.seenLines ?? 1;
    this.#joinsNext = held.joinsNext ?? false;
    return true;
  }

  #add(entry: Entry): void {
    const held = this.#held;
    const { maxBytes, maxLines } = this.#rules;
    if (!held) {
      entry.limit(maxBytes);
      this.#held = entry;
      this.#keptLines = 1;
      this.#seenLines = 1;
      return;
    }
    this.#seenLines++;
    held.checksum = mixChecksum(held.checksum, entry.checksum);
    const separator = held.sizeBytes > 0 ? this.#rules.separator : "";
    const roomBytes = maxBytes - held.sizeBytes - separator.length;
    if (roomBytes <= 0 || this.#keptLines >= maxLines) {
      held.isTruncated ||= entry.sizeBytes > 0;
      return;
    }
    this.#keptLines++;
    // A line that is cut fills the event, even if the cut left a byte or two over.
    held.sizeBytes += separator.length + Math.min(entry.sizeBytes, roomBytes);
    entry.limit(roomBytes);
    held.text += separator + entry.text;
    absorb(held, entry);
  }
}

/** As in Filebeat, a later line's fields win, but the first line's time stays. */
function absorb(held: Entry, later: Entry): void {
  held.isMultiline = true;
  held.isTruncated ||= later.isTruncated;
  held.isDecoded ||= later.isDecoded;
  held.overwrites ||= later.overwrites;
  held.stream = later.stream ?? held.stream;
  if (later.fields) held.addFields(later.fields, true);
  if (held.json && later.json) mergeFields(held.json, later.json, true);
  else held.json ??= later.json;
}

/** `joining` is given for the usual rules, which the fast path can follow too. */
export function createMultiline(
  node: ConfigNode,
  maxBytes: number,
): { create: StageFactory; joining: LineJoining | undefined } {
  const settings = node.parse(schema);
  const { type } = settings;
  for (const key of UNUSED_KEYS[type]) node.child(key)?.notice(`has no effect on multiline of type ${type}`);
  const isCount = type === "count";
  if (isCount && !settings.count_lines) node.fail("count_lines is required when type is count");
  if (!isCount && !settings.pattern) node.fail("pattern is required");
  const countLines = settings.count_lines ?? 0;
  const maxLines = settings.max_lines ?? (isCount ? countLines : DEFAULT_MAX_LINES);
  const rules: Rules = {
    mode: type === "pattern" ? (settings.match ?? node.fail("match is required: after or before")) : type,
    pattern: isCount ? undefined : settings.pattern,
    negate: settings.negate,
    flushPattern: type === "pattern" ? settings.flush_pattern : undefined,
    countLines,
    maxLines: maxLines > 0 ? maxLines : Infinity,
    maxBytes,
    separator: settings.skip_newline ? "" : "\n",
    timeoutMs: isCount || settings.timeout === 0 ? undefined : settings.timeout,
  };
  const { pattern: start, negate } = rules;
  const isUsual = rules.mode === "after" && !rules.flushPattern && !settings.skip_newline;
  return {
    create: (next) => new Multiline(rules, next),
    joining:
      isUsual && start ? { maxLines: rules.maxLines, continues: (text) => start.test(text) !== negate } : undefined,
  };
}
