import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { parseDurationMs } from "../config/schemas.ts";
import { Failure, type Processor } from "../plugin/processor.ts";
import { HOUR_MS, MINUTE_MS, SECOND_MS } from "../text/calendar.ts";
import { fieldName, inSteps, textStep } from "./support/steps.ts";

const schema = z.object({
  field: fieldName,
  format: z.enum(["milliseconds", "seconds", "minutes", "hours"]).default("milliseconds"),
});

const UNIT_MS = { seconds: SECOND_MS, minutes: MINUTE_MS, hours: HOUR_MS };
const DURATION = /^([+-]?)(0|(?:(?:\d{1,19}(?:\.\d{0,19})?|\.\d{1,19})(?:[nuµμm]?s|m|h)){1,8})$/;
const NANOS_PER_MS = 1e6;

export function create(settings: ConfigNode): Processor {
  const { field, format } = settings.parse(schema);
  const failure = new Failure(`field ${field.text} is not a duration such as 1m30s`);
  const decode = textStep({ from: field }, false, (text) => {
    const [, sign, size] = DURATION.exec(text) ?? [];
    if (size === undefined) return failure;
    const nanos = Math.round(parseDurationMs(size) * NANOS_PER_MS) * (sign === "-" ? -1 : 1);
    return format === "milliseconds" ? Math.trunc(nanos / NANOS_PER_MS) : nanos / (UNIT_MS[format] * NANOS_PER_MS);
  });
  return inSteps("decode_duration", [decode], true);
}
