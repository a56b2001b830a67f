import { z } from "zod";
import { parseDecimal } from "../../text/decimal.ts";
import { compileDissector } from "../../text/dissect.ts";
import { defineFilter } from "../filter.ts";
import { hashOf, textHash, texts } from "../options.ts";
import { addTags, parseReference, setField } from "../references.ts";
import { isNil, toInteger, toText } from "../ruby-values.ts";
import { cached } from "../scope.ts";

export const filter = defineFilter(
  {
    mapping: textHash,
    convert_datatype: hashOf((node) => node.parse(z.enum(["int", "float"]))),
    tag_on_failure: texts("_dissectfailure"),
  },
  (options, scope, succeed) => {
    const mappings = options.mapping.map(([field, pattern]) => {
      const dissector = compileDissector(pattern);
      if (dissector.hasIndirectKeys) scope.touchAll();
      for (const key of dissector.keys) scope.writes(key);
      return { source: scope.reads(field), dissector };
    });
    const conversions = options.convert_datatype.map(([field, type]) => ({ field, path: scope.edits(field), type }));
    const pathOf = cached(parseReference);
    const fail = scope.failure(options.tag_on_failure);
    return {
      errorTags: () => options.tag_on_failure,
      run(event) {
        let hasFailed = false;
        for (const { source, dissector } of mappings) {
          const value = event.get(source);
          const pieces = isNil(value) ? [] : dissector.dissect(toText(value));
          hasFailed ||= !pieces;
          for (const [key, piece] of pieces ?? []) setField(event, pathOf(key), piece);
        }
        if (hasFailed) return fail(event, "the text does not fit the mapping");
        for (const { field, path, type } of conversions) {
          const value = event.get(path);
          const number = parseDecimal(toText(value));
          if (number === undefined)
            addTags(event, [`_dataconversion${isNil(value) ? "nullvalue" : "uncoercible"}_${field}_${type}`]);
          else setField(event, path, type === "float" ? number : toInteger(toText(value)));
        }
        return succeed(event);
      },
    };
  },
);
