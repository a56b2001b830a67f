import { basename, dirname, relative, resolve } from "node:path";
import { z } from "zod";
import type { Tree } from "../../config/tree.ts";
import { checksumBytes, viewOf } from "../../text/checksum.ts";
import type { Branch, Plugin } from "../syntax.ts";
import { elasticsearch } from "./elasticsearch.ts";
import { http } from "./http.ts";
import { kafka } from "./kafka.ts";
import { type Dialect, lookUp, Options, text, yesNo } from "./options.ts";
import { ENCODER, formatStringOf, sendText, translateOutputCodec } from "./output-codecs.ts";

const MAX_NAME_LENGTH = 60;

/** A branch on the way to an output, and which side of it that is on. */
export interface Turn {
  readonly branch: Branch;
  readonly isMet: boolean;
}

function stdout(options: Options): string {
  options.set("type", "console");
  translateOutputCodec(options, "rubydebug");
  return "";
}

function mode(options: Options, name: string, usual: number): number {
  const digits = options.get(
    name,
    z
      .string()
      .regex(/^(-1|0?[0-7]{3})$/, "expected an octal mode such as 0640")
      .default("-1"),
  );
  return digits === "-1" ? usual : Number.parseInt(digits, 8);
}

/** Gives the file's name. */
function file(options: Options): string {
  const path = options.get("path", z.string().min(1));
  if (path === "/dev/stdout") {
    options.set("type", "console");
  } else {
    const [fixed = "", ...varying] = path.split("%{");
    const start = resolve(`${fixed}_`);
    const folder = dirname(start);
    if (folder === "/" && varying.length > 0) options.at("path").fail("its first folder cannot hold %{...}");
    const rest = [relative(folder, start).slice(0, -1), ...varying].join("%{");
    options.set("type", "append");
    options.set("folder", folder, "path");
    options.set("path", formatStringOf(options, rest, "file", "path"), "path");
    options.set("permissions", mode(options, "file_mode", 0o666), "file_mode");
    options.set("folder_permissions", mode(options, "dir_mode", 0o777), "dir_mode");
  }
  if (options.get("gzip", yesNo)) options.refuse("gzip", "files are written as plain text");
  if (options.get("write_behavior", text) !== "append") options.refuse("write_behavior", "files are only added to");
  options.ignore("flush_interval stale_cleanup_interval", "each batch is synced, and its files are closed");
  options.ignore("filename_failure", "an event with a bad path becomes a dead letter");
  options.ignore("create_if_deleted", "a missing file is always made");
  const template = options.get("message_format", text);
  if (template === undefined) translateOutputCodec(options, "json_lines");
  else sendText(options, { format: "template", template });
  return basename(path);
}

/** Positions are stored under it, so this is a stored format. It rests on nothing but the id or the destination. */
function nameOf(plugin: string, id: string | undefined, destination: string): string {
  const words = (id ?? `${plugin} ${destination.replace(/%\{[+{][^}]*\}+/g, "")}`).match(/[\w-]*[A-Za-z\d]/g) ?? [];
  const name = words
    .join("-")
    .replace(/-+/g, "-")
    .replace(/^(?![A-Za-z])/, `${plugin}-`);
  if (name.length <= MAX_NAME_LENGTH) return name;
  const bytes = Buffer.from(name);
  return `${name.slice(0, MAX_NAME_LENGTH - 9)}-${(checksumBytes(viewOf(bytes), 0, bytes.length) >>> 0).toString(16)}`;
}

/** Adds the output to `outputs`, by its name. */
export function translateOutput(
  plugin: Plugin,
  turns: readonly Turn[],
  dialect: Dialect,
  outputs: Map<string, Tree>,
): void {
  const translate = lookUp({ elasticsearch, kafka, http, file, stdout }, "output", plugin, dialect);
  const options = new Options(plugin, dialect);
  options.set("processors", [{ logstash_output: dialect.supportsEscapes ? { support_escapes: true } : {} }]);
  if (turns.length > 0) options.set(`${ENCODER}.conditions`, []);
  for (const [index, { branch, isMet }] of turns.entries()) {
    const origin = { source: dialect.source.name, line: branch.line };
    options.set(`${ENCODER}.conditions.${index}`, { [isMet ? "if" : "unless"]: branch.conditionText }, origin);
  }
  const id = options.get("id", text);
  const wanted = nameOf(plugin.name, id, translate(options));
  options.ignore("workers", "one batch is sent at a time");
  if (plugin.name !== "elasticsearch") options.ignore("ecs_compatibility", "this output names no fields");
  let name = wanted;
  for (let rank = 2; outputs.has(name); rank++) name = `${wanted}-${rank}`;
  if (name !== wanted && id !== undefined) options.at("id").fail("another output has this id");
  if (name !== wanted)
    options.at().notice(`is named ${name} by its order; give it an id, so that its positions survive a reordering`);
  outputs.set(name, options.finish());
}
