import { spawnSync } from "node:child_process";

const FLAGS = [
  "--compile",
  // Splitting keeps what a config does not use out of memory; bytecode spares parsing at every start.
  "--splitting",
  "--format=esm",
  "--bytecode",
  "--minify-syntax",
  "--minify-whitespace",
  // Without --aot this leaves out only Bun's own tools (package manager, test runner, linter), and no API.
  "--trim",
  // A log folder's stray .env or bunfig.toml must not change how the forwarder runs.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];

/** Exits if the build fails. Bun's report goes to stderr, since `npm pack` names its tarball on stdout. */
export function compile(outfile: string, extraFlags: readonly string[] = []): void {
  const command = ["build", "src/cli/main.ts", ...FLAGS, ...extraFlags, `--outfile=${outfile}`];
  const { status } = spawnSync(process.execPath, command, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
