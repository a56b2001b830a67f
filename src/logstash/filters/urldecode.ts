import { z } from "zod";
import { decodePercents } from "../../text/url-decode.ts";
import { defineFilter } from "../filter.ts";
import { flag, texts } from "../options.ts";
import { changeTextsWithin } from "../texts-within.ts";

export const filter = defineFilter(
  {
    field: z.string().default("message"),
    all_fields: flag(false),
    charset: z
      .string()
      .regex(/^utf-?8$/i, "only UTF-8 is supported")
      .optional(),
    tag_on_failure: texts("_urldecodefailure"),
  },
  (options, scope, succeed) => {
    const decode = changeTextsWithin(options.all_fields ? "all" : [options.field], scope, decodePercents);
    return {
      errorTags: () => options.tag_on_failure,
      run(event) {
        decode(event);
        return succeed(event);
      },
    };
  },
);
