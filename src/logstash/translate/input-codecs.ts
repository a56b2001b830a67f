import { z } from "zod";
import { readWhole } from "../../platform/disk.ts";
import { errorMessage } from "../../platform/errors.ts";
import { filesAt } from "../files.ts";
import { PatternLibrary } from "../grok/library.ts";
import { count, lookUp, type Options, text, yesNo } from "./options.ts";

export const DECODER = "processors.0.logstash_input";

const TERMINATORS: Readonly<Record<string, string>> = {
  "\n": "auto",
  "\r\n": "carriage_return_line_feed",
  "\r": "carriage_return",
  "\0": "null_terminator",
};

export function translateDelimiter(from: Options, input: Options): void {
  const delimiter = from.get("delimiter", text);
  if (delimiter === undefined) return;
  if (!Object.hasOwn(TERMINATORS, delimiter))
    from.at("delimiter").fail("must be LF, CR LF, CR or NUL; escapes such as \\r need --config.support_escapes");
  input.set("line_terminator", TERMINATORS[delimiter], from.at("delimiter").raw.origin);
}

/** Ruby's name for a character set, as one of ours. */
function encodingOf(charset: string): string {
  return charset
    .toLowerCase()
    .replace(/^(us-)?ascii(-8bit)?$|^binary$/, "utf-8")
    .replace(/^iso-8859/, "iso8859")
    .replace(/^(?:cp|windows-)(125\d|874)$/, "windows$1")
    .replace(/^ibm/, "cp");
}

/** An escape, a character class, or the opening of an atomic or named group. */
const REGEX_TOKEN = /\\.|\[\^?(?:\[:\w+:\]|\\.|[^\]])+\]|\(\?(?:>|<[^=!][^>]*>)/gs;
const SIMPLE_LOOKAROUND = /\(\?<?[=!](?:\\.|[^()\\])*\)/g;

/** Lines are joined with RE2. It lacks the lookarounds that guard the edges of named patterns, so those go. */
function asRe2(pattern: string, library: PatternLibrary): string {
  const expanded = pattern.replace(/%\{\w+(?::[^{}]+)?\}/g, (reference) =>
    library.expand(reference, false).replace(SIMPLE_LOOKAROUND, ""),
  );
  return expanded.replace(REGEX_TOKEN, (token) => {
    if (token.startsWith("(")) return "(?:";
    if (token.startsWith("[")) return token.replace(/\\./gs, (escaped) => (escaped === "\\h" ? "0-9a-fA-F" : escaped));
    return { "\\h": "[0-9a-fA-F]", "\\Z": "\\z" }[token] ?? token;
  });
}

function multiline(codec: Options, input: Options): void {
  const { disk } = codec.dialect;
  const { origin } = codec.at().raw;
  const library = new PatternLibrary(false);
  const written = codec.get("pattern", z.string());
  const patternFiles = (codec.files("patterns_dir") ?? []).flatMap((path) => filesAt(disk, path));
  try {
    for (const path of patternFiles) library.defineFromFile(readWhole(disk, path)?.toString() ?? "");
    input.set("multiline.pattern", asRe2(written, library), codec.at("pattern").raw.origin);
  } catch (error) {
    codec.at("pattern").fail(errorMessage(error));
  }
  const match = codec.get("what", z.enum(["previous", "next"])) === "previous" ? "after" : "before";
  input.set("multiline", { match, negate: codec.get("negate", yesNo) ?? false, max_lines: 0 }, origin);
  input.set("multiline.timeout", codec.get("auto_flush_interval", count), origin);
  input.set("max_bytes", codec.get("max_bytes", text), codec.at("max_bytes").raw.origin);
  input.set(`${DECODER}.multiline_tag`, codec.get("multiline_tag", text) ?? "multiline");
  codec.ignore("max_lines", "an event is limited only by max_bytes");
}

function plain(codec: Options): void {
  codec.ignore("format", "it applies to outputs");
}

function json(codec: Options, input: Options): void {
  input.set(`${DECODER}.json.enabled`, true);
  input.set(`${DECODER}.json.target`, codec.get("target", text));
  codec.ignore("decode_size_limit_bytes", "a line is cut at 10 MiB");
}

const CODECS = { plain, line: plain, json, json_lines: json, multiline };

export function translateInputCodec(input: Options): void {
  const codec = input.codec("plain");
  const { name } = codec.plugin;
  const readsLines = input.plugin.name !== "beats";
  if (name === "multiline" && !readsLines) codec.at().fail("cannot follow beats: join the lines in the sender");
  lookUp(CODECS, "input codec", codec.plugin, codec.dialect)(codec, input);
  if (readsLines) {
    const charset = codec.get("charset", text);
    input.set("encoding", charset && encodingOf(charset), codec.at("charset").raw.origin);
    if (name === "line" || name === "json_lines") translateDelimiter(codec, input);
  } else {
    codec.ignore("charset delimiter", "Beats send whole events in UTF-8");
    if (input.get("include_codec_tag", yesNo) ?? true)
      input.set(`${DECODER}.codec_tag`, `beats_input_codec_${name}_applied`);
  }
  codec.ignore("ecs_compatibility", "set it on the input");
  codec.finish();
}
