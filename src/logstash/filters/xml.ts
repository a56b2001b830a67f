import type { Element } from "@xmldom/xmldom";
import { z } from "zod";
import { parseXml } from "../../text/xml.ts";
import { defineFilter } from "../filter.ts";
import { flag, textHash } from "../options.ts";
import { setField } from "../references.ts";
import { asList } from "../ruby-values.ts";
import { elementValue, withoutNamespaces } from "../xml-values.ts";

const FAILURE_TAGS = ["_xmlparsefailure"];

export const filter = defineFilter(
  {
    source: z.string(),
    target: z.string().optional(),
    store_xml: flag(true),
    xpath: textHash,
    namespaces: textHash,
    remove_namespaces: flag(false),
    force_array: flag(true),
    force_content: flag(false),
    suppress_empty: flag(true),
    parse_options: z.enum(["strict"]).optional(),
  },
  async (options, scope, succeed) => {
    if (options.store_xml && !options.target) throw new Error("target is required unless store_xml is false");
    const source = scope.reads(options.source);
    const target = options.store_xml ? scope.target(options.target) : undefined;
    const queries = await Promise.all(
      options.xpath.map(async ([expression, field]) => ({
        select: (await import("../xpath.ts")).compileXpath(expression, new Map(options.namespaces), scope.timeLimit),
        path: scope.edits(field),
      })),
    );
    const fail = scope.failure(FAILURE_TAGS);
    return {
      errorTags: () => FAILURE_TAGS,
      run(event) {
        const [text, ...more] = asList(event.get(source));
        if (text === undefined) return undefined;
        if (typeof text !== "string" || more.length > 0) return fail(event, `${source.text} is not one text`);
        if (text.trim() === "") return undefined;
        const document = parseXml(text);
        const queried = options.remove_namespaces && queries.length > 0 ? withoutNamespaces(document) : document;
        let hasMatched = target !== undefined;
        for (const { select, path } of queries) {
          const found = select(queried);
          if (found.length === 0) continue;
          const isSingle = found.length === 1 && !options.force_array;
          setField(event, path, isSingle ? (found[0] as string) : [...asList(event.edit(path)), ...found]);
          hasMatched = true;
        }
        if (target) setField(event, target, elementValue(document.documentElement as Element, options));
        return hasMatched ? succeed(event) : undefined;
      },
    };
  },
);
