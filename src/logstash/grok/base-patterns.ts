import { MONTH_NAMES, WEEKDAY_NAMES } from "../../text/calendar.ts";

const raw = String.raw;
const OCTET = raw`(?:\d{1,2}|[01]\d\d|2[0-4]\d|25[0-5])`;
const QUAD = raw`(?:${OCTET}\.){3}${OCTET}(?!\d)`;
const HEXTET = raw`\h{1,4}`;
const LABEL = "[a-zA-Z0-9][a-zA-Z0-9-]{0,62}";
const MAIL_WORD = "[a-zA-Z0-9!#$%&'*+/=?^_`{|}~-]";
const LEVELS =
  "alert trace debug notice information info warning warn error err critical crit fatal severe emergency emerg";
const GERMAN_MONTHS = "Januar Februar März Mär Mrz Mai Juni Juli Oktober Okt Dezember Dez";

const quoted = (mark: string): string => raw`${mark}[^\\${mark}]*(?:\\.[^\\${mark}]*)*${mark}`;
const hexRun = (groups: number, digits: string, separator: string): string =>
  raw`\h{${digits}}(?:${separator}\h{${digits}}){${groups - 1}}`;

/** Whole or cut to three letters, with a first letter in either case if `mayBeLower`. */
function nameOrShort(name: string, mayBeLower: boolean): string {
  const first = mayBeLower ? `[${name.charAt(0)}${name.charAt(0).toLowerCase()}]` : name.charAt(0);
  return first + name.slice(1, 3) + (name.length > 3 ? `(?:${name.slice(3)})?` : "");
}

const months = [...MONTH_NAMES.map((name) => nameOrShort(name, true)), ...GERMAN_MONTHS.split(" ")];
const levels = LEVELS.split(" ").flatMap((word) => [
  word.toUpperCase(),
  word,
  word.charAt(0).toUpperCase() + word.slice(1),
]);

/** All eight groups, or up to seven around a `::`. The last two may be written as IPv4. */
const IPV6_FORMS = [
  `(?:${HEXTET}:){6}(?:${QUAD}|${HEXTET}:${HEXTET})`,
  `(?:${HEXTET}(?::${HEXTET}){0,6})?::(?:(?:${HEXTET}:){0,5}${QUAD}|${HEXTET}(?::${HEXTET}){0,6})?`,
];

