import type { Document, Node } from "@xmldom/xmldom";
import xpath from "xpath";
import { errorMessage } from "../platform/errors.ts";
import { nodeText } from "./xml-values.ts";

interface Result {
  toUnsortedArray?(): Node[];
  stringValue(): string;
}

const parse = xpath.parse as unknown as (expression: string) => { evaluate(options: object): Result };

/** The library's own sort compares nodes by walking their siblings, which is quadratic. */
function inDocumentOrder(document: Document, nodes: Node[]): Node[] {
  if (nodes.length < 2) return nodes;
  const wanted = new Set(nodes);
  const ordered: Node[] = [];
  const visit = (node: Node): void => {
    if (wanted.delete(node)) ordered.push(node);
    for (const attribute of (node as { attributes?: Iterable<Node> }).attributes ?? []) visit(attribute);
    if (node.nodeType !== node.ATTRIBUTE_NODE)
      for (let child = node.firstChild; child; child = child.nextSibling) visit(child);
  };
  visit(document);
  return [...ordered, ...wanted];
}

/** An XPath 1.0 query that gives the text of each result. Prefixes come from `namespaces`, else from the root element. */
export function compileXpath(
  expression: string,
  namespaces: ReadonlyMap<string, string>,
): (document: Document) => string[] {
  let query: ReturnType<typeof parse>;
  try {
    query = parse(expression);
  } catch (error) {
    throw new Error(`"${expression}" is not XPath 1.0: ${errorMessage(error)}`);
  }
  return (document) => {
    const declared = (prefix: string) =>
      document.documentElement?.getAttribute(prefix === "xmlns" ? prefix : `xmlns:${prefix}`);
    const result = query.evaluate({
      node: document,
      namespaces: (prefix: string) => namespaces.get(prefix) ?? declared(prefix),
    });
    return result.toUnsortedArray
      ? inDocumentOrder(document, result.toUnsortedArray()).map(nodeText)
      : [result.stringValue()];
  };
}
