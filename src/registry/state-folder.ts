import { join } from "node:path";
import { makeFolderDurably, readWhole, replaceDurably } from "../platform/disk.ts";
import { attempt, errorCode, UserError } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import { writePersistently } from "./disk-failure.ts";
import { parseFields } from "./record.ts";
import type { Registry } from "./registry.ts";
import { refuseNewer } from "./wal-format.ts";

const META_VERSION = 1;
const PASSING_FAULTS = ["ENOSPC", "EDQUOT", "EIO"];

/** What is fixed at the first start. It is kept apart from the registry, so that damage there does not lose it. */
export interface Installation {
  readonly agentId: string;
  readonly firstStartMs: number;
}

export class FolderInUse extends UserError {}

type Host = Pick<Services, "disk" | "clock" | "log" | "paths" | "stateFolder">;

function readMeta({ disk, stateFolder }: Host): Installation | undefined {
  const path = join(stateFolder, "meta.json");
  const meta = parseFields(readWhole(disk, path)?.toString() ?? "");
  refuseNewer(path, meta?.version, META_VERSION);
  const { agentId, firstStartMs } = meta ?? {};
  return typeof agentId === "string" && typeof firstStartMs === "number" ? { agentId, firstStartMs } : undefined;
}

/** Filebeat's `agent.id` carries over, so that dashboards see the same agent. */
function newAgentId({ disk, paths }: Host): string {
  const uuid = parseFields(attempt(() => readWhole(disk, join(paths.data, "meta.json")))?.toString() ?? "")?.uuid;
  return typeof uuid === "string" ? uuid : crypto.randomUUID();
}

/** A full or failing disk is waited out. Anything else, such as a lack of permission, is for the user to mend. */
function refuseLastingFault(error: Error, failure: string): void {
  if (!PASSING_FAULTS.includes(errorCode(error) ?? "")) throw new UserError(`${failure}; see --path.data`);
}

/** Locks the state folder and recovers the registry. `onLocked` runs between the two. */
export async function openStateFolder(
  host: Host,
  registry: Registry,
  onLocked?: () => Promise<void>,
): Promise<Installation> {
  const { disk, clock, stateFolder } = host;
  const startMs = clock.nowMs();
  const persistently = <T>(step: () => T | Promise<T>): Promise<T> =>
    writePersistently(host, registry, step, refuseLastingFault);
  await persistently(() => makeFolderDurably(disk, stateFolder));
  if (!(await persistently(() => disk.tryLock(join(stateFolder, "lock"))))) {
    throw new FolderInUse(`another Tailrace is using ${stateFolder}; stop it, or give this one its own --path.data`);
  }
  await onLocked?.();
  const known = await persistently(() => readMeta(host));
  await persistently(() => registry.load(known !== undefined));
  await registry.open();
  if (known) return known;
  const installation = { agentId: newAgentId(host), firstStartMs: startMs };
  const meta = Buffer.from(`${JSON.stringify({ version: META_VERSION, ...installation })}\n`);
  await persistently(() => replaceDurably(disk, join(stateFolder, "meta.json"), [meta]));
  return installation;
}
