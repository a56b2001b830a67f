import { z } from "zod";
import { compiled } from "../../config/schemas.ts";
import { hostOfCloudId } from "../../text/cloud-id.ts";
import { count, type Options, text, texts, yesNo } from "./options.ts";
import { ENCODER, formatStringOf, ignoreCodec } from "./output-codecs.ts";
import { translateTls } from "./tls.ts";

const cloudHost = compiled((id) => {
  const host = hostOfCloudId(id);
  if (!host) throw new Error("is not an Elastic Cloud id");
  return [host];
});

function connection(options: Options): void {
  const place = options.either("hosts", "cloud_id");
  const hosts = place === "cloud_id" ? options.get(place, cloudHost) : options.get(place, texts);
  // One variable may hold several hosts.
  options.set("hosts", hosts?.flatMap((host) => host.trim().split(/\s+/)) ?? ["127.0.0.1:9200"], place);
  options.copy("user", "username");
  options.copy("password", "password");
  options.copy("api_key", "api_key");
  const [, user, password] =
    /^(.*?):(.*)$/s.exec(options.get("cloud_auth", z.string().regex(/:/, "expected user:password").optional()) ?? "") ??
    [];
  options.set("username", user, "cloud_auth");
  options.set("password", password, "cloud_auth");
  options.copy("path", "path");
  options.set("proxy_url", options.get("proxy", text) || undefined, "proxy");
  options.set("timeout", options.get("timeout", count) ?? 60, "timeout");
  options.copy("retry_initial_interval", "backoff.init", count);
  options.copy("retry_max_interval", "backoff.max", count);
  if (options.has("parameters")) options.set("parameters", options.fixedHash("parameters"), "parameters");
  if (options.has("custom_headers")) options.set("headers", options.fixedHash("custom_headers"), "custom_headers");
  if (options.get("http_compression", yesNo) === false) options.set("compression_level", 0);
  options.copy("compression_level", "compression_level", count);

  if (options.get(options.either("ssl_enabled", "ssl"), yesNo)) options.set("protocol", "https");
  translateTls(options, { ca: "cacert" });
  if (options.get("ssl_certificate_verification", yesNo) === false) options.set("ssl.verification_mode", "none");
  options.copy("ssl_verification_mode", "ssl.verification_mode");
  options.copy("ca_trusted_fingerprint", "ssl.ca_trusted_fingerprint");
}

function dataStream(options: Options): string | undefined {
  const parts = { type: "logs", dataset: "generic", namespace: "default" };
  const asked = options.get("data_stream", z.enum(["true", "false", "auto"]).optional());
  const isUsed =
    asked === "true" || (asked !== "false" && options.usesEcs && !options.has("index") && !options.has("document_id"));
  const names = Object.entries(parts).map(([part, usual]) => options.get(`data_stream_${part}`, text) ?? usual);
  options.ignore(
    "data_stream_auto_routing data_stream_sync_fields",
    "an event's data_stream fields are neither read nor set",
  );
  if (!isUsed) options.ignore("data_stream_type data_stream_dataset data_stream_namespace", "data_stream is not true");
  else if (options.has("index")) options.at("index").fail("cannot be set together with data_stream");
  else options.at("data_stream").notice(`all events go to ${names.join("-")}, whatever their data_stream fields say`);
  return isUsed ? names.join("-") : undefined;
}

function indexOf(options: Options): string {
  const usesIlm = options.get("ilm_enabled", z.enum(["true", "false", "auto"]).optional()) !== "false";
  const alias = options.get("ilm_rollover_alias", text);
  if (usesIlm && alias)
    options.at("ilm_rollover_alias").notice("events go to this alias, but it is not created for you");
  const daily = `${options.usesEcs ? "ecs-" : ""}logstash-%{+yyyy.MM.dd}`;
  const [stream, index] = [dataStream(options), options.get("index", text)];
  return stream ?? (usesIlm ? alias : undefined) ?? index ?? daily;
}

/** Gives the index. */
export function elasticsearch(options: Options): string {
  options.set("type", "elasticsearch");
  options.refuse("host port protocol cluster embedded", "it is from Logstash 1; use hosts");
  connection(options);
  const index = indexOf(options);
  options.set("index", formatStringOf(options, index, "target_index", "index"), "index");
  options.copy("pipeline", `${ENCODER}.metadata.pipeline`);
  options.copy("document_id", `${ENCODER}.metadata._id`);
  const action = options.get("action", z.enum(["index", "create", "delete"]).default("index"));
  if (action === "delete" && !options.has("document_id")) options.at("action").fail("delete needs document_id");
  // Under an id of ours, `create` stores the same as `index` would, and data streams take it too.
  if (options.has("document_id")) options.set(`${ENCODER}.metadata.op_type`, action, "action");

  const ofUpdates =
    "doc_as_upsert upsert script script_lang script_type script_var_name scripted_upsert retry_on_conflict";
  options.ignore(ofUpdates, "it applies to updates");
  options.refuse(
    "routing parent join_field version version_type",
    "a document has only an index, an id and a pipeline",
  );
  options.refuse("bulk_path", "use path");
  if (options.get("manage_template", yesNo) !== false) options.ignore("manage_template", "no template is loaded");
  options.ignore(
    "template template_name template_overwrite template_api",
    "no template is loaded; put it in the cluster yourself",
  );
  options.ignore("ilm_pattern ilm_policy", "no lifecycle policy is set up");
  options.ignore("document_type", "indices have had no types since Elasticsearch 7");
  options.ignore("sniffing sniffing_delay sniffing_path", "only the listed hosts are used");
  options.ignore(
    "pool_max pool_max_per_route healthcheck_path resurrect_delay validate_after_inactivity",
    "each host has one connection, which is probed when it fails",
  );
  options.ignore("flush_size idle_flush_time", "a batch goes out as soon as the output can take it");
  options.ignore(
    "failure_type_logging_whitelist silence_errors_in_log dlq_custom_codes dlq_on_failed_indexname_interpolation",
    "what the cluster refuses becomes a dead letter",
  );
  ignoreCodec(options, "documents are JSON");
  return index;
}
