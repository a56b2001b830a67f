// Runs the tests against real servers: `bun scripts/test-services.ts [test files, or flags for bun test]`.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

/** Each command or file that the tests need, and the Debian package that holds it. */
const PACKAGES = {
  "/lib/systemd/systemd-journal-remote": "systemd-journal-remote",
  go: "golang-go",
  javac: "default-jdk-headless",
  journalctl: "systemd",
  mvn: "maven",
  kcat: "kcat",
  logrotate: "logrotate",
  "s6-log": "s6",
  "/usr/lib/execline/bin/execlineb": "execline",
  promtool: "prometheus",
  python3: "python3-venv",
  curl: "curl",
  runc: "runc",
  "/usr/share/containers/seccomp.json": "golang-github-containers-common",
  "qemu-aarch64": "qemu-user",
  "/usr/aarch64-linux-gnu/lib/libc.so.6": "libc6-arm64-cross",
};

const run = (command: string, ...args: string[]): number =>
  spawnSync(command, args, { stdio: "inherit", env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" } }).status ??
  1;
const isPresent = (name: string): boolean => (name.startsWith("/") ? existsSync(name) : Bun.which(name) !== null);
const missing = (): [string, string][] => Object.entries(PACKAGES).filter(([name]) => !isPresent(name));
const missingPackages = (): string[] => missing().map(([, name]) => name);

if (missing().length > 0 && process.getuid?.() === 0 && Bun.which("apt-get")) {
  run("apt-get", "update", "-qq");
  run("apt-get", "install", "-y", "-qq", "--no-install-recommends", ...missingPackages());
}
if (missing().length > 0) {
  console.error(
    `The service tests need these: ${missing()
      .map(([command]) => command)
      .join(", ")} (Java 17 or later).`,
  );
  console.error(`On Debian or Ubuntu: sudo apt-get install ${missingPackages().join(" ")}`);
  process.exit(1);
}

const args = process.argv.slice(2);
const namesFiles = args.some((arg) => arg.includes("test/services"));
process.exit(
  run(
    process.execPath,
    "test",
    ...(namesFiles ? [] : ["./test/services"]),
    "--timeout=90000",
    "--max-concurrency=8",
    ...args,
  ),
);
