import { createHash } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, Run } from "../../support/binary.ts";

/**
 * The `bin` folder of a virtual environment with these packages. The first call installs them, so call it at the
 * top of a module rather than under a test's time limit.
 */
export async function pythonTools(requirements) {
  const folder = join(ROOT, ".cache/python", createHash("sha256").update(`${requirements}`).digest("hex").slice(0, 16));
  if (!existsSync(join(folder, "installed"))) {
    for (const command of [
      ["python3", "-m", "venv", "--clear", folder],
      [join(folder, "bin/python"), "-m", "pip", "install", "--quiet", "--no-compile", ...requirements],
    ]) {
      const { exitCode, stderr } = await new Run(command, { env: process.env }).exited;
      if (exitCode !== 0) throw new Error(`cannot install ${requirements} (it needs python3-venv): ${stderr}`);
    }
    writeFileSync(join(folder, "installed"), "");
  }
  return join(folder, "bin");
}
