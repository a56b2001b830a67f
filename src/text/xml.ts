import { DOMParser, type Document, type Element } from "@xmldom/xmldom";

/** Deeper input is refused, so that nothing that walks a document can run out of stack. */
export const MAX_XML_DEPTH = 90;
/** A node costs some hundred bytes, so this bounds the memory that one document takes. */
export const MAX_XML_ELEMENTS = 100_000;

/** What holds no tags, which may run to the end of the text; an end tag; or a start tag. */
const MARKUP =
  /<!--.*?(?:-->|$)|<!\[CDATA\[.*?(?:\]\]>|$)|<\?.*?(?:\?>|$)|<\/|<[^!<>][^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*)*>?/gs;

function checkSize(text: string): void {
  let depth = 0;
  let elements = 0;
  for (const [markup] of text.matchAll(MARKUP)) {
    if (markup === "</") depth = Math.max(0, depth - 1);
    if (markup === "</" || markup[1] === "!" || markup[1] === "?") continue;
    if (depth >= MAX_XML_DEPTH) throw new SyntaxError(`XML nests deeper than ${MAX_XML_DEPTH} levels`);
    if (++elements > MAX_XML_ELEMENTS) throw new SyntaxError(`XML has more than ${MAX_XML_ELEMENTS} elements`);
    if (!markup.endsWith("/>")) depth++;
  }
}

/**
 * Parses well-formed XML, or throws a SyntaxError. Nothing is ever fetched or expanded: a reference to
 * any entity but the five built-in ones is an error, even if a DOCTYPE declares it.
 */
export function parseXml(text: string): Document {
  checkSize(text);
  let problem: string | undefined;
  const parser = new DOMParser({
    locator: false,
    normalizeLineEndings: (source) => source.replace(/\r\n?/g, "\n"),
    onError(_level, message) {
      // U+FFFD stands for bytes that were already bad in the log, and is no fault of the document.
      if (message.startsWith("Unicode replacement character")) return;
      problem ??= message;
      throw new SyntaxError(message);
    },
  });
  try {
    return parser.parseFromString(text.trim(), "text/xml");
  } catch (error) {
    throw new SyntaxError((problem ?? String(error)).slice(0, 200));
  }
}

export function childElements(element: Element): Element[] {
  const children: Element[] = [];
  for (let node = element.firstChild; node; node = node.nextSibling) {
    if (node.nodeType === node.ELEMENT_NODE) children.push(node as Element);
  }
  return children;
}

/** The text and CDATA directly inside an element, piece by piece. */
export function ownTexts(element: Element): string[] {
  const texts: string[] = [];
  for (let node = element.firstChild; node; node = node.nextSibling) {
    if (node.nodeType === node.TEXT_NODE || node.nodeType === node.CDATA_SECTION_NODE) texts.push(node.nodeValue ?? "");
  }
  return texts;
}