/** The standard names that capture no fields. */
export const BASE_PATTERNS: Readonly<Record<string, string>> = {
  DATA: ".*?",
  GREEDYDATA: ".*",
  SPACE: raw`\s*`,
  NOTSPACE: raw`\S+`,
  WORD: raw`\b\w+\b`,
  QUOTEDSTRING: raw`(?<!\\)(?:${['"', "'", "`"].map(quoted).join("|")})`,
  QS: "%{QUOTEDSTRING}",
  UUID: raw`\h{8}(?:-\h{4}){3}-\h{12}`,
  URN: raw`urn:[a-zA-Z0-9][a-zA-Z0-9-]{0,31}:(?:[\w!#$'()*+,./:;=?@-]|%\h\h)+`,
  USERNAME: raw`[\w.-]+`,
  USER: "%{USERNAME}",
  EMAILLOCALPART: raw`${MAIL_WORD}{1,64}(?:\.${MAIL_WORD}{1,62}){0,63}`,
  EMAILADDRESS: "%{EMAILLOCALPART}@%{HOSTNAME}",
  LOGLEVEL: levels.join("|"),

  INT: raw`[-+]?\d+`,
  POSINT: raw`\b[1-9]\d*\b`,
  NONNEGINT: raw`\b\d+\b`,
  BASE10NUM: raw`(?<![-+.\d])(?>[-+]?(?:\d+(?:\.\d+)?|\.\d+))`,
  NUMBER: "%{BASE10NUM}",
  BASE16NUM: raw`(?<!\h)[-+]?(?:0x)?\h+`,
  BASE16FLOAT: raw`\b(?<![.\h])[-+]?(?:0x)?(?:\h+(?:\.\h*)?|\.\h+)\b`,

  CISCOMAC: hexRun(3, "4", raw`\.`),
  WINDOWSMAC: hexRun(6, "2", "-"),
  COMMONMAC: hexRun(6, "2", ":"),
  MAC: "%{CISCOMAC}|%{WINDOWSMAC}|%{COMMONMAC}",
  IPV4: raw`(?<!\d)${QUAD}`,
  IPV6: raw`(?=\h{0,4}:)(?:${IPV6_FORMS.join("|")})(?:%[\w.-]+)?`,
  IP: "%{IPV4}|%{IPV6}",
  HOSTNAME: raw`\b${LABEL}(?:\.${LABEL})*\.?`,
  HOST: "%{HOSTNAME}",
  IPORHOST: "%{IP}|%{HOSTNAME}",
  HOSTPORT: "%{IPORHOST}:%{POSINT}",
  SYSLOGHOST: "%{IPORHOST}",
  PROG: raw`[!-~&&[^\[\]]]+`,

  UNIXPATH: raw`/[[:alnum:]/_!$%+,.:@~-]*`,
  WINPATH: raw`(?:[a-zA-Z]+:|\\)\\[^*?]*`,
  PATH: "%{UNIXPATH}|%{WINPATH}",
  TTY: raw`/dev/(?:pts|tty)\w*/?\d+`,
  URIPROTO: "[a-zA-Z][a-zA-Z0-9.+-]+",
  URIPATH: raw`/[\w/!#$%&'()*+,.:;=@{}~-]*`,
  URIQUERY: raw`[\w/!#$%&'()*+,.:;<=>?@\[\]{|}~-]*`,
  URIPARAM: raw`\?%{URIQUERY}`,
  URIPATHPARAM: "%{URIPATH}%{URIPARAM}?",
  URI: "%{URIPROTO}://(?:%{USER}(?::[^@]*)?@)?%{URIHOST}?%{URIPATHPARAM}?",

  YEAR: raw`\d\d(?:\d\d)?`,
  MONTH: raw`\b(?:${months.join("|")})\b`,
  MONTHNUM: "1[0-2]|0?[1-9]",
  MONTHNUM2: "1[0-2]|0[1-9]",
  MONTHDAY: raw`[12]\d|3[01]|0?[1-9]`,
  DAY: WEEKDAY_NAMES.map((name) => nameOrShort(name, false)).join("|"),
  HOUR: raw`2[0-3]|[01]?\d`,
  MINUTE: raw`[0-5]\d`,
  SECOND: raw`(?:60|[0-5]?\d)(?:[,.:]\d+)?`,
  TIME: raw`%{HOUR}:%{MINUTE}:%{SECOND}(?!\d)`,
  TZ: "UTC|[ACEMP][DS]T",
  DATE_US: "%{MONTHNUM}[-/]%{MONTHDAY}[-/]%{YEAR}",
  DATE_EU: "%{MONTHDAY}[-./]%{MONTHNUM}[-./]%{YEAR}",
  DATE: "%{DATE_US}|%{DATE_EU}",
  DATESTAMP: "%{DATE}[ -]%{TIME}",
  ISO8601_TIMEZONE: "Z|[-+]%{HOUR}:?%{MINUTE}",
  ISO8601_SECOND: "%{SECOND}",
  TIMESTAMP_ISO8601: "%{YEAR}-%{MONTHNUM}-%{MONTHDAY}[ T]%{HOUR}:?%{MINUTE}(?::?%{SECOND})?%{ISO8601_TIMEZONE}?",
  DATESTAMP_RFC822: "%{DAY} %{MONTH} %{MONTHDAY} %{YEAR} %{TIME} %{TZ}",
  DATESTAMP_RFC2822: "%{DAY}, %{MONTHDAY} %{MONTH} %{YEAR} %{TIME} %{ISO8601_TIMEZONE}",
  DATESTAMP_OTHER: "%{DAY} %{MONTH} %{MONTHDAY} %{TIME} %{TZ} %{YEAR}",
  DATESTAMP_EVENTLOG: "%{YEAR}%{MONTHNUM2}%{MONTHDAY}%{HOUR}%{MINUTE}%{SECOND}",
  SYSLOGTIMESTAMP: "%{MONTH} +%{MONTHDAY} %{TIME}",
  CISCOTIMESTAMP: "%{MONTH} +%{MONTHDAY} (?:%{YEAR} )?%{TIME}",
  HTTPDATE: "%{MONTHDAY}/%{MONTH}/%{YEAR}:%{TIME} %{INT}",
  HTTPDERROR_DATE: "%{DAY} %{MONTH} %{MONTHDAY} %{TIME} %{YEAR}",
  CATALINA_DATESTAMP: "%{MONTH} %{MONTHDAY}, %{YEAR} %{TIME} [AP]M|%{MONTHDAY}-%{MONTH}-%{YEAR} %{TIME}",
  TOMCAT_DATESTAMP: "%{YEAR}-%{MONTHNUM}-%{MONTHDAY} %{TIME}(?: %{ISO8601_TIMEZONE})?",
  REDISTIMESTAMP: "%{MONTHDAY} %{MONTH} %{TIME}",

  HTTPDUSER: "%{EMAILADDRESS}|%{USER}",
  SYSLOG5424PRINTASCII: "[!-~]+",
  SYSLOG5424SD: raw`\[%{DATA}\]+`,
  CRON_ACTION: "[A-Z ]+",
  JAVACLASS: raw`[a-zA-Z_$][\w$]*(?:\.[a-zA-Z_$][\w$]*)*`,
  JAVAFILE: raw`[\w$. -]+`,
  JAVAMETHOD: raw`<(?:cl)?init>|[a-zA-Z_$][\w$]*`,
  JAVATHREAD: raw`[A-Z][A-Z]-Processor\d+`,
  JAVALOGMESSAGE: ".*",
  RUBY_LOGLEVEL: "DEBUG|INFO|WARN|ERROR|FATAL",
};
