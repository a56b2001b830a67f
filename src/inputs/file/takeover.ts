import { errorMessage } from "../../platform/errors.ts";
import { type FilebeatState, readFilebeatRegistry } from "../../registry/filebeat-registry.ts";
import type { Host } from "./host.ts";
import { openPlace } from "./placed-file.ts";
import type { Specimen } from "./specimen.ts";

/** Filebeat's positions for one input's files, so that switching sends nothing again. */
export class Takeover {
  adoptedFiles = 0;
  readonly #host: Host;
  readonly #states: Map<string, FilebeatState[]>;
  readonly #hasFingerprints: boolean;

  private constructor(host: Host, states: readonly FilebeatState[]) {
    this.#host = host;
    this.#hasFingerprints = states.some(({ identity }) => identity.kind === "fingerprint");
    this.#states = Map.groupBy(states, ({ identity, source }) =>
      identity.kind === "native" ? identity.inode : identity.kind === "path" ? source : identity.sha256,
    );
  }

  /** Undefined if there is no Filebeat registry. */
  static load(host: Host): Takeover | undefined {
    const { context, settings } = host;
    try {
      const wanted = context.wantedKeys();
      // Another filestream input's progress says nothing about this one's, unless that input is no more.
      const states = readFilebeatRegistry(context.disk, context.filebeatRegistryPath).filter(
        ({ inputId, stream }) =>
          (stream === undefined || stream === settings.filebeat.stream) &&
          (inputId === undefined || inputId === settings.filebeat.id || !wanted.has(`id:${inputId}`)),
      );
      return states.length > 0 ? new Takeover(host, states) : undefined;
    } catch (error) {
      const problem = `cannot read Filebeat's registry at ${context.filebeatRegistryPath} (${errorMessage(error)})`;
      context.log.warnOnce(`${problem}; its files are read from their start`);
      return undefined;
    }
  }

  /** Where Filebeat would have gone on in this file, if it knew it. */
  async offsetIn(specimen: Specimen): Promise<number | undefined> {
    const { context, settings } = this.#host;
    const { path, name, stat } = specimen.sighting;
    if (specimen.isGzip || stat.bornMs > context.firstStartMs()) return undefined;
    const file = openPlace(this.#host, { ...stat, path });
    const read = (offset: number, length: number): Buffer => {
      const bytes = Buffer.alloc(length);
      return bytes.subarray(0, file.read(bytes, offset));
    };
    try {
      const { offset, length } = settings.filebeat.fingerprint;
      const sha256 =
        this.#hasFingerprints &&
        Buffer.from(await crypto.subtle.digest("SHA-256", new Uint8Array(read(offset, length)))).toString("hex");
      const keys = [stat.inode, sha256 || "", specimen.sighting.role === "matched" ? name : path];
      const states = keys
        .flatMap((key) => this.#states.get(key) ?? [])
        // Device ids change when a volume is attached again, so the path may vouch for the inode instead.
        .filter(
          ({ identity, source }) =>
            identity.kind !== "native" || identity.device === stat.device || source === name || source === path,
        );
      const own = states.filter(({ inputId }) => inputId === settings.filebeat.id);
      const best = Math.max(-1, ...(own.length > 0 ? own : states).map((state) => state.offset));
      if (best < 0) return undefined;
      // Filebeat stops only between lines. Anywhere else, the inode has been reused or the file rewritten.
      const { terminator, bomBytes } = settings.parsing.framingFor(specimen.start);
      const isBetweenLines = best <= bomBytes || read(best - terminator.length, terminator.length).equals(terminator);
      if (best > stat.sizeBytes || !(isBetweenLines || best === stat.sizeBytes))
        return specimen.sighting.role === "matched" ? 0 : undefined;
      this.adoptedFiles++;
      return best;
    } finally {
      file.close();
    }
  }
}
