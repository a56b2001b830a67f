import { isSystemError } from "../../platform/errors.ts";
import { type Host, retryIfPassing } from "./host.ts";
import { Moved } from "./placed-file.ts";
import { Specimen } from "./specimen.ts";
import { fileKey } from "./stream-record.ts";
import type { Sighting, Survey } from "./survey.ts";

/** What the steps of one scan share: which files are spoken for, and what has been seen of the others. */
export class ScanState {
  readonly host: Host;
  readonly survey: Survey;
  readonly claimed: Set<string> = new Set();
  /** Files that could not be examined this time, but may be the next. */
  readonly unclear: Set<string> = new Set();
  readonly #specimens = new Map<string, Specimen | undefined>();

  constructor(host: Host, survey: Survey) {
    this.host = host;
    this.survey = survey;
  }

  isFree(sighting: Sighting): boolean {
    return sighting.stat.sizeBytes > 0 && !this.claimed.has(fileKey(sighting.stat));
  }

  /** Runs `look` on a file's content. Undefined if the file has moved or cannot be read. */
  async examine<T>(sighting: Sighting, look: (specimen: Specimen) => T | Promise<T>): Promise<T | undefined> {
    const key = fileKey(sighting.stat);
    try {
      if (!this.#specimens.has(key)) this.#specimens.set(key, await Specimen.take(sighting, this.host));
      const specimen = this.#specimens.get(key);
      return specimen && (await look(specimen));
    } catch (error) {
      this.#specimens.set(key, undefined);
      if (error instanceof Moved) this.host.requestScan();
      else this.#report(sighting, error);
      if (error instanceof Moved || retryIfPassing(this.host, error)) this.unclear.add(key);
      return undefined;
    }
  }

  /** Frees a file's content once it has a stream. */
  claim(sighting: Sighting): void {
    this.claimed.add(fileKey(sighting.stat));
    this.#specimens.delete(fileKey(sighting.stat));
  }

  #report({ role, name, path }: Sighting, error: unknown): void {
    if (!isSystemError(error)) throw error;
    if (role === "matched") this.survey.refusals.set(name, error.message);
    if (role !== "stray") this.host.context.log.warnOnce(`not reading ${path}: ${error.message}`);
  }
}
