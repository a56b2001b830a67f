import { type CharSet, MAX_CODE_POINT, overlaps, single, union } from "./char-set.ts";
import type { Repeat, Syntax } from "./syntax.ts";

/** At about a nanosecond a step, the worst text then costs a few microseconds a character. */
const MAX_STEPS_PER_CHAR = 4096;
/** Beyond these, native engines may run out of stack or give up on a match that exists. */
const MAX_TEXT_LENGTH = 2 ** 18;
const MAX_TEXT_LENGTH_WITH_GROUP_LOOP = 2 ** 12;

const END_OF_TEXT = single(MAX_CODE_POINT + 1);

/** An upper bound on the work of matching the rest of a pattern at one place. */
interface Cost {
  readonly steps: number;
  /** Unless the next character is one of these, it fails within `rejectSteps`. */
  readonly first: CharSet;
  readonly rejectSteps: number;
}

const MATCHED: Cost = { steps: 1, first: [[0, MAX_CODE_POINT + 1]], rejectSteps: 1 };
const FAILED: Cost = { steps: 1, first: [], rejectSteps: 1 };
const UNBOUNDED: Cost = { ...MATCHED, steps: Infinity };

function either(left: Cost, right: Cost): Cost {
  const steps = overlaps(left.first, right.first)
    ? left.steps + right.steps
    : Math.max(left.steps + right.rejectSteps, right.steps + left.rejectSteps);
  return { steps, first: union(left.first, right.first), rejectSteps: left.rejectSteps + right.rejectSteps };
}

function canBeEmpty(node: Syntax): boolean {
  if (node.kind === "sequence") return node.items.every(canBeEmpty);
  if (node.kind === "choice") return node.items.some(canBeEmpty);
  if (node.kind === "repeat" && node.min === 0) return true;
  return "body" in node ? canBeEmpty(node.body) : node.kind === "assert";
}

function contains(node: Syntax, isWanted: (node: Syntax) => boolean): boolean {
  const children = "items" in node ? node.items : "body" in node ? [node.body] : [];
  return isWanted(node) || children.some((child) => contains(child, isWanted));
}

class Estimate {
  readonly #textLength: number;
  readonly #isAtStart: boolean;

  constructor(textLength: number, isAtStart: boolean) {
    this.#textLength = textLength;
    this.#isAtStart = isAtStart;
  }

  cost(node: Syntax, rest: Cost): Cost {
    switch (node.kind) {
      case "set":
        return { steps: rest.steps + 1, first: node.set, rejectSteps: 1 };
      case "assert":
        if (node.native === "^" && !this.#isAtStart) return FAILED;
        if (node.native === "$") return { steps: rest.steps + 1, first: END_OF_TEXT, rejectSteps: 1 };
        return { steps: rest.steps + 1, first: rest.first, rejectSteps: rest.rejectSteps + 1 };
      case "capture":
        return this.cost(node.body, rest);
      case "sequence":
        return node.items.reduceRight((after, item) => this.cost(item, after), rest);
      case "choice":
        return node.items.map((item) => this.cost(item, rest)).reduce(either);
      case "repeat":
        return node.body.kind === "set" ? this.#charLoop(node, node.body.set, rest) : this.#groupLoop(node, rest);
    }
  }

  #charLoop({ min, max }: Repeat, set: CharSet, rest: Cost): Cost {
    const givenBack = Math.min(max - min, this.#textLength);
    const steps = min + givenBack * (1 + (overlaps(set, rest.first) ? rest.steps : rest.rejectSteps)) + rest.steps;
    if (min > 0) return { steps, first: set, rejectSteps: 1 };
    return { steps, first: union(set, rest.first), rejectSteps: rest.rejectSteps + 1 };
  }

  #groupLoop({ body, min, max }: Repeat, rest: Cost): Cost {
    if (max === Infinity) return UNBOUNDED;
    let cost = rest;
    for (let count = max; count > 0; count--) {
      cost = count > min ? either(this.cost(body, cost), rest) : this.cost(body, cost);
    }
    return cost;
  }
}

const isGroupLoop = (node: Syntax): boolean => node.kind === "repeat" && node.max > 1 && node.body.kind !== "set";

/** JavaScript refuses an empty turn of a loop, and forgets the captures of earlier turns. RE2 does neither. */
function matchesDifferently(node: Syntax): boolean {
  if (node.kind !== "repeat") return false;
  const hasInnerCapture = contains(node.body, (inner) => inner.kind === "capture" && inner !== node.body);
  return canBeEmpty(node.body) || (node.max > 1 && hasInnerCapture);
}

/** The longest text on which a backtracking engine is sure to be quick and to agree with RE2. -1 if there is none. */
export function safeTextLength(root: Syntax): number {
  if (contains(root, matchesDifferently)) return -1;
  const longest = contains(root, isGroupLoop) ? MAX_TEXT_LENGTH_WITH_GROUP_LOOP : MAX_TEXT_LENGTH;
  for (let length = longest; length >= 16; length /= 2) {
    const firstTry = new Estimate(length, true).cost(root, MATCHED).steps;
    const laterTry = new Estimate(length, false).cost(root, MATCHED).steps;
    if (firstTry + length * laterTry <= length * MAX_STEPS_PER_CHAR) return length;
  }
  return -1;
}
