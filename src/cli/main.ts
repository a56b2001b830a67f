import { UserError } from "../platform/errors.ts";
import { Arguments, UsageError } from "./arguments.ts";
import { dispatch } from "./commands.ts";
import { crash } from "./crash.ts";
import { writeStderr } from "./print.ts";

function exitOn(error: unknown): never {
  if (!(error instanceof UserError)) crash(error);
  const hint = error instanceof UsageError ? 'Run "tailrace --help" for the commands and flags.\n' : "";
  writeStderr(`${error.message.replace(/^/gm, "tailrace: ")}\n${hint}`);
  process.exit(error instanceof UsageError ? 2 : 1);
}

process.on("uncaughtException", exitOn);
process.on("unhandledRejection", exitOn);

try {
  process.exit(await dispatch(new Arguments(process.argv.slice(2))));
} catch (error) {
  exitOn(error);
}
