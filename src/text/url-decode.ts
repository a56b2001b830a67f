const ESCAPES = /(?:%[\da-f]{2})+/gi;
const BROKEN_ESCAPE = /%(?![\da-f]{2})/i;

/** Decodes each `%XX`, and leaves `+` and any other `%` alone. Bytes that are not UTF-8 become U+FFFD. */
export function decodePercents(text: string): string {
  if (!text.includes("%")) return text;
  return text.replace(ESCAPES, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}

/** As in a query string: `+` is a space. Undefined if a `%` does not start an escape. */
export function decodeQueryText(text: string): string | undefined {
  return BROKEN_ESCAPE.test(text) ? undefined : decodePercents(text.replaceAll("+", " "));
}
