// Compiles the executable, unless it is up to date: `bun scripts/build.ts [--jit] [OUTFILE]`.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { compile } from "./compile.ts";

const INPUTS = ["src/**/*", "probes/**/*", "scripts/{compile.ts,aot.order}", "package*.json", "tsconfig.json"];

const { values, positionals } = parseArgs({ options: { jit: { type: "boolean" } }, allowPositionals: true });
const [outfile = "dist/tailrace"] = positionals;
const engine = values.jit ? "jit" : "aot";
const stampFile = `${outfile}.stamp`;

const sources = createHash("sha256").update(`${engine} ${Bun.revision}`);
const paths = INPUTS.flatMap((pattern) => [...new Bun.Glob(pattern).scanSync()]).sort();
for (const path of paths) sources.update(`\0${path}\0`).update(readFileSync(path));
const digest = sources.digest("hex");
const stamp = (): string => `${digest} ${statSync(outfile).mtimeMs}\n`;

if (!existsSync(outfile) || !existsSync(stampFile) || readFileSync(stampFile, "utf8") !== stamp()) {
  compile(outfile, engine);
  writeFileSync(stampFile, stamp());
}
