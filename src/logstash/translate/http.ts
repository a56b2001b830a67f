import { z } from "zod";
import { textHash } from "../options.ts";
import { count, type Options, text, yesNo } from "./options.ts";
import { ignoreCodec, sendText } from "./output-codecs.ts";
import { translateTls } from "./tls.ts";

const CONTENT_TYPES = {
  json: "application/json",
  json_batch: "application/json",
  form: "application/x-www-form-urlencoded",
  message: "text/plain",
} as const;

function body(options: Options, format: keyof typeof CONTENT_TYPES): void {
  options.set("format", format === "json_batch" ? "json_array" : "single", "format");
  if (format === "json_batch") options.refuse("mapping", "with json_batch, shape the event with filters");
  if (format === "message") {
    sendText(options, { format: "template", template: options.get("message", z.string()) });
    options.ignore("mapping", "the format is message");
    return;
  }
  options.ignore("message", `the format is ${format}`);
  // A hash arrives as a list of its keys and values.
  options.get("mapping", textHash);
  const mapping = options.has("mapping") ? options.at("mapping").toValue() : undefined;
  if (mapping !== undefined || format === "form")
    sendText(options, { format, ...(mapping !== undefined && { mapping }) });
  else options.set("codec.json.metadata", false);
}

/** Gives the host. */
export function http(options: Options): string {
  options.set("type", "http");
  const url = options.fixed("url", options.get("url", z.string()));
  options.set("url", url, "url");
  options.copy("http_method", "method", z.enum(["post", "put", "patch"]));
  const format = options.get("format", z.enum(["json", "json_batch", "form", "message"]).default("json"));
  body(options, format);
  const headers = Object.entries(options.fixedHash("headers"));
  const isType = ([name]: [string, string]): boolean => name.toLowerCase() === "content-type";
  const type = options.get("content_type", text) ?? headers.find(isType)?.[1] ?? CONTENT_TYPES[format];
  options.set(
    "headers",
    { ...Object.fromEntries(headers.filter((header) => !isType(header))), "Content-Type": type },
    "headers",
  );
  if (options.get("http_compression", yesNo)) options.set("compression_level", 1, "http_compression");
  options.copy("user", "username");
  options.copy("password", "password");
  options.copy("proxy", "proxy_url");
  options.set("timeout", options.get("request_timeout", count) ?? 60, "request_timeout");
  translateTls(options, { ca: "cacert", certificate: "client_cert", key: "client_key" });
  options.copy("ssl_verification_mode", "ssl.verification_mode");
  options.ignore("ssl_enabled", "the URL's scheme decides");
  options.refuse("ignorable_codes", "only 2xx counts as delivered");
  options.ignore(
    "retry_failed retryable_codes automatic_retries retry_non_idempotent",
    "400, 413 and 422 give a dead letter, and all else is retried",
  );
  options.ignore("connect_timeout socket_timeout", "request_timeout covers the whole request");
  options.ignore("pool_max pool_max_per_route keepalive validate_after_inactivity", "one connection is kept open");
  options.ignore("follow_redirects cookies", "redirects are not followed, and cookies are not kept");
  ignoreCodec(options, "format decides");
  return URL.canParse(url) ? new URL(url).hostname : "";
}
