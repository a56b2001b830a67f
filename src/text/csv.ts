export interface CsvDialect {
  /** Not empty. */
  readonly separator: string;
  /** Not empty. */
  readonly quote: string;
  /** Blanks before a cell are passed over. */
  readonly trimLeadingSpace?: boolean;
  /** A stray or unclosed quote is plain text, as with Go's LazyQuotes. Otherwise it spoils the record. */
  readonly lazyQuotes?: boolean;
}

function isRecordEnd(text: string, at: number): boolean {
  return at >= text.length || text[at] === "\n" || (text[at] === "\r" && (text[at + 1] ?? "\n") === "\n");
}

/** The cells of the first record, with null for an empty cell that has no quotes. Undefined if it is malformed. */
export function parseCsvRecord(text: string, dialect: CsvDialect): (string | null)[] | undefined {
  const { separator, quote, trimLeadingSpace, lazyQuotes } = dialect;
  const isCellEnd = (at: number): boolean => isRecordEnd(text, at) || text.startsWith(separator, at);
  const cells: (string | null)[] = [];
  for (let at = 0; ; at += separator.length) {
    if (trimLeadingSpace) while (!isRecordEnd(text, at) && /\s/.test(text[at] as string)) at++;
    let cell = "";
    if (text.startsWith(quote, at)) {
      for (at += quote.length; ; cell += quote) {
        const closing = text.indexOf(quote, at);
        if (closing < 0) return lazyQuotes ? [...cells, cell + text.slice(at)] : undefined;
        cell += text.slice(at, closing);
        at = closing + quote.length;
        if (text.startsWith(quote, at)) at += quote.length;
        else if (isCellEnd(at)) break;
        else if (!lazyQuotes) return undefined;
      }
      cells.push(cell);
    } else {
      const start = at;
      while (!isCellEnd(at)) at++;
      cell = text.slice(start, at);
      if (!lazyQuotes && cell.includes(quote)) return undefined;
      cells.push(cell || null);
    }
    if (isRecordEnd(text, at)) return cells;
  }
}
