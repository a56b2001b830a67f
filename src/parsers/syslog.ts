import { z } from "zod";
import type { ConfigNode } from "../config/node.ts";
import { compiled, ignored } from "../config/schemas.ts";
import { daysInMonth, MONTH_NAMES, midnightMs } from "../text/calendar.ts";
import { type Fields, getKey, setKey } from "../text/json.ts";
import { parseRfc3339 } from "../text/rfc3339.ts";
import { loadTimeZone, type TimeZone } from "../text/time-zone.ts";
import { changing, type StageFactory } from "./stage.ts";

const schema = z.object({
  format: z.enum(["auto", "rfc3164", "rfc5424"]).default("auto"),
  timezone: compiled(loadTimeZone).prefault("Local"),
  add_error_key: z.boolean().default(true),
  log_errors: ignored("a line that cannot be parsed carries its error in error.message"),
});

const SEVERITIES = "Emergency Alert Critical Error Warning Notice Informational Debug".split(" ");
const FACILITIES = [
  ..."kernel,user-level,mail,system,security/authorization,syslogd,line printer,network news".split(","),
  ..."UUCP,clock,security/authorization,FTP,NTP,log audit,log alert,clock".split(","),
  ...Array.from({ length: 8 }, (_, index) => `local${index}`),
];
const MAX_PRIORITY = 191;

const RFC5424_START = /^<\d{1,3}>[1-9]\d? /;
const RFC5424_HEADER = /^<(\d{1,3})>([1-9]\d?) (\S{1,40}) (\S{1,255}) (\S{1,255}) (\S{1,128}) (\S{1,128}) /;
const ELEMENT_START = /\[([^ \]="]{1,255})/y;
const PARAMETER_START = / ([^ \]="]{1,255})="/y;
const RFC3164_HEADER =
  /^(?:<(\d{1,3})>)?([A-Z][a-z]{2} {1,2}\d\d? \d\d:\d\d:\d\d|\d{4}-\S{16,36}) (\S{1,255}) (?:([^ :[]{1,255})(?:\[([^\]]{1,128})])?: )?/;

interface Syslog {
  readonly priority: string | undefined;
  readonly timestampMs: number | undefined;
  /** For `log.syslog`. A part that is missing or "-" is left out. */
  readonly parts: Record<string, string | number | Fields | undefined>;
  readonly message: string;
}

/** `Oct 11 22:14:15` has no year. It is the year of reading, or the one before for December read in January. */
function bsdTimeMs(text: string, zone: TimeZone, nowMs: number): number | undefined {
  const [monthName = "", ...numbers] = text.split(/[ :]+/);
  const [day = 0, hour = 0, minute = 0, second = 0] = numbers.map(Number);
  const month = MONTH_NAMES.findIndex((name) => name.startsWith(monthName)) + 1;
  const now = new Date(nowMs + zone.offsetMsAt(nowMs));
  const year = now.getUTCFullYear() - (month === 12 && now.getUTCMonth() === 0 ? 1 : 0);
  if (month === 0 || day < 1 || day > daysInMonth(year, month) || hour > 23 || minute > 59 || second > 59) {
    return undefined;
  }
  return zone.toEpochMs(midnightMs(year, month, day) + ((hour * 60 + minute) * 60 + second) * 1000);
}

function parseRfc3164(text: string, zone: TimeZone, nowMs: number): Syslog | string {
  const [header, priority, time = "", hostname, appname, procid] = RFC3164_HEADER.exec(text) ?? [];
  if (header === undefined) return "no RFC 3164 header";
  const timestampMs = parseRfc3339(time) ?? bsdTimeMs(time, zone, nowMs);
  if (timestampMs === undefined) return "invalid timestamp";
  return { priority, timestampMs, parts: { hostname, appname, procid }, message: text.slice(header.length) };
}

function matchAt(sticky: RegExp, text: string, at: number): RegExpExecArray | null {
  sticky.lastIndex = at;
  return sticky.exec(text);
}

/** Reads `[id key="value"]...` into `elements`. Returns the index after them, or -1 if they are malformed. */
function readElements(text: string, start: number, elements: Fields): number {
  let at = start;
  for (let element = matchAt(ELEMENT_START, text, at); element; element = matchAt(ELEMENT_START, text, at)) {
    const parameters = (getKey(elements, element[1] as string) ?? {}) as Fields;
    setKey(elements, element[1] as string, parameters);
    at += element[0].length;
    for (let name = matchAt(PARAMETER_START, text, at); name; name = matchAt(PARAMETER_START, text, ++at)) {
      const valueStart = at + name[0].length;
      for (at = valueStart; at < text.length && text[at] !== '"'; ) at += text[at] === "\\" ? 2 : 1;
      setKey(parameters, name[1] as string, text.slice(valueStart, at).replace(/\\(["\\\]])/g, "$1"));
    }
    if (text[at++] !== "]") return -1;
  }
  return at > start ? at : -1;
}

function parseRfc5424(text: string): Syslog | string {
  const [header, priority, version, time = "", hostname, appname, procid, msgid] = RFC5424_HEADER.exec(text) ?? [];
  if (header === undefined) return "no RFC 5424 header";
  const timestampMs = parseRfc3339(time);
  if (timestampMs === undefined && time !== "-") return "invalid timestamp";
  const elements: Fields | undefined = text[header.length] === "-" ? undefined : {};
  const end = elements ? readElements(text, header.length, elements) : header.length + 1;
  if (end < 0 || (end < text.length && text[end] !== " ")) return "invalid structured data";
  const parts = { version: Number(version), hostname, appname, procid, msgid, structured_data: elements };
  return { priority, timestampMs, parts, message: text.slice(end + 1).replace(/^\ufeff/, "") };
}

function syslogFields({ priority, parts }: Syslog): Fields {
  const fields: Fields = {};
  if (priority !== undefined) {
    const code = Number(priority);
    fields.priority = code;
    fields.facility = { code: code >> 3, name: FACILITIES[code >> 3] as string };
    fields.severity = { code: code & 7, name: SEVERITIES[code & 7] as string };
  }
  for (const [key, value] of Object.entries(parts)) if (value !== undefined && value !== "-") fields[key] = value;
  return fields;
}

/** Filestream's `syslog` parser. A line that it cannot read stays whole. */
export function createSyslog(node: ConfigNode): StageFactory {
  const { format, timezone, add_error_key: addsError } = node.parse(schema);
  return changing((entry) => {
    const { text } = entry;
    if (text === "") return;
    const isRfc5424 = format === "rfc5424" || (format === "auto" && RFC5424_START.test(text));
    let parsed = isRfc5424 ? parseRfc5424(text) : parseRfc3164(text, timezone, entry.timestampMs);
    if (typeof parsed !== "string" && Number(parsed.priority) > MAX_PRIORITY) parsed = "priority above 191";
    if (typeof parsed === "string") {
      if (addsError) entry.addFields({ error: { message: `Error parsing syslog message: ${parsed}` } }, true);
      return;
    }
    entry.timestampMs = parsed.timestampMs ?? entry.timestampMs;
    entry.isDecoded = true;
    entry.setText(parsed.message);
    entry.addFields({ log: { syslog: syslogFields(parsed) } }, true);
  });
}
