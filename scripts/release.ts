// Writes the Linux binaries and their checksums: `bun scripts/release.ts [--outdir FOLDER] [amd64] [arm64]`.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import lockfile from "../package-lock.json" with { type: "json" };
import { compile } from "./compile.ts";
import { cachedFolder, unpackPackage } from "./npm-package.ts";

/** From the names that container images use to Bun's. Its x64 build needs SSE4.2 only, so there is no baseline one. */
const ARCHITECTURES = { amd64: "x64", arm64: "aarch64" } as const;
type Architecture = keyof typeof ARCHITECTURES;

const NATIVE_TARGET = `bun-${process.platform}-${process.arch === "arm64" ? "aarch64" : process.arch}`;

const fileName = (architecture: string): string => `tailrace-linux-${architecture}`;

/** Left to itself, Bun would download the runtime from outside npm, unchecked by the lockfile. */
function runtimeFor(target: `bun-linux-${(typeof ARCHITECTURES)[Architecture]}`): string {
  const pinned = { name: `@oven/${target}`, ...lockfile.packages[`node_modules/@oven/${target}`] };
  const folder = cachedFolder(`${target}-${pinned.version}`, (draft) => unpackPackage(pinned, draft));
  return join(folder, "bin/bun");
}

const { values, positionals } = parseArgs({
  options: { outdir: { type: "string", default: "dist/release" } },
  allowPositionals: true,
});
const known = Object.keys(ARCHITECTURES);
const unknown = positionals.find((name) => !known.includes(name));
if (unknown !== undefined) {
  console.error(`unknown architecture "${unknown}": expected ${known.join(" or ")}`);
  process.exit(2);
}

mkdirSync(values.outdir, { recursive: true });
// No binary of an earlier release may stay beside this one's checksums.
for (const name of [...known.map(fileName), "SHA256SUMS"]) rmSync(join(values.outdir, name), { force: true });

let checksums = "";
for (const architecture of new Set(positionals.length > 0 ? positionals : known) as Set<Architecture>) {
  const target = `bun-linux-${ARCHITECTURES[architecture]}` as const;
  const outfile = join(values.outdir, fileName(architecture));
  if (target === NATIVE_TARGET) compile(outfile, "aot");
  else compile(outfile, "jit", [`--target=${target}`, `--compile-executable-path=${runtimeFor(target)}`]);
  checksums += `${createHash("sha256").update(readFileSync(outfile)).digest("hex")}  ${fileName(architecture)}\n`;
}
writeFileSync(join(values.outdir, "SHA256SUMS"), checksums);
process.stdout.write(checksums);
