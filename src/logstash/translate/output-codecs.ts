import type { Fields } from "../../text/json.ts";
import { lookUp, type Options, text, yesNo } from "./options.ts";

export const ENCODER = "processors.0.logstash_output";

/**
 * A Logstash template as one of our format strings. Times mean the same in both. Fields do not, so a template
 * that names any is filled in beforehand, into `@metadata.<key>`.
 */
export function formatStringOf(options: Options, template: string, key: string, from?: string): string {
  if (!/%\{(?!\+[^%])/.test(template)) return template.replaceAll("\\", "\\\\");
  options.set(`${ENCODER}.metadata.${key}`, template, from);
  return `%{[@metadata.${key}]}`;
}

/** Has the output write text that `logstash_output` makes. */
export function sendText(output: Options, recipe: Fields): void {
  output.set(`${ENCODER}.text`, recipe);
  output.set("codec.format.string", "%{[@metadata.text]}");
}

function json(codec: Options, output: Options): void {
  output.set("codec.json.metadata", false);
  codec.ignore("target", "it applies to inputs");
}

function plain(codec: Options, output: Options): void {
  sendText(output, { format: "template", template: codec.get("format", text) ?? "%{@timestamp} %{host} %{message}" });
}

function rubydebug(codec: Options, output: Options): void {
  sendText(output, { format: "rubydebug", with_metadata: codec.get("metadata", yesNo) ?? false });
}

const CODECS = { plain, line: plain, json, json_lines: json, rubydebug };

export function translateOutputCodec(output: Options, usual: keyof typeof CODECS): void {
  const codec = output.codec(usual);
  lookUp(CODECS, "output codec", codec.plugin, codec.dialect)(codec, output);
  if ((codec.get("delimiter", text) ?? "\n") !== "\n") codec.refuse("delimiter", "each event ends in a line feed");
  codec.ignore("charset ecs_compatibility", "it applies to inputs");
  codec.finish();
}

export function ignoreCodec(output: Options, reason: string): void {
  const codec = output.codec("");
  if (codec.plugin.name !== "") codec.at().notice(`the codec has no effect: ${reason}`);
}
