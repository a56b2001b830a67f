// Runs `npm ci` when node_modules is missing or does not hold what the lockfile names.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const readJson = (path) => JSON.parse(readFileSync(join(root, path), "utf8"));

function isInstalled([folder, { version, optional }]) {
  if (folder === "" || optional) return true;
  const manifest = join(folder, "package.json");
  return existsSync(join(root, manifest)) && readJson(manifest).version === version;
}

function npm(...args) {
  // Under `npm install -g` or `npm pack --dry-run`, those flags would be handed down through the environment.
  const local = ["--global=false", "--location=project", "--dry-run=false", `--prefix=${root}`];
  // npm's output goes to stderr, because stdout carries events.
  const { status } = spawnSync("npm", [...args, ...local], { cwd: root, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const { _PACOTE_NO_PREPARE_: gitUrls, npm_config_global: isGlobal, npm_config_install_links: copies } = process.env;
if (gitUrls && isGlobal === "true" && copies !== "true") {
  console.error("To install globally from git, add --install-links. Without it, npm links to a clone that it deletes.");
  process.exit(1);
}

if (!Object.entries(readJson("package-lock.json").packages).every(isInstalled)) {
  // The install scripts run apart, or `npm ci` would run this package's own `prepare`, which is a whole build.
  npm("ci", "--include=dev", "--ignore-scripts");
  npm("rebuild", "bun", "deno");
}
