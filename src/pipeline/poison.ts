import { join } from "node:path";
import type { DiskFile } from "../platform/disk.ts";
import { attempt, isSystemError } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import { decodeRecords, encodeRecord } from "../registry/record.ts";

const STORE_KEY = "poison";
const STRIKES_TO_CONDEMN = 3;
const CRUMB_BYTES = 512;
const NO_CRUMB = Uint8Array.of(0x0a);
/** A turn reads less than this, so a source past its crumb by this much is clear of the record. */
const SUSPECT_SPAN_BYTES = 2 * 1024 * 1024;
const MAX_SUSPECTS = 32;
const MAX_CONDEMNED_PER_SOURCE = 256;

/** Where processing was when the process died. */
type Crumb = { source: string; offset: number; record: string | null };
type Suspect = Crumb & { strikes: number; condemned: string[] };

/**
 * Finds records that keep killing the process. Each turn leaves a crumb in a file while it runs, so a crumb found
 * at start means death in mid-turn. That source is then read with a crumb per record, and a record at which three
 * starts running have died is set aside. A kill while waiting for an output leaves no crumb and blames nothing.
 */
export class PoisonWatch {
  readonly #services: Services;
  #file: DiskFile | undefined;
  #suspects: Suspect[] = [];

  constructor(services: Services) {
    this.#services = services;
  }

  async recover(): Promise<void> {
    const { store, log } = this.#services;
    const crumb = await this.#takeCrumb();
    const stored = (store.get(STORE_KEY) ?? []) as Suspect[];
    const earlier = stored.find(({ source }) => source === crumb?.source);
    const others = stored.filter((suspect) => suspect !== earlier);
    // Another source's poison may have struck first, so the others keep their strikes.
    this.#suspects = crumb ? others : others.filter(({ condemned }) => condemned.length > 0).map(pardon);
    if (crumb) {
      const suspect = strike(crumb, earlier);
      this.#suspects = [...this.#suspects, suspect].slice(-MAX_SUSPECTS);
      if (suspect.condemned !== (earlier?.condemned ?? suspect.condemned)) {
        log.warn(`${crumb.record} stopped the process on ${STRIKES_TO_CONDEMN} starts running; it is set aside`);
      }
    }
    if (this.#suspects.length > 0) store.set(STORE_KEY, this.#suspects);
    else store.delete(STORE_KEY);
    await store.durable();
  }

  isSuspect(source: string, offset: number): boolean {
    return this.#suspects.some((suspect) => suspect.source === source && offset <= suspect.offset + SUSPECT_SPAN_BYTES);
  }

  isCondemned(record: string): boolean {
    return this.#suspects.some(({ condemned }) => condemned.includes(record));
  }

  /** Not synced: it has to outlive the process, not the machine. */
  leaveCrumb(source: string, offset: number, record: string | null): void {
    attempt(() => this.#file?.write(encodeRecord(JSON.stringify({ v: 1, source, offset, record })), 0));
  }

  clearCrumb(): void {
    attempt(() => this.#file?.write(NO_CRUMB, 0));
  }

  /** The crumb is wiped for good before it counts, so that one death is never two strikes. */
  async #takeCrumb(): Promise<Crumb | undefined> {
    const { disk, stateFolder, log } = this.#services;
    try {
      this.#file = disk.open(join(stateFolder, "crumb"), "update");
      const bytes = Buffer.alloc(CRUMB_BYTES);
      this.#file.read(bytes, 0);
      const crumb = decodeRecords(bytes).next().value?.fields as Crumb | undefined;
      this.#file.write(Buffer.alloc(CRUMB_BYTES, "\n"), 0);
      if (crumb) await this.#file.sync();
      return crumb;
    } catch (error) {
      if (!isSystemError(error)) throw error;
      log.warn(`cannot tell where the last run ended: ${error.message}`);
      return undefined;
    }
  }
}

function pardon(suspect: Suspect): Suspect {
  return { ...suspect, record: null, strikes: 0 };
}

function strike({ source, offset, record }: Crumb, earlier: Suspect | undefined): Suspect {
  // The first death is known only by its turn, and counts for the record that the second narrows it down to.
  const isSame = record !== null && earlier !== undefined && (earlier.record ?? record) === record;
  const suspect = {
    source,
    offset,
    record,
    strikes: isSame ? earlier.strikes + 1 : 1,
    condemned: earlier?.condemned ?? [],
  };
  if (record === null || suspect.strikes < STRIKES_TO_CONDEMN) return suspect;
  return pardon({ ...suspect, condemned: [...suspect.condemned, record].slice(-MAX_CONDEMNED_PER_SOURCE) });
}
