import { z } from "zod";
import { DROP } from "../../plugin/processor.ts";
import { parseCsvRecord } from "../../text/csv.ts";
import { parseDecimal } from "../../text/decimal.ts";
import { parseIso8601 } from "../../text/joda-parse.ts";
import type { Value } from "../../text/json.ts";
import { formatRfc3339 } from "../../text/rfc3339.ts";
import { defineFilter } from "../filter.ts";
import { flag, hashOf, keyOf, texts } from "../options.ts";
import { addTags, parseReference, setField, within } from "../references.ts";
import { isNil, toInteger } from "../ruby-values.ts";
import { cached } from "../scope.ts";

function timeOf(text: string): string | undefined {
  const epochMs = text.includes("-") ? parseIso8601(text) : undefined;
  return epochMs === undefined ? undefined : formatRfc3339(epochMs);
}

/** A cell that does not fit its type stays text. */
const CONVERSIONS = {
  integer: (text) => (/^\s*[+-]?\d+\s*$/.test(text) ? toInteger(text) : undefined),
  float: (text) => parseDecimal(text.trim()),
  boolean: (text) => (/^\s*(true|false)\s*$/i.test(text) ? /t/i.test(text) : undefined),
  date: (text) => timeOf(text)?.slice(0, 10),
  date_time: timeOf,
} satisfies Record<string, (text: string) => Value | undefined>;

const FAILURE_TAGS = ["_csvparsefailure"];

export const filter = defineFilter(
  {
    source: z.string().default("message"),
    target: z.string().optional(),
    columns: texts(),
    separator: z.string().min(1).default(","),
    quote_char: z.string().min(1).default('"'),
    autodetect_column_names: flag(false),
    autogenerate_column_names: flag(true),
    skip_header: flag(false),
    skip_empty_columns: flag(false),
    skip_empty_rows: flag(false),
    convert: hashOf((node) => CONVERSIONS[node.parse(keyOf(CONVERSIONS))]),
  },
  (options, scope, succeed) => {
    const [source, target] = [scope.reads(options.source), scope.target(options.target)];
    const dialect = { separator: options.separator.replace("\\t", "\t"), quote: options.quote_char };
    const conversions = new Map(options.convert);
    const pathOf = cached((column) => within(target, parseReference(column)));
    const detects = options.autodetect_column_names && options.columns.length === 0;
    const headerKey = detects ? scope.memoryKey(`csv/${source.text}`) : undefined;
    const fail = scope.failure(FAILURE_TAGS);
    return {
      errorTags: () => FAILURE_TAGS,
      run(event) {
        const text = event.get(source);
        if (isNil(text)) return undefined;
        const cells = typeof text === "string" ? parseCsvRecord(text, dialect) : undefined;
        if (!cells) return fail(event, `${source.text} is not a CSV record`);
        if (text === "") {
          if (!options.skip_empty_rows) return fail(event, "the row is empty");
          addTags(event, ["_csvskippedemptyfield"]);
          return undefined;
        }
        const columns = headerKey ? (event.memory.get(headerKey) as (string | null)[] | undefined) : options.columns;
        if (!columns) event.memory.set(headerKey as string, cells);
        const isHeader = (names: readonly Value[]): boolean =>
          names.length === cells.length && names.every((name, at) => name === cells[at]);
        if (!columns || (options.skip_header && isHeader(columns))) return DROP;
        for (const [index, cell] of cells.entries()) {
          if ((options.skip_empty_columns && !cell) || (!columns[index] && !options.autogenerate_column_names))
            continue;
          const column = columns[index] || `column${index + 1}`;
          setField(event, pathOf(column), cell === null ? null : (conversions.get(column)?.(cell) ?? cell));
        }
        return succeed(event);
      },
    };
  },
);
