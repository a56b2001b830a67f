import { existsSync } from "node:fs";
import { FILEBEAT_VERSION, VERSION } from "../platform/version.ts";
import { didYouMean } from "../text/suggest.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { print } from "./print.ts";

/** Takes the words after its name, and returns the exit code. */
type Command = (args: Arguments, words: readonly string[]) => number | Promise<number>;

/** Each is loaded only when it is called, so that a quick one starts quickly. */
const COMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  run: async () => (await import("./run.ts")).run,
  probe: async () => (await import("./probe.ts")).probe,
  status: async () => (await import("./status.ts")).status,
  "test config": async () => (await import("./test-commands.ts")).testConfig,
  "test output": async () => (await import("./test-commands.ts")).testOutput,
  "export config": async () => (await import("./export-config.ts")).exportConfig,
  try: async () => (await import("./try.ts")).tryConfig,
  "registry list": async () => (await import("./registry-list.ts")).listRegistry,
  "dead-letters list": async () => (await import("./dead-letters.ts")).listDeadLetters,
  "dead-letters replay": async () => (await import("./dead-letters.ts")).replay,
  help: async () => (await import("./help.ts")).help,
  version: async () => () => {
    print(`tailrace version ${VERSION} (${process.arch}), in the event format of Filebeat ${FILEBEAT_VERSION}`);
    return 0;
  },
};

const FILEBEAT_ONLY: Readonly<Record<string, string>> = {
  setup: "the index template and its policy are set up before the first event; dashboards are not supported",
  modules: "modules are not supported",
  keystore: "there is no keystore; pass secrets as environment variables, as ${NAME}",
};

export async function dispatch(args: Arguments): Promise<number> {
  const asked = args.isOn("help") ? "help" : args.isOn("version") ? "version" : undefined;
  const words = asked ? [asked] : args.words;
  const [first = "run"] = words;
  const name = [words.slice(0, 2).join(" "), first].find((candidate) => Object.hasOwn(COMMANDS, candidate));
  const known = name ?? "run";
  if (name === undefined) refuseUnknown(first, words[1]);
  const command = await (COMMANDS[known] as () => Promise<Command>)();
  if (args.all("f").length > 0) args.translate = (await import("../logstash/translate/pipeline.ts")).translatePipeline;
  const rest = words.slice(name?.split(" ").length ?? 0);
  // `test config other.yml` must not call the default config good.
  if (known.includes(" ") && rest.length > 0)
    throw new UsageError(`${known}: unexpected "${rest[0]}"; a config is named with -c`);
  return command(args, rest);
}

/** Returns if the word is a log file to follow. */
function refuseUnknown(first: string, second: string | undefined): void {
  const names = Object.keys(COMMANDS);
  const family = names.filter((name) => name.startsWith(`${first} `));
  if (family.length > 0)
    throw new UsageError(`expected ${family.join(" or ")}${didYouMean(`${first} ${second}`, family)}`);
  if (Object.hasOwn(FILEBEAT_ONLY, first)) throw new UsageError(`${first}: ${FILEBEAT_ONLY[first]}`);
  if (/[/.*?]/.test(first) || existsSync(first)) return;
  throw new UsageError(
    `"${first}" is neither a command nor a file${didYouMean(
      first,
      names.map((name) => name.split(" ")[0] as string),
    )}`,
  );
}
