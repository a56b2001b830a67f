// Each way of installing, from a copy of the sources, with Node and npm but no Bun on the PATH.
import { afterAll, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { CACHE } from "../../scripts/npm-package.ts";
import { asText, Home, numbered, ROOT, useHomes } from "../support/binary.ts";

const LIMIT_MS = 300_000;
const newHome = useHomes();
const PATH = process.env.PATH.split(delimiter).filter((folder) => !existsSync(join(folder, "bun")));
const env = {
  ...process.env,
  PATH: PATH.join(delimiter),
  npm_config_audit: "false",
  npm_config_prefer_offline: "true",
};

const npm = (home, ...args) => home.run(args, { command: ["npm"], env });

async function succeed(running) {
  const { exitCode, stdout, stderr } = await running;
  expect(exitCode, stderr.slice(-3000)).toBe(0);
  return stdout;
}

/** A repository of the work tree as it stands, committed or not. */
const repository = new Home();
afterAll(() => repository.remove());
const git = (cwd, ...args) => execFileSync("git", args, { cwd, encoding: "utf8" });
for (const path of git(ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"))
  if (path && existsSync(join(ROOT, path))) cpSync(join(ROOT, path), repository.path(path));
git(repository.folder, "init", "--quiet");
git(repository.folder, "add", ".");
git(repository.folder, "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "--quiet", "-m", "test");

// The slowest by far, so it runs beside the others.
const project = new Home();
afterAll(() => project.remove());
project.write("package.json", "{}");
const gitInstall = npm(project, "install", `git+file://${repository.folder}`);

/** These paths of the repository, with the checkout's packages, which spares installing them again. */
function sources(paths) {
  const home = newHome();
  for (const path of paths) cpSync(repository.path(path), home.path(path), { recursive: true });
  mkdirSync(CACHE, { recursive: true });
  for (const name of ["node_modules", ".cache"]) symlinkSync(join(ROOT, name), home.path(name));
  return home;
}

/** The main job, with nothing on the PATH: ships a file, and after a restart only what is new. */
async function expectToForward(...command) {
  const home = newHome({ "filebeat.inputs": [{ type: "log", paths: ["app.log"] }], "output.console": {} });
  for (const lines of [numbered("line", 100), numbered("more", 3)]) {
    home.append("app.log", asText(lines));
    expect((await home.once([], { command, env: { PATH: "" } })).messages).toEqual(lines);
  }
}

test(
  "a release, built from what the image's build is given, runs on old and new CPUs",
  async () => {
    const allowed = readFileSync(join(ROOT, ".dockerignore"), "utf8").match(/(?<=^!).*/gm);
    const home = sources(allowed);
    await succeed(npm(home, "run", "release"));
    const cwd = home.path("dist/release");
    expect(execFileSync("sha256sum", ["--check", "SHA256SUMS"], { cwd, encoding: "utf8" })).toBe(
      "tailrace-linux-amd64: OK\ntailrace-linux-arm64: OK\n",
    );
    const [amd64, arm64] = ["amd64", "arm64"].map((name) => join(cwd, `tailrace-linux-${name}`));
    await expectToForward(amd64);
    await expectToForward(Bun.which("qemu-x86_64"), "-cpu", "Nehalem", amd64);
    await expectToForward(Bun.which("qemu-aarch64"), "-L", "/usr/aarch64-linux-gnu", arm64);

    const refused = await npm(home, "run", "release", "--", "riscv64");
    expect([refused.exitCode, refused.stderr]).toEqual([2, expect.stringContaining('unknown architecture "riscv64"')]);
  },
  LIMIT_MS,
);

test(
  "the tarball installs globally with no script allowed",
  async () => {
    const home = sources(["."]);
    const tarball = home.path((await succeed(npm(home, "pack", "--silent"))).trim());
    const elsewhere = newHome();
    await succeed(npm(elsewhere, "install", "--global", "--ignore-scripts", "--prefix", elsewhere.folder, tarball));
    await home.remove();
    await expectToForward(elsewhere.path("bin/tailrace"));
  },
  LIMIT_MS,
);

test(
  "a git URL installs into a project",
  async () => {
    await succeed(gitInstall);
    await expectToForward(project.path("node_modules/.bin/tailrace"));
  },
  LIMIT_MS,
);
