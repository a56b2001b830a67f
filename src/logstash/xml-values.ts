import { type Document, type Element, type Node, XMLSerializer } from "@xmldom/xmldom";
import { type Fields, getKey, isFields, setKey, type Value } from "../text/json.ts";
import { childElements, ownTexts } from "../text/xml.ts";

export interface XmlShape {
  readonly force_array: boolean;
  readonly force_content: boolean;
  readonly suppress_empty: boolean;
}

/** An element as Ruby's XmlSimple gives it: attributes and children by name, and text beside them as `content`. */
export function elementValue(element: Element, shape: XmlShape): Value {
  const fields: Fields = {};
  for (const { name, value } of element.attributes) setKey(fields, name, value);
  const [children, texts] = [childElements(element), ownTexts(element)];
  const hasText = texts.some((text) => text.trim() !== "");
  if (children.length === 0 && hasText && element.attributes.length === 0 && !shape.force_content)
    return texts.join("");
  for (const child of children) {
    const [name, value] = [child.localName ?? child.nodeName, elementValue(child, shape)];
    if (shape.suppress_empty && isFields(value) && Object.keys(value).length === 0) continue;
    const present = getKey(fields, name);
    if (Array.isArray(present)) present.push(value);
    else if (present !== undefined) setKey(fields, name, [present, value]);
    else setKey(fields, name, shape.force_array && name !== "content" ? [value] : value);
  }
  if (hasText) fields.content = children.length > 0 && texts.length > 1 ? texts : texts.join("");
  return fields;
}

/** An attribute's value, or any other node's markup. */
export function nodeText(node: Node): string {
  return node.nodeType === node.ATTRIBUTE_NODE ? (node.nodeValue ?? "") : new XMLSerializer().serializeToString(node);
}

export function withoutNamespaces(original: Document): Document {
  const document = original.implementation.createDocument(null, "");
  const copyOf = (node: Node): Node => {
    if (node.nodeType !== node.ELEMENT_NODE) return document.importNode(node, false);
    const copy = document.createElementNS(null, node.localName ?? node.nodeName);
    for (const { name, localName, value } of (node as Element).attributes) {
      if (!/^xmlns(:|$)/.test(name)) copy.setAttribute(localName ?? name, value);
    }
    for (let child = node.firstChild; child; child = child.nextSibling) copy.appendChild(copyOf(child));
    return copy;
  };
  document.appendChild(copyOf(original.documentElement as Element));
  return document;
}
