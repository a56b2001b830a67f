import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { FieldPath } from "../event/field-path.ts";
import { parseDecimal } from "../text/decimal.ts";
import { parseIpAddress } from "../text/ip-address.ts";
import type { Value } from "../text/json.ts";
import { didYouMean } from "../text/suggest.ts";
import { leavesOf } from "./leaves.ts";
import { compileNetwork } from "./networks.ts";

export interface Condition {
  readonly reads: readonly FieldPath[];
  test(event: Event): boolean;
}

type ValueTest = (value: Value | undefined) => boolean;

/** Holds when every part gives `true` (`and`), or when any does (`or`). */
function combine(parts: readonly Condition[], needs: "every" | "any"): Condition {
  if (parts.length === 1) return parts[0] as Condition;
  const decisive = needs === "any";
  return {
    reads: parts.flatMap((part) => part.reads),
    test(event) {
      for (const part of parts) if (part.test(event) === decisive) return decisive;
      return !decisive;
    },
  };
}

function onField(name: string, test: ValueTest): Condition {
  const path = FieldPath.dotted(name);
  return { reads: [path], test: (event) => test(event.get(path)) };
}

function onLeaves(leaves: [string, ConfigNode][], compile: (wanted: ConfigNode) => ValueTest): Condition {
  return combine(
    leaves.map(([name, wanted]) => onField(name, compile(wanted))),
    "every",
  );
}

/** Text, or any text in a list. */
function onText(test: (text: string) => boolean): ValueTest {
  return (value) =>
    typeof value === "string"
      ? test(value)
      : Array.isArray(value) && value.some((item) => typeof item === "string" && test(item));
}

function equalTo(node: ConfigNode): ValueTest {
  const wanted = node.toValue();
  if (typeof wanted === "object") node.fail("expected text, a number, or true or false; for several values, use or");
  return (value) => value === wanted;
}

function containing(node: ConfigNode): ValueTest {
  const wanted = node.parse(z.string());
  return onText((text) => text.includes(wanted));
}

function inNetworks(node: ConfigNode): ValueTest {
  const networks = node.parse(z.array(compiled(compileNetwork)));
  return onText((text) => {
    const address = parseIpAddress(text);
    return address !== undefined && networks.some((network) => network(address));
  });
}

type Numeric = number | bigint;

const COMPARISONS = new Map<string, (value: Numeric, limit: Numeric) => boolean>([
  ["gte", (value, limit) => value >= limit],
  ["gt", (value, limit) => value > limit],
  ["lte", (value, limit) => value <= limit],
  ["lt", (value, limit) => value < limit],
]);

function asNumeric(value: Value | undefined): Numeric | undefined {
  if (typeof value === "string") return parseDecimal(value);
  return typeof value === "number" || typeof value === "bigint" ? value : undefined;
}

function bound([key, node]: [string, ConfigNode]): Condition {
  const dot = key.lastIndexOf(".");
  const compare = COMPARISONS.get(key.slice(dot + 1));
  if (!compare || dot < 0) return node.fail("expected a field, then one of gte, gt, lte, lt");
  const limit = asNumeric(node.toValue()) ?? node.fail("expected a number");
  return onField(key.slice(0, dot), (value) => {
    const number = asNumeric(value);
    return number !== undefined && compare(number, limit);
  });
}

async function compileEach(list: ConfigNode): Promise<Condition[]> {
  const parts: Condition[] = [];
  for (const item of list.items()) parts.push(await compileCondition(item));
  return parts;
}

/** In Filebeat's order of precedence. */
const OPERATORS: Record<string, (node: ConfigNode) => Condition | Promise<Condition>> = {
  equals: (node) => onLeaves(leavesOf(node), equalTo),
  contains: (node) => onLeaves(leavesOf(node), containing),
  async regexp(node) {
    const { pattern } = await import("../config/pattern-schema.ts");
    return onLeaves(leavesOf(node), (leaf) => {
      const wanted = leaf.parse(pattern);
      return onText((text) => wanted.test(text));
    });
  },
  range: (node) => combine(leavesOf(node).map(bound), "every"),
  has_fields(node) {
    const parts = node.parse(z.array(z.string())).map((name) => onField(name, (value) => value !== undefined));
    return combine(parts, "every");
  },
  network: (node) => onLeaves(leavesOf(node, "list"), inNetworks),
  or: async (node) => combine(await compileEach(node), "any"),
  and: async (node) => combine(await compileEach(node), "every"),
  async not(node) {
    const inner = await compileCondition(node);
    return { reads: inner.reads, test: (event) => !inner.test(event) };
  },
};

/** Compiles what stands under a `when` or an `if`. */
export async function compileCondition(node: ConfigNode): Promise<Condition> {
  const names = Object.keys(OPERATORS);
  const expected = `expected one of the conditions ${names.join(", ")}`;
  if (node.tree.kind === "list") node.fail(`${expected}, but found a list; put it under and or or`);
  const written = new Map(node.entries().filter(([, child]) => child.items().length > 0));
  const chosen = Object.entries(OPERATORS).find(([name]) => written.has(name));
  if (!chosen) return node.fail(`${expected}${didYouMean([...written.keys()][0] ?? "", names)}`);
  const [name, compile] = chosen;
  for (const [other, child] of written) {
    if (other === name) continue;
    if (names.includes(other)) child.warn(`is ignored, because only ${name} counts here; join conditions with and`);
    else child.warn(`unknown condition, which is ignored${didYouMean(other, names)}`);
  }
  const operand = written.get(name) as ConfigNode;
  const condition = await compile(operand);
  return condition.reads.length > 0 ? condition : operand.fail("must name a field");
}
