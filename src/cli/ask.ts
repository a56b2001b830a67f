import { FOLDER_HEADER } from "../../probes/protocol.ts";
import { folderIdOf } from "../monitor/endpoint.ts";
import { readRunNote } from "../monitor/run-note.ts";
import { readHttpSettings } from "../monitor/settings.ts";
import { HttpClient } from "../net/http-client.ts";
import { findStateFolder } from "../pipeline/settings.ts";
import { errorMessage, UserError } from "../platform/errors.ts";
import { type Address, describeAddress } from "../platform/http-server.ts";
import type { Arguments } from "./arguments.ts";
import { setUpToInspect } from "./setup.ts";

const MAX_ANSWER_BYTES = 256 * 1024 * 1024;
const LOOPBACK_FOR: Readonly<Record<string, string>> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

export class NoAnswer extends UserError {}

/** Gets JSON from the forwarder, or throws NoAnswer. */
export type Ask = <Answer>(path: string, limitMs: number) => Promise<Answer>;

function clientFor(address: Address): HttpClient {
  if ("socketPath" in address) return new HttpClient(new URL("http://localhost"), { socketPath: address.socketPath });
  return new HttpClient(new URL(describeAddress({ ...address, host: LOOPBACK_FOR[address.host] ?? address.host })));
}

/** Finds the forwarder that owns the data folder which these flags lead to. It takes no lock and writes nothing. */
export function findForwarder(args: Arguments): Ask {
  const { root, paths, disk } = setUpToInspect(args);
  const stateFolder = findStateFolder(root, paths, disk);
  const http = readHttpSettings(root);
  return async (path, limitMs) => {
    // On a disk that was full from the first start there is no note, so the config has to say where it listens.
    const { address } = readRunNote(disk, stateFolder) ?? { address: http.enabled === false ? null : http.address };
    if (!address) throw new NoAnswer(`no forwarder serves HTTP for ${stateFolder}; see http.enabled`);
    const folderId = folderIdOf(disk, stateFolder);
    const signal = AbortSignal.timeout(Math.ceil(limitMs));
    const client = clientFor(address);
    const fail = (cause: string): never => {
      throw new NoAnswer(`no answer from the forwarder of ${stateFolder} at ${describeAddress(address)}: ${cause}`);
    };
    const response = await client
      .request({ method: "GET", path, headers: { [FOLDER_HEADER]: folderId }, signal }, MAX_ANSWER_BYTES)
      .catch((error) => fail(signal.aborted ? "it is frozen or blocked" : errorMessage(error)))
      .finally(() => client.close());
    if (response.headers.get(FOLDER_HEADER) !== folderId) fail("another process listens there");
    if (response.status !== 200 && response.status !== 503) fail(`it answered ${response.status}`);
    return JSON.parse(response.body.toString());
  };
}
