import { firstOf, mayBeEmpty, widthOf } from "./analysis.ts";
import { ANYTHING, type CharSet, MASK_SIZE, type Mask, maskOf, OTHER } from "./char-set.ts";
import type { Look, Node, ParsedRegex, Repeat } from "./parse.ts";

/** The instructions, with their operands. A `table` is an offset into the tables, a `slot` one into the registers. */
export const Op = {
  /** code unit */
  char: 0,
  /** table, set */
  set: 1,
  /** table, set, min, max, table of what may follow or -1 if nothing is ever given back */
  greedy: 2,
  /** table, set, table of what may follow, the only code unit that may follow or -1 */
  lazy: 3,
  /** other branch, table of what may begin this one, table of what may begin the other */
  fork: 4,
  /** target */
  jump: 5,
  /** slot that takes the position */
  save: 6,
  /** slot that takes the height of the stack */
  mark: 7,
  /** slot of the mark since which all choices are forgotten */
  cut: 8,
  /** slot of the position to return to */
  rewind: 9,
  /** slot, target to go to if the position is the saved one */
  ifUnmoved: 10,
  /** count of characters */
  back: 11,
  /** the anchor's letter */
  anchor: 12,
  /** slot, ignore case */
  reference: 13,
  /** table, set, is behind, is negated */
  peek: 14,
  fail: 15,
  match: 16,
} as const;

export const NO_LIMIT = 2 ** 30;
const MAX_CODE_LENGTH = 1_000_000;

export interface Program {
  readonly code: Int32Array;
  /** Masks, spread out to a byte for each bit. */
  readonly tables: Uint8Array;
  readonly sets: readonly CharSet[];
  readonly slotCount: number;
  /** The table of what may begin a match. */
  readonly firstTable: number;
}

function onlyUnitOf(mask: Mask): number {
  const highest = mask.toString(2).length - 1;
  return highest < OTHER && mask === maskOf(highest) ? highest : -1;
}

/** Each node is compiled knowing what may follow it, so that choices which cannot succeed are never recorded. */
class Assembler {
  readonly code: number[] = [];
  readonly masks = new Map<Mask, number>();
  readonly sets: CharSet[] = [];
  slotCount: number;

  constructor(groupCount: number) {
    this.slotCount = 2 * (groupCount + 1);
  }

  table(mask: Mask): number {
    if (!this.masks.has(mask)) this.masks.set(mask, this.masks.size * MASK_SIZE);
    return this.masks.get(mask) as number;
  }

  /** Returns the address of the first operand. */
  emit(...words: number[]): number {
    if (this.code.length > MAX_CODE_LENGTH) throw new SyntaxError("the pattern is too large");
    return this.code.push(...words) - words.length + 1;
  }

  node(node: Node, follow: Mask): void {
    if (node.kind === "set") {
      if (node.literal?.length === 1) this.emit(Op.char, node.literal.charCodeAt(0));
      else this.emit(Op.set, ...this.#set(node.set));
    } else if (node.kind === "group") {
      this.emit(Op.save, 2 * node.number);
      this.node(node.body, follow);
      this.emit(Op.save, 2 * node.number + 1);
    } else if (node.kind === "atomic") this.#atomic(() => this.node(node.body, ANYTHING));
    else if (node.kind === "anchor") this.emit(Op.anchor, node.anchor.charCodeAt(0));
    else if (node.kind === "reference") this.emit(Op.reference, 2 * node.number, Number(node.ignoreCase));
    else if (node.kind === "repeat") this.#repeat(node, follow);
    else if (node.kind === "look") this.#look(node);
    else if (node.kind === "sequence") this.#sequence(node.parts, follow);
    else
      this.#choice(
        node.parts,
        (part) => firstOf(part, follow),
        (part) => this.node(part, follow),
      );
  }

