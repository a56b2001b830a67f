import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled, section } from "../config/schemas.ts";
import type { Event } from "../event/event.ts";
import { Failure, type Processor, type ProcessorContext } from "../plugin/processor.ts";
import { midnightMs, SECOND_MS } from "../text/calendar.ts";
import { parseDecimal } from "../text/decimal.ts";
import { compileGoLayout } from "../text/go-time.ts";
import type { Value } from "../text/json.ts";
import { formatRfc3339 } from "../text/rfc3339.ts";
import { loadTimeZone } from "../text/time-zone.ts";
import { fieldName, missing, putOrFail } from "./support/steps.ts";

const schema = z.object({
  field: fieldName,
  target_field: fieldName.prefault("@timestamp"),
  layouts: z.array(z.string()).min(1),
  timezone: compiled(loadTimeZone).prefault("UTC"),
  ignore_missing: z.boolean().default(false),
  ignore_failure: z.boolean().default(false),
  test: z.array(section).default([]),
  id: z.string().optional(),
});

/** RFC 3339 has four digits for the year. */
const [EARLIEST_MS, END_MS] = [midnightMs(0, 1, 1), midnightMs(10_000, 1, 1)];

type Reader = (value: Value) => number | undefined;

function epochReader(unitMs: number): Reader {
  return (value) => {
    const count = typeof value === "string" ? parseDecimal(value) : value;
    // Rounding to microseconds first keeps 1.001 seconds from becoming 1000 ms.
    return typeof count === "number" ? Math.floor(Math.round(count * unitMs * 1000) / 1000) : undefined;
  };
}

export function create(settings: ConfigNode, { clock }: ProcessorContext): Processor {
  const options = settings.parse(schema);
  const { field, target_field: target } = options;
  const readers = options.layouts.map((layout): Reader => {
    if (layout === "UNIX" || layout === "UNIX_MS") return epochReader(layout === "UNIX" ? SECOND_MS : 1);
    const read = compileGoLayout(layout, options.timezone, () => clock.nowMs());
    return (value) => (typeof value === "string" ? read(value) : undefined);
  });
  const readTime: Reader = (value) => {
    for (const read of readers) {
      const epochMs = read(value);
      if (epochMs !== undefined && epochMs >= EARLIEST_MS && epochMs < END_MS) return epochMs;
    }
    return undefined;
  };
  for (const sample of options.test) {
    if (readTime(sample.parse(z.string())) === undefined) sample.fail("matches none of the layouts");
  }
  const whenMissing = options.ignore_missing ? undefined : missing(field);
  const mismatch = new Failure(`field ${field.text} matches none of the time layouts`);
  const apply = (event: Event): Failure | undefined => {
    const value = event.get(field);
    if (value === undefined) return whenMissing;
    const epochMs = field.text === "@timestamp" ? event.timestampMs : readTime(value);
    if (epochMs === undefined) return mismatch;
    if (target.text !== "@timestamp") return putOrFail(event, target, formatRfc3339(epochMs));
    event.timestampMs = epochMs;
    return undefined;
  };
  return {
    name: "timestamp",
    access: { reads: [field], writes: [target] },
    run(event) {
      const failure = apply(event);
      return options.ignore_failure ? undefined : failure;
    },
  };
}
