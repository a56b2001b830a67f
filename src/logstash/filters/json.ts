import { z } from "zod";
import type { Event } from "../../event/event.ts";
import { FieldPath } from "../../event/field-path.ts";
import { errorMessage } from "../../platform/errors.ts";
import { parseIso8601 } from "../../text/joda-parse.ts";
import { isFields, parseJson, type Value } from "../../text/json.ts";
import { defineFilter } from "../filter.ts";
import { flag, texts } from "../options.ts";
import { addTags, parseReference, setField } from "../references.ts";
import { isNil, toText } from "../ruby-values.ts";
import { cached } from "../scope.ts";

const BAD_TIMESTAMP = FieldPath.exact(["_@timestamp"]);

export function setTimestamp(event: Event, value: Value): void {
  const timestampMs = typeof value === "string" ? parseIso8601(value) : undefined;
  if (timestampMs !== undefined) {
    event.timestampMs = timestampMs;
  } else if (value !== null) {
    event.put(BAD_TIMESTAMP, toText(value));
    addTags(event, ["_timestampparsefailure"]);
  }
}

export const filter = defineFilter(
  {
    source: z.string(),
    target: z.string().optional(),
    skip_on_invalid_json: flag(false),
    tag_on_failure: texts("_jsonparsefailure"),
  },
  (options, scope, succeed) => {
    const [source, target] = [scope.reads(options.source), scope.target(options.target)];
    const fail = scope.failure(options.tag_on_failure);
    const pathOf = cached(parseReference);
    return {
      errorTags: () => options.tag_on_failure,
      run(event) {
        const text = event.get(source);
        if (isNil(text) || text === false) return undefined;
        let parsed: Value;
        try {
          if (typeof text !== "string") throw new TypeError(`${source.text} is not text`);
          parsed = text.trim() === "" ? null : parseJson(text);
        } catch (error) {
          return options.skip_on_invalid_json ? undefined : fail(event, errorMessage(error));
        }
        if (target) {
          setField(event, target, parsed);
          return succeed(event);
        }
        if (!isFields(parsed)) return fail(event, "JSON that is not an object needs a target");
        for (const key in parsed) if (key !== "@timestamp") setField(event, pathOf(key), parsed[key] as Value);
        setTimestamp(event, parsed["@timestamp"] ?? null);
        return succeed(event);
      },
    };
  },
);
