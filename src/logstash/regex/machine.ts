import type { CharSet } from "./char-set.ts";
import { NO_LIMIT, type Program } from "./program.ts";
import { after, afterRepeat, before, isAnchored, isIn, seek, slotAt } from "./steps.ts";
import { MatchLimitError, type TimeLimit } from "./time-limit.ts";

const FIRST_STACK_WORDS = 3 * 1024;
const MAX_STACK_WORDS = 3 * 1024 * 1024;

const firstStack = new Int32Array(FIRST_STACK_WORDS);

function grown(stack: Int32Array): Int32Array<ArrayBuffer> {
  if (stack.length >= MAX_STACK_WORDS) throw new MatchLimitError("matching needed too much memory");
  const larger = new Int32Array(stack.length * 4);
  larger.set(stack);
  return larger;
}

/**
 * Runs a program at one position. Returns the end of the match, or -1 with `slots` as they were.
 *
 * A frame of the stack has three words: `~slot, old value` undoes a save; `address, position, -1` resumes at another
 * branch; `address, position, floor` resumes a greedy or lazy run. The cases are numbers, in the order of `Op`,
 * since only literals become a jump table.
 */
export function runAt(program: Program, text: string, start: number, slots: Int32Array, limit: TimeLimit): number {
  const { code, tables, sets } = program;
  const { length } = text;
  let stack = firstStack;
  let steps = limit.steps;
  let pc = 0;
  let at = start;
  let top = 0;
  /** Set while a run is resumed: the least position to which it may give back. */
  let floor = -1;
  for (;;) {
    if (--steps < 0) steps = limit.check();
    if (top === stack.length) stack = grown(stack);
    const operand = code[pc + 1] as number;
    switch (code[pc]) {
      case 0:
        if (at >= length || text.charCodeAt(at) !== operand) break;
        at++;
        pc += 2;
        continue;
      case 1: {
        if (at >= length) break;
        const unit = text.charCodeAt(at);
        if (unit < 128) {
          if (tables[operand + unit] === 0) break;
          at++;
        } else {
          if (!isIn(text, at, tables, operand, sets[code[pc + 2] as number] as CharSet)) break;
          at = after(text, at);
        }
        pc += 3;
        continue;
      }
      case 2: {
        const follow = code[pc + 5] as number;
        if (floor < 0) {
          const from = at;
          const min = code[pc + 3] as number;
          let stop = Math.min(at + (code[pc + 4] as number), NO_LIMIT);
          const set = sets[code[pc + 2] as number] as CharSet;
          floor = at + min;
          if (stop === NO_LIMIT && min < 2 && set.stopper !== undefined) at = seek(text, set.stopper, at);
          while (at < stop && at < length) {
            const unit = text.charCodeAt(at);
            if (unit < 128) {
              if (tables[operand + unit] === 0) break;
            } else if (!isIn(text, at, tables, operand, set)) {
              break;
            } else if (after(text, at) > at + 1) {
              if (at < floor) floor++;
              stop++;
              at++;
            }
            at++;
          }
          steps -= at - from;
        }
        while (follow >= 0 && at >= floor && tables[follow + slotAt(text, at)] === 0) at = before(text, at);
        if (follow >= 0 && at > floor) {
          stack[top++] = pc;
          stack[top++] = before(text, at);
          stack[top++] = floor;
        }
        if (at < floor) break;
        floor = -1;
        pc += 6;
        continue;
      }
      case 3: {
        const set = sets[code[pc + 2] as number] as CharSet;
        const follow = code[pc + 3] as number;
        const from = at;
        const only = code[pc + 4] as number;
        floor = -1;
        if (only >= 0 && set.stopper === "") at = seek(text, String.fromCharCode(only), at);
        while (tables[follow + slotAt(text, at)] === 0 && isIn(text, at, tables, operand, set)) {
          at = text.charCodeAt(at) < 0xd800 ? at + 1 : after(text, at);
        }
        steps -= at - from;
        if (isIn(text, at, tables, operand, set)) {
          stack[top++] = pc;
          stack[top++] = after(text, at);
          stack[top++] = -1;
        }
        pc += 5;
        continue;
      }
      case 4: {
        const slot = slotAt(text, at);
        if (tables[(code[pc + 2] as number) + slot] === 0) {
          pc = operand;
          continue;
        }
        if (tables[(code[pc + 3] as number) + slot] === 1) {
          stack[top++] = operand;
          stack[top++] = at;
          stack[top++] = -1;
        }
        pc += 4;
        continue;
      }
      case 5:
        pc = operand;
        continue;
      case 6:
      case 7:
        stack[top] = ~operand;
        stack[top + 1] = slots[operand] as number;
        top += 3;
        slots[operand] = code[pc] === 6 ? at : top;
        pc += 2;
        continue;
      case 8: {
        let kept = slots[operand] as number;
        steps -= top - kept;
        for (let frame = kept; frame < top; frame += 3) {
          if ((stack[frame] as number) >= 0) continue;
          stack[kept] = stack[frame] as number;
          stack[kept + 1] = stack[frame + 1] as number;
          kept += 3;
        }
        top = kept;
        pc += 2;
        continue;
      }
      case 9:
        at = slots[operand] as number;
        pc += 2;
        continue;
      case 10:
        pc = slots[operand] === at ? (code[pc + 2] as number) : pc + 3;
        continue;
      case 11:
        for (let count = operand; count > 0 && at >= 0; count--, steps--) at = before(text, at);
        if (at < 0) break;
        pc += 2;
        continue;
      case 12:
        if (!isAnchored(text, at, operand)) break;
        pc += 2;
        continue;
      case 13:
        steps -= Math.abs((slots[operand + 1] as number) - (slots[operand] as number));
        at = afterRepeat(text, at, slots[operand] as number, slots[operand + 1] as number, code[pc + 2] === 1);
        if (at < 0) break;
        pc += 3;
        continue;
      case 14: {
        const place = code[pc + 3] === 1 ? before(text, at) : at;
        const isThere = place >= 0 && isIn(text, place, tables, operand, sets[code[pc + 2] as number] as CharSet);
        if (isThere === (code[pc + 4] === 1)) break;
        pc += 5;
        continue;
      }
      case 16:
        limit.steps = steps;
        return at;
    }
    for (;;) {
      if (top === 0) {
        limit.steps = steps;
        return -1;
      }
      top -= 3;
      pc = stack[top] as number;
      if (pc >= 0) break;
      slots[~pc] = stack[top + 1] as number;
    }
    at = stack[top + 1] as number;
    floor = stack[top + 2] as number;
  }
}
