// Compiles the executable: `bun scripts/build.ts [OUTFILE] [more flags for bun build]`.
import { spawnSync } from "node:child_process";

const [outfile = "dist/tailrace", ...extraFlags] = process.argv.slice(2);
const flags = [
  "--compile",
  // Splitting keeps what a config does not use out of memory; bytecode spares parsing at every start.
  "--splitting",
  "--format=esm",
  "--bytecode",
  "--minify-syntax",
  "--minify-whitespace",
  // A log folder's stray .env or bunfig.toml must not change how the forwarder runs.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];
const command = ["build", "src/cli/main.ts", ...flags, ...extraFlags, `--outfile=${outfile}`];
process.exit(spawnSync(process.execPath, command, { stdio: "inherit" }).status ?? 1);
