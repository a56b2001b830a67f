import { z } from "zod";
import { DROP } from "../../plugin/processor.ts";
import { cloneValue, type Value } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { setField } from "../references.ts";
import { splitText } from "../ruby-values.ts";

/** Each piece is a copy of the event, so their memory is the product of the two counts. */
const MAX_COPIED_VALUES = 2_000_000;

function countValues(value: Value): number {
  if (typeof value !== "object" || value === null) return 1;
  return Object.values(value).reduce<number>((sum, item) => sum + countValues(item), 1);
}

export const filter = defineFilter(
  { field: z.string().default("message"), target: z.string().optional(), terminator: z.string().default("\n") },
  (options, scope, succeed) => {
    const [source, target] = [scope.edits(options.field), scope.edits(options.target ?? options.field)];
    const fail = scope.failure(["_split_type_failure"]);
    scope.markVolatile();
    return {
      run(event) {
        const whole = event.get(source);
        const items = typeof whole === "string" ? splitText(whole, options.terminator) : whole;
        if (!Array.isArray(items)) return fail(event, `${source.text} is neither text nor a list`);
        if (typeof whole === "string" && items.length === 1) return undefined;
        const values = items.filter((item) => item !== null && item !== "");
        if (values.length === 0) return DROP;
        const model = event.fork(0);
        model.id = event.id;
        setField(model, target, null);
        if (values.length * countValues(model.own) > MAX_COPIED_VALUES) {
          throw new RangeError(`${values.length} copies of this event would take too much memory`);
        }
        return values.map((value, index) => {
          const piece = model.fork(index);
          setField(piece, target, cloneValue(value));
          succeed(piece);
          return piece;
        });
      },
    };
  },
);