  #set(set: CharSet): number[] {
    return [this.table(set.mask), this.sets.push(set) - 1];
  }

  #fork(first: Mask, otherFirst: Mask): number {
    return this.emit(Op.fork, 0, this.table(first), this.table(otherFirst));
  }

  #land(...operands: number[]): void {
    for (const operand of operands) this.code[operand] = this.code.length;
  }

  #sequence(parts: readonly Node[], follow: Mask): void {
    const follows = [follow];
    for (const part of parts.slice(1).reverse()) follows.push(firstOf(part, follows.at(-1) as Mask));
    for (const part of parts) this.node(part, follows.pop() as Mask);
  }

  #choice(parts: readonly Node[], first: (part: Node) => Mask, branch: (part: Node) => void): void {
    const rests = [0n];
    for (const part of parts.slice(1).reverse()) rests.push(first(part) | (rests.at(-1) as Mask));
    const exits = parts.slice(0, -1).map((part) => {
      const other = this.#fork(first(part), rests.pop() as Mask);
      branch(part);
      const exit = this.emit(Op.jump, 0);
      this.#land(other);
      return exit;
    });
    branch(parts.at(-1) as Node);
    for (const exit of exits) this.#land(exit);
  }

  #atomic(body: () => void): void {
    const slot = this.slotCount++;
    this.emit(Op.mark, slot);
    body();
    this.emit(Op.cut, slot);
  }

  #look({ body, isBehind, isNegated }: Look): void {
    if (body.kind === "set") {
      this.emit(Op.peek, ...this.#set(body.set), Number(isBehind), Number(isNegated));
      return;
    }
    const branch = (part: Node): void => {
      if (isBehind && Number.isNaN(widthOf(part))) throw new SyntaxError("a look-behind must have a fixed length");
      if (isBehind) this.emit(Op.back, widthOf(part));
      this.node(part, ANYTHING);
    };
    const [slot, branches] = [this.slotCount++, body.kind === "choice" ? body.parts : [body]];
    let other = 0;
    this.emit(Op.save, slot);
    this.#atomic(() => {
      if (isNegated) other = this.#fork(ANYTHING, ANYTHING);
      this.#choice(branches, () => ANYTHING, branch);
    });
    this.emit(...(isNegated ? [Op.fail] : [Op.rewind, slot]));
    if (isNegated) this.#land(other);
  }

  #repeat({ body, min, max, isLazy }: Repeat, follow: Mask): void {
    if (body.kind === "set" && (!isLazy || max === Infinity)) {
      const givesBack = !isLazy && min < max && (body.set.mask & follow) !== 0n;
      const most = isLazy ? min : Math.min(max, NO_LIMIT);
      if (most > 0) this.emit(Op.greedy, ...this.#set(body.set), min, most, givesBack ? this.table(follow) : -1);
      if (isLazy) this.emit(Op.lazy, ...this.#set(body.set), this.table(follow), onlyUnitOf(follow));
      return;
    }
    const again = max > 1 ? firstOf(body, follow) | follow : follow;
    for (let count = 0; count < min; count++) {
      const length = this.code.length;
      this.node(body, again);
      if (this.code.length === length) break;
    }
    const exits: number[] = [];
    const start = this.code.length;
    for (let count = max === Infinity ? 1 : max - min; count > 0; count--) {
      if (isLazy) {
        const more = this.#fork(follow, firstOf(body, again));
        exits.push(this.emit(Op.jump, 0));
        this.#land(more);
      } else {
        exits.push(this.#fork(firstOf(body, again), follow));
      }
      // A round that consumed nothing is the last.
      const slot = max === Infinity && mayBeEmpty(body) ? this.slotCount++ : undefined;
      if (slot !== undefined) this.emit(Op.save, slot);
      this.node(body, again);
      if (slot !== undefined) exits.push(this.emit(Op.ifUnmoved, slot, 0) + 1);
    }
    if (max === Infinity) this.emit(Op.jump, start);
    for (const exit of exits) this.#land(exit);
  }
}

export function assemble({ root, names }: ParsedRegex): Program {
  const assembler = new Assembler(names.length);
  assembler.node(root, ANYTHING);
  assembler.emit(Op.match, 0);
  const firstTable = assembler.table(firstOf(root, ANYTHING));
  const tables = new Uint8Array(assembler.masks.size * MASK_SIZE);
  for (const [mask, offset] of assembler.masks) {
    tables.set([...mask.toString(2)].reverse().map(Number), offset);
  }
  const { code, sets, slotCount } = assembler;
  return { code: Int32Array.from(code), tables, sets, slotCount, firstTable };
}
