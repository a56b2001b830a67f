import { capturing } from "./line-patterns.ts";

const raw = String.raw;

function haproxyPatterns(usesEcs: boolean): Record<string, string> {
  const as = capturing(usesEcs);
  /** With ECS names, HAProxy's word for "none" gives no field. */
  const unless = (none: string, capture: string): string => (usesEcs ? `(?:${none}|${capture})` : capture);
  const timer = (legacy: string, ecs: string): string => unless("-1", as("INT", legacy, `haproxy.${ecs}_ms:int`));
  const clock = (pattern: string, part: string): string => as(pattern, `haproxy_${part}`, "");
  const cookie = (side: string): string =>
    unless("-", as("DATA", `captured_${side}_cookie`, `haproxy.http.${side}.captured_cookie`));
  const headers = (side: string): string =>
    as("DATA", `captured_${side}_headers`, `haproxy.http.${side}.captured_headers`);

  const stamps = [
    as("SYSLOGTIMESTAMP", "syslog_timestamp", "timestamp"),
    as("TIMESTAMP_ISO8601", "timestamp8601", "timestamp"),
  ];
  const syslog = `(?:${stamps.join("|")}) ${as("IPORHOST", "syslog_server", "host.hostname")} %{SYSLOGPROG}:`;
  const route = [
    `${as("IP", "client_ip", "source.address")}:${as("INT", "client_port", "source.port:int")}`,
    raw`\[${as("HAPROXYDATE", "accept_date", "haproxy.request_date")}\]`,
    as("NOTSPACE", "frontend_name", "haproxy.frontend_name"),
    `${as("NOTSPACE", "backend_name", "haproxy.backend_name")}/${unless("<NOSRV>", as("NOTSPACE", "server_name", "haproxy.server_name"))}`,
  ].join(" ");
  const waits = [timer("time_queue", "total_waiting_time"), timer("time_backend_connect", "connection_wait_time")];
  const total = as("NOTSPACE", "time_duration", "haproxy.total_time_ms");
  const httpTimers = [
    timer("time_request", "http.request.time_wait"),
    ...waits,
    timer("time_backend_response", "http.request.time_wait_without_data"),
    total,
  ];
  const size = as("NOTSPACE", "bytes_read", "source.bytes:int");
  const connections = Object.entries({
    actconn: "active",
    feconn: "frontend",
    beconn: "backend",
    srvconn: "server",
  }).map(([legacy, ecs]) => as("INT", legacy, `haproxy.connections.${ecs}:int`));
  const ending = [
    as("NOTSPACE", "termination_state", "haproxy.termination_state"),
    [...connections, as("NOTSPACE", "retries", "haproxy.connections.retries:int")].join("/"),
    `${as("INT", "srv_queue", "haproxy.server_queue:int")}/${as("INT", "backend_queue", "haproxy.backend_queue:int")}`,
  ].join(" ");
  const uriParts = [
    `${as("URIPROTO", "http_proto", "url.scheme")}://`,
    `${as("USER", "http_user", "url.username")}(?::[^@]*)?@`,
    usesEcs
      ? `${as("IPORHOST", "", "url.domain")}(?::${as("POSINT", "", "url.port:int")})?`
      : as("URIHOST", "http_host"),
    usesEcs
      ? raw`${as("URIPATH", "", "url.path")}(?:\?${as("URIQUERY", "", "url.query")})?`
      : as("URIPATHPARAM", "http_request"),
  ];
  return {
    HAPROXYTIME: `${clock("HOUR", "hour")}:${clock("MINUTE", "minute")}:${clock("SECOND", "second")}`,
    HAPROXYDATE: raw`${clock("MONTHDAY", "monthday")}/${clock("MONTH", "month")}/${clock("YEAR", "year")}:${clock("HAPROXYTIME", "time")}\.${clock("INT", "milliseconds")}`,
    HAPROXYCAPTUREDREQUESTHEADERS: headers("request"),
    HAPROXYCAPTUREDRESPONSEHEADERS: headers("response"),
    HAPROXYURI: uriParts.map((part) => `(?:${part})?`).join(""),
    HAPROXYHTTPREQUESTLINE: `<BADREQ>|${as("WORD", "http_verb", "http.request.method")} ${as("HAPROXYURI", "", "url.original")}(?: HTTP/${as("NUMBER", "http_version", "http.version")})?`,
    HAPROXYHTTPBASE: [
      [
        route,
        httpTimers.join("/"),
        as("INT", "http_status_code", "http.response.status_code:int"),
        size,
        cookie("request"),
        cookie("response"),
        ending,
      ].join(" "),
      ...["REQUEST", "RESPONSE"].map((side) => raw`(?: \{%{HAPROXYCAPTURED${side}HEADERS}\})?`),
      '(?: "%{HAPROXYHTTPREQUESTLINE}"?)?',
    ].join(""),
    HAPROXYHTTP: `${syslog} %{HAPROXYHTTPBASE}`,
    HAPROXYTCP: [syslog, route, [...waits, total].join("/"), size, ending].join(" "),
  };
}

/** The log lines of common servers, under the names that Logstash gives them and their fields. */
export function productPatterns(usesEcs: boolean): Record<string, string> {
  const as = capturing(usesEcs);
  const message = as("GREEDYDATA", "message");
  const pid = as("POSINT", "pid", "process.pid:int");
  const time = (pattern: string): string => as(pattern, "timestamp");
  const component = (pattern: string): string => as(pattern, "component", "mongodb.component");
  return {
    ...haproxyPatterns(usesEcs),
    MONGO_LOG: raw`${time("SYSLOGTIMESTAMP")} \[${component("WORD")}\] ${message}`,
    MONGO3_SEVERITY: raw`\w`,
    MONGO3_COMPONENT: raw`-|\w+`,
    MONGO3_LOG: [
      time("TIMESTAMP_ISO8601"),
      as("MONGO3_SEVERITY", "severity", "log.level"),
      `(?:${usesEcs ? "-|" : ""}${component("MONGO3_COMPONENT")})`,
      raw`(?:\[${as("DATA", "context", "mongodb.context")}\] )?${message}`,
    ].join(" +"),
    POSTGRESQL: [
      time("DATESTAMP"),
      as("TZ", "", "event.timezone"),
      as("DATA", "user_id", "user.name"),
      as("GREEDYDATA", "connection_id", "postgresql.log.connection_id"),
      pid,
    ].join(" "),
    REDISLOG: raw`\[${pid}\] ${time("REDISTIMESTAMP")} \* ?`,
    REDISMONLOG: [
      time("NUMBER"),
      raw`\[${as("INT", "database", "redis.database.id")}`,
      raw`${as("IP", "client", "client.ip")}:${as("POSINT", "port", "client.port:int")}\]`,
      `"${as("WORD", "command", "redis.command.name")}" ?${as("GREEDYDATA", "params", "redis.command.args")}`,
    ].join(" "),
    RUBY_LOGLEVEL: "DEBUG|INFO|WARN|ERROR|FATAL",
    RUBY_LOGGER: [
      raw`[DIWEF], \[${time("TIMESTAMP_ISO8601")} #${pid}\]`,
      `${as("RUBY_LOGLEVEL", "loglevel", "log.level")} -- +${as("DATA", "progname", "process.name")}: ${message}`,
    ].join(" *"),
  };
}
