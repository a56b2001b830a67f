const raw = String.raw;

/** Gives a function that writes a capture. Its `ecs` is dotted, and may end in a type. An empty name captures nothing. */
export function capturing(usesEcs: boolean): (pattern: string, legacy: string, ecs?: string) => string {
  return (pattern, legacy, ecs = legacy) => {
    const name = usesEcs ? ecs.replace(/^[^:]+/, (path) => `[${path.replaceAll(".", "][")}]`) : legacy;
    return name === "" ? `%{${pattern}}` : `%{${pattern}:${name}}`;
  };
}

/** The standard names that capture fields, which are named as of old or by the Elastic Common Schema. */
export function linePatterns(usesEcs: boolean): Record<string, string> {
  const as = capturing(usesEcs);
  const orDash = (capture: string): string => `(?:-|${capture})`;
  /** Of old, the dash for "none" was captured. */
  const ecsOrDash = (capture: string): string => (usesEcs ? orDash(capture) : capture);
  const header = (legacy: string, ecs: string): string =>
    usesEcs ? `"${orDash(as("DATA", "", ecs))}"` : as("QS", legacy);
  const message = as("GREEDYDATA", "message");
  const level = as("LOGLEVEL", "loglevel", "log.level");
  const client = as("IPORHOST", "clientip", "source.address");
  const errorTime = raw`\[${as("HTTPDERROR_DATE", "timestamp")}\]`;
  const request = [
    `${as("WORD", "verb", "http.request.method")} ${as("NOTSPACE", "request", "url.original")}`,
    `(?: HTTP/${as("NUMBER", "httpversion", "http.version")})?|${as("DATA", "rawrequest", "")}`,
  ].join("");
  const syslogWord = (legacy: string, ecs: string): string => orDash(as("SYSLOG5424PRINTASCII", legacy, ecs));
  const origin = `(?:%{SYSLOGFACILITY} )?${as("SYSLOGHOST", "logsource", "host.hostname")}`;

  return {
    URIHOST: `%{IPORHOST}(?::${as("POSINT", "port", "")})?`,

    HTTPD_COMMONLOG: [
      client,
      ecsOrDash(as("HTTPDUSER", "ident", "apache.access.user.identity")),
      ecsOrDash(as("HTTPDUSER", "auth", "user.name")),
      raw`\[${as("HTTPDATE", "timestamp")}\]`,
      `"(?:${request})"`,
      orDash(as("NUMBER", "response", "http.response.status_code:int")),
      orDash(as("NUMBER", "bytes", "http.response.body.bytes:int")),
    ].join(" "),
    HTTPD_COMBINEDLOG: `%{HTTPD_COMMONLOG} ${header("referrer", "http.request.referrer")} ${header("agent", "user_agent.original")}`,
    COMMONAPACHELOG: "%{HTTPD_COMMONLOG}",
    COMBINEDAPACHELOG: "%{HTTPD_COMBINEDLOG}",
    HTTPD20_ERRORLOG: raw`${errorTime} \[${level}\] (?:\[client ${client}\] )?${message}`,
    HTTPD24_ERRORLOG: [
      raw`${errorTime} \[${as("WORD", "module", "apache.error.module")}?:${level}\] `,
      raw`\[pid ${as("POSINT", "pid", "process.pid:int")}(?::tid ${as("INT", "tid", "process.thread.id:int")})?\] `,
      raw`(?:\(${as("POSINT", "proxy_errorcode", "apache.error.proxy.error.code")}\)`,
      `${as("DATA", "proxy_message", "apache.error.proxy.error.message")}: )?`,
      raw`(?:\[client ${client}(?::${as("POSINT", "clientport", "source.port:int")})?\] )?`,
      `(?:${as("DATA", "errorcode", "error.code")}: )?${message}`,
    ].join(""),
    HTTPD_ERRORLOG: "%{HTTPD20_ERRORLOG}|%{HTTPD24_ERRORLOG}",

    SYSLOGPROG: raw`${as("PROG", "program", "process.name")}(?:\[${as("POSINT", "pid", "process.pid:int")}\])?`,
    SYSLOGFACILITY: `<${as("NONNEGINT", "facility", "log.syslog.facility.code:int")}.${as("NONNEGINT", "priority", "log.syslog.priority:int")}>`,
    SYSLOGBASE: `${as("SYSLOGTIMESTAMP", "timestamp")} ${origin} %{SYSLOGPROG}:`,
    SYSLOGBASE2: `(?:${as("SYSLOGTIMESTAMP", "timestamp")}|${as("TIMESTAMP_ISO8601", "timestamp8601", "timestamp")})(?: ${origin})${usesEcs ? "?" : ""}(?: %{SYSLOGPROG}:)?`,
    SYSLOGLINE: `%{SYSLOGBASE2} ${message}`,
    SYSLOGPAMSESSION: [
      raw`%{SYSLOGBASE} (?=${message})${as("WORD", "pam_module", "system.auth.pam.module")}`,
      raw`\(${as("DATA", "pam_caller", "system.auth.pam.origin")}\): `,
      `session ${as("WORD", "pam_session_state", "system.auth.pam.session_state")} `,
      `for user ${as("USERNAME", "username", "user.name")}(?: by ${as("GREEDYDATA", "pam_by", "")})?`,
    ].join(""),
    CRONLOG: raw`%{SYSLOGBASE} \(${as("USER", "user", "user.name")}\) ${as("CRON_ACTION", "action", "system.cron.action")} \(${as("DATA", "message")}\)`,
    SYSLOG5424PRI: `<${as("NONNEGINT", "syslog5424_pri", "log.syslog.priority:int")}>`,
    SYSLOG5424BASE: [
      `%{SYSLOG5424PRI}${as("NONNEGINT", "syslog5424_ver", "system.syslog.version")}`,
      orDash(as("TIMESTAMP_ISO8601", "syslog5424_ts", "timestamp")),
      orDash(as("IPORHOST", "syslog5424_host", "host.hostname")),
      syslogWord("syslog5424_app", "process.name"),
      usesEcs ? orDash(as("POSINT", "", "process.pid:int")) : syslogWord("syslog5424_proc", ""),
      syslogWord("syslog5424_msgid", "event.code"),
      `${orDash(as("SYSLOG5424SD", "syslog5424_sd", "system.syslog.structured_data"))}?`,
    ].join(" +"),
    SYSLOG5424LINE: `%{SYSLOG5424BASE} +${as("GREEDYDATA", "syslog5424_msg", "message")}`,

    JAVASTACKTRACEPART: [
      raw`\s*at ${as("JAVACLASS", "class", "java.log.origin.class.name")}`,
      raw`\.${as("JAVAMETHOD", "method", "log.origin.function")}`,
      raw`\(${as("JAVAFILE", "file", "log.origin.file.name")}(?::${as("INT", "line", "log.origin.file.line:int")})?\)`,
    ].join(""),
  };
}
