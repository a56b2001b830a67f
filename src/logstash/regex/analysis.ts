import { ANYTHING, END, type Mask, maskOf } from "./char-set.ts";
import type { Node } from "./parse.ts";

const LINE_END: Mask = maskOf(10) | maskOf(END);

interface Opening {
  /** What the node may consume first. */
  readonly consumes: Mask;
  /** What it may stand before while consuming nothing. */
  readonly passes: Mask;
}

const openings = new WeakMap<Node, Opening>();

function findOpening(node: Node): Opening {
  switch (node.kind) {
    case "set":
      return { consumes: node.set.mask, passes: 0n };
    case "sequence": {
      let [consumes, passes] = [0n, ANYTHING];
      for (const part of node.parts) {
        if (passes === 0n) break;
        consumes |= passes & opening(part).consumes;
        passes &= opening(part).passes;
      }
      return { consumes, passes };
    }
    case "choice":
      return node.parts
        .map(opening)
        .reduce((a, b) => ({ consumes: a.consumes | b.consumes, passes: a.passes | b.passes }));
    case "group":
    case "atomic":
      return opening(node.body);
    case "repeat":
      return node.min === 0 ? { consumes: opening(node.body).consumes, passes: ANYTHING } : opening(node.body);
    case "anchor":
      return { consumes: 0n, passes: "$zZ".includes(node.anchor) ? LINE_END : ANYTHING };
    case "look":
      return { consumes: 0n, passes: ANYTHING };
    case "reference":
      return { consumes: ANYTHING, passes: ANYTHING };
  }
}

function opening(node: Node): Opening {
  if (!openings.has(node)) openings.set(node, findOpening(node));
  return openings.get(node) as Opening;
}

/** All that can stand where `node` begins, if `follow` is all that can stand after it. */
export function firstOf(node: Node, follow: Mask): Mask {
  const { consumes, passes } = opening(node);
  return consumes | (passes & follow);
}

export function mayBeEmpty(node: Node): boolean {
  return opening(node).passes !== 0n;
}

/** How many characters every match of `node` has, or NaN if that varies. */
export function widthOf(node: Node): number {
  switch (node.kind) {
    case "set":
      return 1;
    case "sequence":
      return node.parts.reduce((sum, part) => sum + widthOf(part), 0);
    case "choice":
      return node.parts.map(widthOf).reduce((a, b) => (a === b ? a : Number.NaN));
    case "group":
    case "atomic":
      return widthOf(node.body);
    case "repeat":
      return node.min === node.max ? node.min * widthOf(node.body) : Number.NaN;
    default:
      return node.kind === "reference" ? Number.NaN : 0;
  }
}

/** The steps that every match takes, in order, without the groups around them. */
export function spineOf(node: Node): Node[] {
  if (node.kind === "sequence") return node.parts.flatMap(spineOf);
  return node.kind === "group" ? spineOf(node.body) : [node];
}

/** The longest text that every match contains. */
export function requiredText(spine: readonly Node[]): string {
  let [longest, current] = ["", ""];
  for (const node of spine) {
    current = node.kind === "set" && node.literal !== undefined ? current + node.literal : "";
    if (current.length > longest.length) longest = current;
  }
  return longest;
}
