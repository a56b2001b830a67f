// Gives each forwarder the same job in its own words: read a load from the start, keep positions on disk, and send
// each event with its time, path and offset. Each function writes a config into `home` and returns the arguments.

const BATCH_EVENTS = 1600;

const TAILRACE_JOBS = {
  plain: {},
  java: { input: { multiline: { pattern: "^\\d{4}-\\d{2}-\\d{2}", negate: true, match: "after", timeout: "200ms" } } },
  containers: {
    input: { type: "container" },
    processors: [
      { decode_json_fields: { fields: ["message"], target: "" } },
      { drop_fields: { fields: ["message"] } },
      { add_fields: { target: "", fields: { cluster: "bench" } } },
    ],
  },
  access: {
    processors: [{ grok: { match: { message: "^%{COMBINEDAPACHELOG}" } } }, { drop_fields: { fields: ["message"] } }],
  },
};

const TAILRACE_OUTPUTS = {
  bulk: ({ host }) => ({
    "output.elasticsearch": { hosts: [host], compression_level: 0, bulk_max_size: BATCH_EVENTS },
    "setup.template.enabled": false,
    "setup.ilm.enabled": false,
  }),
  beats: ({ host }) => ({ "output.logstash": { hosts: [host] } }),
  kafka: ({ host, topic }) => ({ "output.kafka": { hosts: [host], topic, compression: "gzip", compression_level: 4 } }),
};

function tailrace(home, { kind, glob }, sink, { processors = [], settings = {} }) {
  const job = TAILRACE_JOBS[kind.name];
  home.configure({
    "filebeat.inputs": [{ type: "log", paths: [glob], ...job.input }],
    processors: [
      { drop_fields: { fields: ["agent", "ecs", "host", "input"] } },
      ...(job.processors ?? []),
      ...processors,
    ],
    ...TAILRACE_OUTPUTS[sink.protocol](sink),
    ...settings,
  });
  return ["-e", "-c", home.path("filebeat.yml"), "--path.home", home.folder];
}

const ACCESS_REGEX =
  String.raw`^(?<clientip>[^ ]+) (?<ident>[^ ]+) (?<auth>[^ ]+) \[(?<timestamp>[^\]]+)\] ` +
  String.raw`"(?<verb>\w+) (?<request>[^ ]+) HTTP/(?<httpversion>[0-9.]+)" (?<response>\d+) (?<bytes>\d+|-) ` +
  `"(?<referrer>[^"]*)" "(?<agent>[^"]*)"`;

const section = (title, settings) =>
  [`[${title}]`, ...Object.entries(settings).map((pair) => `  ${pair.join(" ")}`), ""].join("\n");

function fluentBit(home, { kind, glob }, sink) {
  const [host, port] = sink.host.split(":");
  const isContainers = kind.name === "containers";
  const parser = isContainers ? { format: "json" } : { format: "regex", regex: ACCESS_REGEX };
  const parsersFile = home.write("parsers.conf", section("PARSER", { name: "record", ...parser }));
  const sections = [
    section("SERVICE", { flush: 0.2, parsers_file: parsersFile }),
    section("INPUT", {
      name: "tail",
      path: glob,
      read_from_head: "on",
      db: home.path("positions.db"),
      path_key: "path",
      offset_key: "offset",
      mem_buf_limit: "50M",
      ...(isContainers && { "multiline.parser": "cri" }),
    }),
    kind.name !== "plain" &&
      section("FILTER", { name: "parser", match: "*", key_name: "log", parser: "record", reserve_data: "on" }),
    isContainers && section("FILTER", { name: "modify", match: "*", add: "cluster bench" }),
    section("OUTPUT", { name: "es", match: "*", host, port, suppress_type_name: "on", buffer_size: "false" }),
  ];
  return ["-c", home.write("fluent-bit.conf", sections.filter(Boolean).join(""))];
}

/** The producer's queue holds the whole load, since omkafka pauses for seconds or drops events when it is full. */
function rsyslog(home, { glob, count }, { host, topic }) {
  const producer = ["compression.codec=gzip", `queue.buffering.max.messages=${count}`];
  const fields = {
    message: "msg",
    path: "$!metadata!filename",
    offset: "$!metadata!fileoffset",
  };
  const config = `global(workDirectory=${JSON.stringify(home.folder)})
main_queue(queue.dequeueBatchSize="${BATCH_EVENTS}")
module(load="imfile")
module(load="omkafka")
template(name="json" type="list" option.jsonf="on") {
  property(outname="@timestamp" name="timereported" dateFormat="rfc3339" format="jsonf")
  ${Object.entries(fields)
    .map(([outname, name]) => `property(outname="${outname}" name="${name}" format="jsonf")`)
    .join("\n  ")}
}
input(type="imfile" file=${JSON.stringify(glob)} tag="bench" addMetadata="on")
if $inputname == "imfile" then action(type="omkafka" broker=["${host}"] topic="${topic}" template="json"
  partitions.auto="on" confParam=${JSON.stringify(producer)} topicConfParam=["compression.level=4", "acks=1"])
`;
  return ["-n", "-i", home.path("rsyslog.pid"), "-f", home.write("rsyslog.conf", config)];
}

export const FORWARDERS = {
  tailrace: { configure: tailrace, errorLine: /^\S+ ERROR / },
  "fluent-bit": { configure: fluentBit, errorLine: /\[error\]/ },
  rsyslog: { configure: rsyslog, errorLine: /error|suspended/i },
};
