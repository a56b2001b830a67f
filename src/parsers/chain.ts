import type { Value } from "../text/json.ts";
import { emitEntry } from "./emit.ts";
import { Entry } from "./entry.ts";
import type { Line, Parser, ParseTarget } from "./parser.ts";
import { entryOf, type Held, readSnapshot, UNREADABLE, writeSnapshot } from "./snapshot.ts";
import type { HoldingStage, Stage, StageFactory } from "./stage.ts";

const ORPHAN_FLUSH_MS = 1;

/** One stream's stages, in order. */
export class Chain implements Parser {
  readonly #first: Stage;
  readonly #holders: HoldingStage[] = [];
  /** Saved under other settings, with no stage left to finish it. It goes out as it is, before the next line. */
  #orphans: Held[];

  constructor(factories: readonly StageFactory[], last: Stage, saved: Value | undefined) {
    this.#first = factories.reduceRight((next, create) => {
      const stage = create(next);
      if ("restore" in stage) this.#holders.unshift(stage);
      return stage;
    }, last);
    const held = saved === undefined || saved === null ? [] : readSnapshot(saved);
    this.#orphans = held.filter((part) => !this.#holders[part.stage]?.restore(part));
  }

  get isHolding(): boolean {
    return this.#orphans.length > 0 || this.#holders.some((stage) => stage.isHolding);
  }

  get idleFlushMs(): number | undefined {
    if (this.#orphans.length > 0) return ORPHAN_FLUSH_MS;
    return this.#holders.find((stage) => stage.isHolding && stage.timeoutMs !== undefined)?.timeoutMs;
  }

  push(line: Line, target: ParseTarget): void {
    if (this.#orphans.length > 0) this.#emitOrphans(target);
    const first = this.#first;
    const { decode } = line.framing;
    const entry = new Entry(line.streamId, line.offset, line.checksum, target.readMs);
    entry.isTruncated = line.isCut;
    entry.fields = line.fields;
    entry.isDecoded = line.fields !== undefined;
    if (decode) {
      entry.setText(decode(line.bytes.subarray(line.start, line.end)));
      if (line.isCut) entry.dropCutChar();
    } else if (first.pushBytes) {
      first.pushBytes(entry, line.bytes, line.start, line.end, target);
      return;
    } else {
      entry.setBytes(line.bytes, line.start, line.end);
    }
    first.push(entry, target);
  }

  flush(reason: "idle" | "final", target: ParseTarget): void {
    const hadOrphans = this.#orphans.length > 0;
    this.#emitOrphans(target);
    // The orphans' short wait is not the stages' timeout.
    if (hadOrphans && reason === "idle") return;
    for (const stage of this.#holders) {
      if (reason === "final" || stage.timeoutMs !== undefined) stage.flush(target);
    }
  }

  save(): Value | undefined {
    if (!this.isHolding) return undefined;
    const held = this.#holders.flatMap((holder, stage) => holder.save().map((part) => ({ ...part, stage })));
    return writeSnapshot([...this.#orphans, ...held]);
  }

  #emitOrphans(target: ParseTarget): void {
    // Later stages hold earlier lines.
    for (const held of this.#orphans.splice(0).sort((left, right) => right.stage - left.stage)) {
      const entry = entryOf(held);
      if (held.base64 !== undefined) entry.setText(Buffer.from(held.base64, "base64").toString());
      if (held.kind === UNREADABLE) entry.timestampMs = target.readMs;
      emitEntry(entry, target);
    }
  }
}
