import { z } from "zod";
import { count, type Options, text } from "./options.ts";
import { formatStringOf, translateOutputCodec } from "./output-codecs.ts";
import { USE_PEM } from "./tls.ts";

const milliseconds = count.transform((amount) => (amount === undefined ? undefined : `${amount}ms`));
const serializer = z
  .string()
  .regex(/\.(String|ByteArray)Serializer$/, "expected a String or ByteArray serializer")
  .optional();

function tls(options: Options): void {
  options.set("ssl.enabled", true, "security_protocol");
  for (const [store, keys] of [
    ["truststore", ["certificate_authorities"]],
    ["keystore", ["certificate", "key"]],
  ] as const) {
    const name = `ssl_${store}_location`;
    if (options.get(`ssl_${store}_type`, text) !== "PEM")
      options.refuse(name, `${USE_PEM}, and set ssl_${store}_type => "PEM"`);
    for (const key of keys) options.set(`ssl.${key}`, options.files(name)?.[0], name);
  }
  options.copy("ssl_key_password", "ssl.key_passphrase");
  options.ignore("ssl_truststore_password ssl_keystore_password", "PEM files have none");
  if (options.get("ssl_endpoint_identification_algorithm", text) === "")
    options.set("ssl.verification_mode", "certificate");
}

function sasl(options: Options): void {
  options.copy("sasl_mechanism", "sasl.mechanism", z.enum(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]));
  options.refuse("jaas_path", "give the user and password in sasl_jaas_config");
  const login = options.get("sasl_jaas_config", z.string());
  const words = new Map(
    [...login.matchAll(/(\w+)\s*=\s*(?:"(.*?)"|'(.*?)'|([^\s;]+))/g)].map(([, key, ...forms]) => [key, forms.join("")]),
  );
  for (const key of ["username", "password"])
    options.set(key, words.get(key) ?? options.at("sasl_jaas_config").fail(`needs ${key}="..."`), "sasl_jaas_config");
}

/** Gives the topic. */
export function kafka(options: Options): string {
  options.set("type", "kafka");
  const servers = options.get("bootstrap_servers", z.array(z.string()).default(["localhost:9092"]));
  options.set(
    "hosts",
    servers.flatMap((list) => list.split(",")).map((host) => host.trim().replace(/^\w+:\/\//, "")),
    "bootstrap_servers",
  );
  const topic = options.get("topic_id", z.string());
  options.set("topic", formatStringOf(options, topic, "topic", "topic_id"), "topic_id");
  const key = options.get("message_key", text);
  if (key !== undefined) {
    options.set("key", formatStringOf(options, key, "key", "message_key"), "message_key");
    options.at("message_key").notice("a key keeps to one partition, but not to the one that Logstash chose for it");
  }
  const headers = Object.entries(options.fixedHash("message_headers")).map(([name, value]) => ({ key: name, value }));
  if (headers.length > 0) options.set("headers", headers, "message_headers");
  const partitioner = options.get(
    "partitioner",
    z.enum(["default", "round_robin", "uniform_sticky"]).default("default"),
  );
  if (partitioner !== "default")
    options.set("partition.round_robin.group_events", partitioner === "round_robin" ? 1 : 100);
  options.set(
    "required_acks",
    Number(options.get("acks", z.enum(["0", "1", "all", "-1"]).default("1")).replace("all", "-1")),
    "acks",
  );
  options.set("compression", options.get("compression_type", text) ?? "none", "compression_type");
  options.set("client_id", options.get("client_id", text) ?? "logstash", "client_id");
  options.set("max_message_bytes", options.get("max_request_size", count) ?? 1_048_576, "max_request_size");
  options.copy("request_timeout_ms", "timeout", milliseconds);
  options.copy("retry_backoff_ms", "backoff.init", milliseconds);
  options.copy("metadata_max_age_ms", "metadata.refresh_frequency", milliseconds);
  options.get("key_serializer", serializer);
  options.get("value_serializer", serializer);

  const protocol = options.get(
    "security_protocol",
    z.enum(["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]).default("PLAINTEXT"),
  );
  for (const [prefix, isOn, translate] of [
    [/^ssl_/, protocol.endsWith("SSL"), tls],
    [/^(sasl|jaas)_/, protocol.startsWith("SASL"), sasl],
  ] as const) {
    if (isOn) translate(options);
    else
      for (const { name } of options.plugin.options)
        if (prefix.test(name)) options.ignore(name, `security_protocol is ${protocol}`);
  }
  options.ignore("kerberos_config sasl_kerberos_service_name", "Kerberos is not supported");
  options.ignore("retries", "events are retried until they are delivered");
  options.ignore("batch_size linger_ms buffer_memory", "a batch goes out as soon as the output can take it");
  options.ignore(
    "send_buffer_bytes receive_buffer_bytes client_dns_lookup connections_max_idle_ms reconnect_backoff_ms reconnect_backoff_max_ms metadata_fetch_timeout_ms",
    "it tunes the Java client",
  );
  translateOutputCodec(options, "plain");
  return topic;
}
