import { dirname, join } from "node:path";
import type { Clock } from "../../platform/clock.ts";
import type { Disk } from "../../platform/disk.ts";
import { errorMessage } from "../../platform/errors.ts";
import type { CheckStep } from "../../plugin/output.ts";

/** Whether files can be made in `wanted`, or in the nearest folder above it that exists. */
export function checkFolder(wanted: string, disk: Disk, clock: Clock): CheckStep {
  const name = `write to ${wanted}`;
  let folder = wanted;
  try {
    while (!disk.stat(folder) && folder !== dirname(folder)) folder = dirname(folder);
    const probePath = join(folder, `.tailrace-check-${clock.randomId()}`);
    disk.open(probePath, "replace").close();
    disk.remove(probePath);
    return { name, ok: true, ...(folder !== wanted && { detail: "the folder will be created" }) };
  } catch (error) {
    return { name, ok: false, detail: errorMessage(error) };
  }
}
