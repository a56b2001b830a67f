import { delimiter, resolve } from "node:path";
import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { compiled, ignored, parseDurationMs, section, unsupported } from "../../config/schemas.ts";
import type { Parsing } from "../../parsers/parser.ts";
import { createParsing, parsingShape } from "../../parsers/parsing.ts";
import { attempt } from "../../platform/errors.ts";
import { commonInputShape, type InputContext } from "../../plugin/input.ts";
import { aboutUnits, both, EVERYTHING, matchArguments, oneOf, readFilter } from "./matches.ts";

const names = z.array(z.string().regex(/^[^\0]+$/, "expected a name")).default([]);
const notPolled = ignored("journalctl tells of new entries at once");

const schema = z.object({
  ...commonInputShape,
  ...parsingShape,
  encoding: ignored("the journal is UTF-8"),
  line_terminator: ignored("each entry is one line"),
  paths: names,
  merge: z.boolean().default(false),
  seek: z.enum(["head", "tail", "since", "cursor"]).default("head"),
  cursor_seek_fallback: z.enum(["head", "tail", "since"]).default("head"),
  since: compiled((text) => parseDurationMs(text.trim().replace(/^-/, ""))).optional(),
  units: names,
  kernel: z.boolean().default(false),
  syslog_identifiers: names,
  identifiers: names,
  transports: z.array(z.enum(["audit", "driver", "syslog", "journal", "stdout", "kernel"])).default([]),
  facilities: z.array(z.number().int().min(0).max(23)).default([]),
  include_matches: section.optional(),
  save_remote_hostname: z.boolean().default(false),
  journalctl_path: z.string().min(1).default("journalctl"),
  chroot: unsupported("mount the host's journal folder, and name it under paths"),
  backoff: notPolled,
  max_backoff: notPolled,
});

export interface JournalSettings {
  readonly id: string | undefined;
  readonly command: string;
  readonly merges: boolean;
  /** Undefined stands for the machine's own journal. */
  readonly paths: readonly (string | undefined)[];
  /** Which entries to read, in `journalctl`'s words. The matches come last. */
  readonly selection: readonly string[];
  /** How far back to start without a cursor. Undefined is from the head. */
  readonly lookBackMs: number | undefined;
  readonly savesRemoteHost: boolean;
  readonly parsing: Parsing;
}

function findCommand(name: string, node: ConfigNode, { disk, workingFolder }: InputContext): string {
  const folders = name.includes("/") ? [""] : (process.env.PATH ?? "/usr/bin:/bin").split(delimiter).filter(Boolean);
  const isProgram = (path: string): boolean => {
    const stat = attempt(() => disk.stat(path));
    return stat?.kind === "file" && (stat.mode & 0o111) !== 0;
  };
  return (
    folders.map((folder) => resolve(workingFolder, folder, name)).find(isProgram) ??
    (node.child("journalctl_path") ?? node).fail(
      `the journald input needs the program ${name}, which is not installed here (the container image has none); ` +
        "install systemd, or set journalctl_path",
    )
  );
}

function selectionOf(written: z.output<typeof schema>, node: ConfigNode): string[] {
  const { units } = written;
  const addsKernel = written.kernel && units.length > 0;
  if (addsKernel && units.some((unit) => /[*?[]/.test(unit)))
    node.child("kernel")?.fail("cannot be combined with a pattern in units; use a second input with transports");
  const filter = [
    addsKernel ? [...aboutUnits(units), ...oneOf("_TRANSPORT", ["kernel"])] : EVERYTHING,
    oneOf("SYSLOG_IDENTIFIER", [...written.syslog_identifiers, ...written.identifiers]),
    oneOf("_TRANSPORT", written.transports),
    oneOf("SYSLOG_FACILITY", written.facilities.map(String)),
  ].reduce(both, readFilter(written.include_matches));
  if (filter.length === 0) node.fail("its filters contradict each other, so no entry could match");
  return [...(addsKernel ? [] : units.map((unit) => `--unit=${unit}`)), ...matchArguments(filter)];
}

export async function readJournalSettings(node: ConfigNode, context: InputContext): Promise<JournalSettings> {
  const written = node.parse(schema);
  const seek = written.seek === "cursor" ? written.cursor_seek_fallback : written.seek;
  if (seek === "since" && written.since === undefined) node.fail("seek: since needs since, such as -24h");
  if (seek !== "since") node.child("since")?.warn("is used only with seek: since");
  const paths = [...new Set(written.paths.map((path) => resolve(context.workingFolder, path)))];
  return {
    id: written.id,
    merges: written.merge,
    selection: selectionOf(written, node),
    paths: paths.length > 0 ? paths : [undefined],
    lookBackMs: { head: undefined, tail: 0, since: written.since }[seek],
    savesRemoteHost: written.save_remote_hostname,
    parsing: await createParsing(written, written.multiline || written.json ? "journald" : "filestream", node),
    command: findCommand(written.journalctl_path, node, context),
  };
}
