import type { Document, Node } from "@xmldom/xmldom";
import xpath from "xpath";
import { errorMessage } from "../platform/errors.ts";
import type { TimeLimit } from "./regex/time-limit.ts";
import { nodeText } from "./xml-values.ts";

/** The library's node set, or, with only `stringValue`, any other result. */
interface NodeSet {
  nodes: Node[];
  size: number;
  members?: Set<Node>;
  add(node: Node): void;
  first(): Node | null;
  toArray(): Node[];
  stringValue(): string;
}

const { parse, XNodeSet } = xpath as unknown as {
  parse(expression: string): { evaluate(options: object): NodeSet };
  XNodeSet: { prototype: NodeSet };
};

/** About as much work as this many steps of a pattern. */
const STEPS_PER_NODE = 100;

/** The query being evaluated. */
let current: { readonly ranks: ReadonlyMap<Node, number>; readonly limit: TimeLimit } | undefined;

function ranksOf(document: Document): Map<Node, number> {
  const ranks = new Map<Node, number>();
  const visit = (node: Node): void => {
    ranks.set(node, ranks.size);
    for (const attribute of (node as { attributes?: Iterable<Node> }).attributes ?? [])
      ranks.set(attribute, ranks.size);
    for (let child = node.firstChild; child; child = child.nextSibling) visit(child);
  };
  visit(document);
  return ranks;
}

// The library's sets find duplicates and document order by linear search, so that `//e[@n=5]` takes seconds on 2,000
// elements. These methods take their place, and let a query stop at the time limit.
Object.assign(XNodeSet.prototype, {
  add(this: NodeSet, node: Node): void {
    current?.limit.spend(STEPS_PER_NODE);
    this.members ??= new Set();
    if (this.members.add(node).size > this.nodes.length) this.size = this.nodes.push(node);
  },
  toArray(this: NodeSet): Node[] {
    const rankOf = (node: Node): number => current?.ranks.get(node) ?? 0;
    return this.nodes.toSorted((a, b) => rankOf(a) - rankOf(b));
  },
  first(this: NodeSet): Node | null {
    return this.toArray()[0] ?? null;
  },
});

/** An XPath 1.0 query that gives the text of each result. Prefixes come from `namespaces`, else from the root element. */
export function compileXpath(
  expression: string,
  namespaces: ReadonlyMap<string, string>,
  limit: TimeLimit,
): (document: Document) => string[] {
  let query: ReturnType<typeof parse>;
  try {
    query = parse(expression);
  } catch (error) {
    throw new Error(`"${expression}" is not XPath 1.0: ${errorMessage(error)}`);
  }
  return (document) => {
    const uriOf = (prefix: string): string | null | undefined =>
      namespaces.get(prefix) ?? document.documentElement?.getAttribute(prefix === "xmlns" ? prefix : `xmlns:${prefix}`);
    current = { ranks: ranksOf(document), limit };
    try {
      const result = query.evaluate({ node: document, namespaces: uriOf });
      return result.nodes ? result.toArray().map(nodeText) : [result.stringValue()];
    } finally {
      current = undefined;
    }
  };
}
