import { isDeepStrictEqual } from "node:util";
import type { Event } from "../event/event.ts";
import { isFields, type Value } from "../text/json.ts";
import { isNil, toInteger, toText } from "./ruby-values.ts";
import type { FromEvent, Scope } from "./scope.ts";
import type { Comparator, Expression, Literal, Operand } from "./syntax.ts";

export type Test = FromEvent<boolean>;
type Found = Value | undefined;
type Expand = (text: string) => string;

export function numberOf(text: string): number | bigint {
  return text.includes(".") ? Number(text) : toInteger(text);
}

const isNumber = (value: Found): value is number | bigint => typeof value === "number" || typeof value === "bigint";

/** Negative, zero or positive; NaN unless both are numbers or both are text. */
function order(left: Found, right: Found): number {
  if (!(isNumber(left) && isNumber(right)) && !(typeof left === "string" && typeof right === "string")) return NaN;
  return left < right ? -1 : Number(left > right);
}

function isEqual(left: Found, right: Found): boolean {
  if (typeof left === "string") return left === right;
  return isNumber(left) ? order(left, right) === 0 : isDeepStrictEqual(left ?? null, right ?? null);
}

function isIn(needle: Found, haystack: Found): boolean {
  if (isNil(needle)) return false;
  if (Array.isArray(haystack)) return haystack.some((item) => isEqual(needle, item));
  if (typeof haystack === "string") return haystack.includes(toText(needle));
  return isFields(haystack) && Object.hasOwn(haystack, toText(needle));
}

const COMPARISONS: Record<Exclude<Comparator, "=~" | "!~">, (left: Found, right: Found) => boolean> = {
  "==": isEqual,
  "!=": (left, right) => !isEqual(left, right),
  "<": (left, right) => order(left, right) < 0,
  "<=": (left, right) => order(left, right) <= 0,
  ">": (left, right) => order(left, right) > 0,
  ">=": (left, right) => order(left, right) >= 0,
  in: isIn,
  "not in": (left, right) => !isIn(left, right),
};

function constantOf(literal: Literal | Operand, expand: Expand): Value {
  if (literal.kind === "list") return literal.items.map((item) => constantOf(item, expand));
  if (literal.kind === "number") return numberOf(literal.text);
  if (literal.kind === "string") return expand(literal.text);
  throw new Error(
    literal.kind === "regex" ? "a /pattern/ must follow =~ or !~" : `a ${literal.kind} cannot be compared`,
  );
}

function compileOperand(operand: Operand, scope: Scope, expand: Expand): FromEvent<Found> {
  if (operand.kind !== "field") {
    const constant = constantOf(operand, expand);
    return () => constant;
  }
  const path = scope.reads(operand.text);
  return (event) => event.get(path);
}

/** `expand` fills in `${...}`. Throws an Error that says what is wrong. */
export function compileTest(expression: Expression, scope: Scope, expand: Expand): Test {
  if (expression.kind === "not") {
    const inner = compileTest(expression.inner, scope, expand);
    return (event) => !inner(event);
  }
  if (expression.kind === "truthy") {
    const operand = compileOperand(expression.operand, scope, expand);
    return (event) => {
      const value = operand(event);
      return !isNil(value) && value !== false && value !== "false" && value !== "";
    };
  }
  if (expression.kind === "join") {
    const [left, right] = [compileTest(expression.left, scope, expand), compileTest(expression.right, scope, expand)];
    return {
      and: (event: Event) => left(event) && right(event),
      nand: (event: Event) => !(left(event) && right(event)),
      or: (event: Event) => left(event) || right(event),
      xor: (event: Event) => left(event) !== right(event),
    }[expression.operator];
  }
  const { operator } = expression;
  const left = compileOperand(expression.left, scope, expand);
  if (operator === "=~" || operator === "!~") {
    const regex = scope.regex(expand((expression.right as { text: string }).text));
    return (event) => {
      const value = left(event);
      return (typeof value === "string" && regex.find(value)) === (operator === "=~");
    };
  }
  const right = compileOperand(expression.right, scope, expand);
  if (expression.right.kind === "list" && expression.left.kind === "field" && operator.endsWith("in")) {
    // Against a written list Logstash compares text, so 404 is in ["404", "410"].
    const listed = new Set((constantOf(expression.right, expand) as Value[]).map(toText));
    return (event) => (!isNil(left(event)) && listed.has(toText(left(event)))) === (operator === "in");
  }
  const compare = COMPARISONS[operator];
  return (event) => compare(left(event), right(event));
}
