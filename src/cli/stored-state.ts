import { findStateFolder } from "../pipeline/settings.ts";
import type { Disk } from "../platform/disk.ts";
import { isSystemError, UserError } from "../platform/errors.ts";
import type { Arguments } from "./arguments.ts";
import { setUpToInspect } from "./setup.ts";

/** Reads from the state folder that these flags lead to. It takes no lock, so it works beside a running forwarder. */
export function readState<T>(args: Arguments, read: (disk: Disk, stateFolder: string) => T): T {
  const { root, paths, disk } = setUpToInspect(args);
  const stateFolder = findStateFolder(root, paths, disk);
  try {
    if (!disk.stat(stateFolder))
      throw new UserError(`nothing is stored at ${stateFolder}; pass the forwarder's -c and --path.data`);
    return read(disk, stateFolder);
  } catch (error) {
    throw isSystemError(error) ? new UserError(`cannot read ${stateFolder}: ${error.message}`) : error;
  }
}
