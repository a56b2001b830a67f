import { z } from "zod";
import { compiled } from "../../config/schemas.ts";
import type { Tree } from "../../config/tree.ts";
import { textsHash } from "../options.ts";
import type { Plugin } from "../syntax.ts";
import { DECODER, translateDelimiter, translateInputCodec } from "./input-codecs.ts";
import { count, type Dialect, lookUp, Options, text, texts, yesNo } from "./options.ts";
import { translateTls } from "./tls.ts";

const UNIT_SECONDS: readonly (readonly [RegExp, number])[] = [
  [/^(|s|secs?|seconds?)$/, 1],
  [/^(us|usecs?)$/, 1e-6],
  [/^(ms|msecs?)$/, 1e-3],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 604_800],
];

/** Seconds, or text such as `1 hour`. */
const seconds = compiled((written) => {
  const [, amount, unit = "?"] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(written.trim()) ?? [];
  const factor = UNIT_SECONDS.find(([names]) => names.test(unit))?.[1];
  if (factor === undefined) throw new Error('expected seconds, or a duration such as "250 ms" or "1 day"');
  return Number(amount) * factor;
}).optional();

/** `exclude` holds globs of file names, and `exclude_files` patterns of paths. */
function namePattern(glob: string): string {
  const parts = glob.replace(/\\.|\[[^\]]+\]|[^\w-]/gs, (token) => {
    if (token.length > 1) return token.replace(/^\[!/, "[^");
    return { "*": "[^/]*", "?": "[^/]" }[token] ?? token.replace(/[$()+.[\\\]^{|}]/, "\\$&");
  });
  return `/${parts}$`;
}

/** `a.{log,txt}` as two globs. */
function expandBraces(glob: string): string[] {
  const [, before, choices, after] = /^(.*?)\{([^{}]*,[^{}]*)\}(.*)$/s.exec(glob) ?? [];
  return choices?.split(",").flatMap((choice) => expandBraces(`${before}${choice}${after}`)) ?? [glob];
}

/** Each gives whether the input ends by itself. */
function file(options: Options, rank: number): boolean {
  options.set("type", "log");
  options.set("paths", options.get("path", z.array(z.string())).flatMap(expandBraces), "path");
  options.set("exclude_files", options.get("exclude", texts)?.flatMap(expandBraces).map(namePattern), "exclude");
  options.set("symlinks", true);
  const readsWhole = options.get("mode", z.enum(["tail", "read"]).optional()) === "read";
  const readsOld = options.get("start_position", z.enum(["beginning", "end"]).optional()) === "beginning" || readsWhole;
  options.set("tail_files", !readsOld, "start_position");
  if (options.get("sincedb_path", text) === "/dev/null" && readsOld) {
    options.set("id", `unsaved-${options.dialect.runId}-${rank}`);
    options
      .at("sincedb_path")
      .notice("every start sends the files again; remove it to resume where the last run ended");
  } else {
    options.ignore("sincedb_path", "positions are kept in the data folder");
  }
  const statSeconds = options.get("stat_interval", seconds) || 1;
  options.set("backoff", statSeconds, "stat_interval");
  options.set("max_backoff", statSeconds, "stat_interval");
  options.set("scan_frequency", statSeconds * (options.get("discover_interval", count) ?? 15), "discover_interval");
  options.copy("ignore_older", "ignore_older", seconds);
  options.copy("close_older", "close_inactive", seconds);
  options.copy("max_open_files", "harvester_limit", count);
  if (readsWhole) options.set("close_eof", true, "mode");
  translateDelimiter(options, options);
  options.ignore("sincedb_write_interval sincedb_clean_after", "positions are saved as events are acknowledged");
  options.ignore("file_chunk_size file_chunk_count file_sort_by file_sort_direction", "files take turns");
  options.ignore("file_completed_action file_completed_log_path", "finished files are neither deleted nor listed");
  options.ignore("check_archive_validity", "a damaged archive is read as far as it can be");
  const exits = options.get("exit_after_read", yesNo) ?? false;
  if (exits && !readsWhole) options.at("exit_after_read").fail('needs mode => "read"');
  return exits;
}

function stdin(options: Options): boolean {
  options.set("type", "stdin");
  return true;
}

function beatsTls(options: Options): void {
  options.set("ssl.enabled", true);
  translateTls(options);
  const clients = z.enum(["none", "optional", "required", "peer", "force_peer"]).default("none");
  const name = options.either("ssl_client_authentication", "ssl_verify_mode");
  const mode = options.get(name, clients).replace("force_peer", "required").replace("peer", "optional");
  options.set("ssl.client_authentication", mode, name);
  options.copy("tls_min_version", "ssl.min_version");
  options.copy("tls_max_version", "ssl.max_version");
}

function beats(options: Options): boolean {
  options.set("type", "beats");
  const host = options.get("host", text) ?? "0.0.0.0";
  const port = options.get("port", z.number().int().min(1).max(65_535));
  options.set("host", `${/^[^[].*:|^:/.test(host) ? `[${host}]` : host}:${port}`, "port");
  options.copy("client_inactivity_timeout", "client_inactivity_timeout", count);
  options.ignore("ssl_handshake_timeout", "client_inactivity_timeout limits the handshake");
  options.ignore("ssl_peer_metadata enrich", "events get the sender's address and the codec's tag");
  options.ignore("executor_threads event_loop_threads", "one thread serves all senders");
  options.ignore("add_hostname congestion_threshold target_field_for_codec", "it is obsolete");
  if (options.get(options.either("ssl_enabled", "ssl"), yesNo)) beatsTls(options);
  else
    for (const { name } of options.plugin.options)
      if (/^(ssl_(?!enabled|handshake|peer)|tls_|cipher)/.test(name)) options.ignore(name, "ssl_enabled is not true");
  return false;
}

export interface TranslatedInput {
  readonly settings: Tree;
  readonly endsByItself: boolean;
}

/** `rank` is its place among the inputs. */
export function translateInput(plugin: Plugin, dialect: Dialect, rank: number): TranslatedInput {
  const translate = lookUp({ stdin, file, beats }, "input", plugin, dialect);
  const options = new Options(plugin, dialect);
  options.copy("id", "id");
  const endsByItself = translate(options, rank);
  options.set("keep_null", true);
  options.set("publisher_pipeline", { disable_host: true, disable_agent: true });
  options.set("processors", [{ logstash_input: { plugin: plugin.name, ecs: options.usesEcs } }]);
  options.copy("type", `${DECODER}.type`);
  options.copy("tags", `${DECODER}.tags`, texts);
  const added = options
    .get("add_field", textsHash)
    .flatMap(([name, values]) => values.flatMap((value) => [name, value]));
  if (added.length > 0) options.set(`${DECODER}.add_field`, added, "add_field");
  translateInputCodec(options);
  return { settings: options.finish(), endsByItself };
}
