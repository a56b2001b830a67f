import { resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { FieldPath } from "../event/field-path.ts";
import { type Disk, readWhole } from "../platform/disk.ts";
import { attempt } from "../platform/errors.ts";
import type { Processor, ProcessorContext } from "../plugin/processor.ts";
import { formatOffset, LOCAL, parseOffsetMs } from "../text/time-zone.ts";
import { putOrFail } from "./support/steps.ts";

const schema = z.object({ format: z.enum(["offset", "abbreviation"]).default("offset") });
const TIMEZONE = FieldPath.dotted("event.timezone");

/** The last line of a zone file, such as `CET-1CEST,M3.5.0,M10.5.0/3`: a name, hours west, and a summer name. */
const ZONE_RULE = /\n<?([A-Za-z]+|[+-]\d+(?=>))>?(-?)([\d:]+)<?([A-Za-z]+|[+-]\d+(?=>))?.*\n$/;

/** Intl knows few abbreviations, so they come from the system's zone file. */
function abbreviations(disk: Disk): (offsetMs: number) => string {
  const zoneFile = resolve("/usr/share/zoneinfo", process.env.TZ?.replace(/^:/, "") || "/etc/localtime");
  const rule = attempt(() => readWhole(disk, zoneFile))?.toString("latin1") ?? "";
  const [, standard, east, hours, summer] = ZONE_RULE.exec(rule) ?? [];
  const standardMs = parseOffsetMs(`${east ? "+" : "-"}${hours}`);
  return (offsetMs) => (offsetMs === standardMs ? standard : summer) ?? (offsetMs ? formatOffset(offsetMs) : "UTC");
}

export function create(settings: ConfigNode, { clock, disk }: ProcessorContext): Processor {
  const describe = settings.parse(schema).format === "offset" ? formatOffset : abbreviations(disk);
  const offsetMs = (): number => LOCAL.offsetMsAt(clock.nowMs());
  return {
    name: "add_locale",
    access: { reads: [], writes: [TIMEZONE] },
    attend: () => ({ revision: offsetMs() }),
    run: (event) => putOrFail(event, TIMEZONE, describe(offsetMs())),
  };
}
