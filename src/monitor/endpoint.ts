import { chmodSync, lstatSync } from "node:fs";
import type { Disk } from "../platform/disk.ts";
import { attempt, errorCode, errorMessage, UserError } from "../platform/errors.ts";
import { type Address, describeAddress, type Handler, serveHttp } from "../platform/http-server.ts";
import type { Services } from "../plugin/services.ts";
import type { HttpSettings } from "./settings.ts";

/** As Filebeat makes it. */
const SOCKET_PERMISSIONS = 0o740;

export type Responder = (request: Request, environment: { isLocal: boolean }) => Response | Promise<Response>;

/** Tells state folders apart, even when two containers have theirs at the same path. */
export function folderIdOf(disk: Disk, stateFolder: string): string {
  const stat = attempt(() => disk.stat(stateFolder));
  return stat ? `${stat.device}:${stat.inode}` : Buffer.from(stateFolder).toString("base64url");
}

/** A killed run leaves its socket behind. One that still answers, or any other kind of file, is not ours to remove. */
async function removeStaleSocket(disk: Disk, path: string): Promise<void> {
  const stat = attempt(() => lstatSync(path));
  if (!stat) return;
  if (!stat.isSocket()) throw new Error("a file that is not a socket is in the way");
  const { connect } = await import("node:net");
  const isAnswered = await new Promise((resolve) => {
    const socket = connect(path, () => resolve(socket.destroy())).on("error", () => resolve(false));
  });
  if (isAnswered) throw new Error("another process is listening there");
  disk.remove(path);
}

async function listen(disk: Disk, address: Address, handle: Handler): Promise<Address> {
  if ("host" in address) return serveHttp(address, handle);
  await removeStaleSocket(disk, address.socketPath);
  serveHttp(address, handle);
  chmodSync(address.socketPath, SOCKET_PERMISSIONS);
  return address;
}

function whyNot(error: unknown): string {
  return errorCode(error) === "EADDRINUSE" ? "the address is in use" : errorMessage(error);
}

/** Starts to serve, and gives the address. `load` runs at the first request, so a run that is never asked pays nothing. */
export async function openEndpoint(
  { address, isDefault }: HttpSettings,
  { disk, log }: Pick<Services, "disk" | "log">,
  load: () => Promise<Responder>,
): Promise<Address | null> {
  let responder: Promise<Responder> | undefined;
  const handle: Handler = async (request, peer) => {
    responder ??= load();
    const isLocal =
      peer === undefined || /^(::1$|(::ffff:)?127\.)/.test(peer) || ("host" in address && peer === address.host);
    return (await responder)(request, { isLocal });
  };
  const serve = async (wanted: Address): Promise<Address> => {
    const bound = await listen(disk, wanted, handle);
    log.info(`probes and metrics are at ${describeAddress(bound)}`);
    return bound;
  };
  try {
    return await serve(address);
  } catch (error) {
    const problem = `cannot listen on ${describeAddress(address)}: ${whyNot(error)}`;
    if (!isDefault) throw new UserError(`${problem}; see http.host and http.port`);
    log.warn(`${problem}; going on without it. Set http.port to give this forwarder a port of its own`);
    // `probe` and `status` find any port through the state folder.
    return serve({ ...address, port: 0 }).catch(() => null);
  }
}
