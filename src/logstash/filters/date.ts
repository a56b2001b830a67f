import { z } from "zod";
import { compileJodaParser, parseIso8601, type TimeParser } from "../../text/joda-parse.ts";
import { formatRfc3339 } from "../../text/rfc3339.ts";
import { findTimeZone, LOCAL, loadTimeZone, type TimeZone } from "../../text/time-zone.ts";
import { defineFilter } from "../filter.ts";
import { texts } from "../options.ts";
import { setField } from "../references.ts";
import { asList, toText } from "../ruby-values.ts";

/** RFC 3339 can write the years 0 to 9999. */
const [EARLIEST_MS, LATEST_MS] = [-62_167_219_200_000, 253_402_300_799_999];
const TAI_LEAP_MS = 10_000;

function parseUnix(text: string): number | undefined {
  const [, sign, seconds, fraction = ""] = /^(-?)(\d+)(?:\.(\d*))?$/.exec(text) ?? [];
  return seconds === undefined ? undefined : Number(sign + seconds + fraction.padEnd(3, "0").slice(0, 3));
}

function parseTai64n(text: string): number | undefined {
  const [, seconds, nanos = ""] = /^@?4([\da-f]{15})([\da-f]{8})$/i.exec(text) ?? [];
  if (seconds === undefined) return undefined;
  return Number.parseInt(seconds, 16) * 1000 - TAI_LEAP_MS + Math.floor(Number.parseInt(nanos, 16) / 1e6);
}

const NAMED_FORMATS = new Map<string, TimeParser>([
  ["ISO8601", parseIso8601],
  ["UNIX", parseUnix],
  ["UNIX_MS", (text) => (/^-?\d+(\.\d*)?$/.test(text) ? Math.trunc(Number(text)) : undefined)],
  ["TAI64N", parseTai64n],
]);

export const filter = defineFilter(
  {
    match: texts(),
    target: z.string().default("@timestamp"),
    timezone: z.string().optional(),
    locale: z.string().optional(),
    precision: z.enum(["ms"]).optional(),
    tag_on_failure: texts("_dateparsefailure"),
  },
  ({ match: [field, ...formats], timezone = "Local", ...options }, scope, succeed) => {
    if (field === undefined || formats.length === 0) throw new Error("match needs a field and at least one format");
    const [source, target] = [scope.reads(field), scope.writes(options.target)];
    const locale = options.locale?.replaceAll("_", "-");
    // A repeated `match` names the field again.
    const parsers = formats
      .filter((format) => format !== field)
      .map((format) => NAMED_FORMATS.get(format) ?? compileJodaParser(format, locale));
    const zoneOf = scope.derived(timezone, timezone.includes("%{") ? findTimeZone : loadTimeZone);
    const fail = scope.failure(options.tag_on_failure);
    const { clock } = scope.surroundings.services;

    // Neighbouring lines mostly share their time.
    let last: { text: string; zone: TimeZone; epochMs: number | undefined } = {
      text: "",
      zone: LOCAL,
      epochMs: undefined,
    };
    const parse = (text: string, zone: TimeZone): number | undefined => {
      if (text === last.text && zone === last.zone) return last.epochMs;
      last = { text, zone, epochMs: undefined };
      for (const parser of parsers) {
        const epochMs = parser(text, zone, clock.nowMs());
        if (epochMs !== undefined && epochMs >= EARLIEST_MS && epochMs <= LATEST_MS) last.epochMs = epochMs;
        if (last.epochMs !== undefined) break;
      }
      return last.epochMs;
    };
    return {
      errorTags: () => options.tag_on_failure,
      run(event) {
        const values = asList(event.get(source));
        if (values.length === 0) return undefined;
        const zone = zoneOf(event);
        if (!zone) return fail(event, "the time zone is unknown");
        for (const value of values) {
          const epochMs = parse(toText(value), zone);
          if (epochMs === undefined) continue;
          if (target.text === "@timestamp") event.timestampMs = epochMs;
          else setField(event, target, formatRfc3339(epochMs));
          return succeed(event);
        }
        return fail(event, `no format fits ${source.text}`);
      },
    };
  },
);
