// Compiles the executable: `bun scripts/build.ts [OUTFILE] [more flags for bun build]`.
import { compile } from "./compile.ts";

const [outfile = "dist/tailrace", ...extraFlags] = process.argv.slice(2);
compile(outfile, extraFlags);
