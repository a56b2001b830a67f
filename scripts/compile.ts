import { spawnSync } from "node:child_process";
import { join } from "node:path";

export const ORDER_FILE = join(import.meta.dir, "aot.order");

const COMMON_FLAGS = [
  "--compile",
  // Leaves out Bun's own tools, such as the package manager and the test runner.
  "--trim",
  // A log folder's stray .env or bunfig.toml must not change how the forwarder runs.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];

const AOT_FLAGS = ["--aot", "--no-compile-function-source"];

const ENGINE_FLAGS = {
  /** Machine code, made at build time. With no JIT to feed it takes far less memory, but it cannot be cross-compiled. */
  aot: [...AOT_FLAGS, `--aot-order=${ORDER_FILE}`],
  /** The same, made to write the order file when it runs. */
  recorder: [...AOT_FLAGS, "--aot-record-order"],
  /** Splitting keeps what a config does not use out of memory; bytecode spares parsing at every start. */
  jit: ["--splitting", "--format=esm", "--bytecode", "--minify-syntax", "--minify-whitespace"],
} as const;

/** Exits if the build fails. Bun's report is shown only then, as it is mostly hints on speed. */
export function compile(outfile: string, engine: keyof typeof ENGINE_FLAGS, extraFlags: readonly string[] = []): void {
  const flags = [...COMMON_FLAGS, ...ENGINE_FLAGS[engine], ...extraFlags, `--outfile=${outfile}`];
  // Stderr, since `npm pack` names its tarball on stdout.
  console.error(`compiling ${outfile} (${engine})`);
  const { status, output } = spawnSync(process.execPath, ["build", "src/cli/main.ts", ...flags], { encoding: "utf8" });
  if (status === 0) return;
  console.error(output.join(""));
  process.exit(status ?? 1);
}
