import { join } from "node:path";
import { z } from "zod";
import { type Disk, readWhole } from "../platform/disk.ts";
import { attempt } from "../platform/errors.ts";
import type { Services } from "../plugin/services.ts";
import { parseFields } from "../registry/record.ts";

const NOTE_NAME = "run.json";
/** The note is padded and overwritten in place, so that it needs no new block of a full disk. */
const NOTE_BYTES = 4096;
const MAX_DETAIL_CHARACTERS = 500;

export const ENDINGS = ["signal", "done", "error", "watchdog", "blocked", "unknown"] as const;
export type Ending = (typeof ENDINGS)[number];

const schema = z.object({
  version: z.literal(1),
  restarts: z.number(),
  /** Where it serves HTTP. Null if it does not. */
  address: z.union([z.object({ host: z.string(), port: z.number() }), z.object({ socketPath: z.string() })]).nullable(),
  hasFuse: z.boolean(),
  /** The liveness rule that is failing. */
  failing: z.string().optional(),
  ended: z.object({ kind: z.enum(ENDINGS), detail: z.string() }).optional(),
});
type Note = z.output<typeof schema>;

/** Undefined if there is none, or it is damaged. */
export function readRunNote(disk: Disk, stateFolder: string): Note | undefined {
  const text = attempt(() => readWhole(disk, join(stateFolder, NOTE_NAME)))?.toString() ?? "";
  return schema.safeParse(parseFields(text.trim()), { jitless: true }).data;
}

/**
 * What a run tells `probe`, `status` and the next run. It is never synced, and recovery never depends on it.
 * Make one only while holding the state folder's lock.
 */
export class RunNote {
  /** Undefined at the first start. */
  readonly lastEnd: Note["ended"];
  readonly #services: Services;
  #note: Note;
  #isSaved = false;

  static fusePath(stateFolder: string): string {
    return join(stateFolder, "fuse");
  }

  constructor(services: Services, address: Note["address"]) {
    const { disk, stateFolder } = services;
    this.#services = services;
    const last = readRunNote(disk, stateFolder);
    const fusePath = RunNote.fusePath(stateFolder);
    if (last) {
      const isBlown = last.hasFuse && attempt(() => disk.stat(fusePath) === undefined);
      const { kind, detail } = isBlown
        ? { kind: "blocked" as const, detail: "the watchdog found the event loop blocked" }
        : (last.ended ?? { kind: "unknown" as const, detail: "it was killed, or the machine went down" });
      const failing = last.failing && kind !== "watchdog" ? `, while liveness was failing on ${last.failing}` : "";
      this.lastEnd = { kind, detail: detail + failing };
    }
    attempt(() => disk.open(fusePath, "update").close());
    const hasFuse = attempt(() => disk.stat(fusePath)) !== undefined;
    this.#note = { version: 1, restarts: last ? last.restarts + 1 : 0, address, hasFuse };
    this.save();
  }

  get restarts(): number {
    return this.#note.restarts;
  }

  noteFailing(failing: string | undefined): void {
    if (failing !== this.#note.failing) this.#change({ failing });
  }

  /** The first reason stands. */
  noteEnd(kind: Ending, detail: string): void {
    if (!this.#note.ended) this.#change({ ended: { kind, detail: detail.slice(0, MAX_DETAIL_CHARACTERS) } });
  }

  /** Does nothing unless the last write failed. */
  save(): void {
    if (this.#isSaved) return;
    const { disk, stateFolder } = this.#services;
    const bytes = Buffer.alloc(NOTE_BYTES, " ");
    bytes.write(`${JSON.stringify(this.#note)}\n`);
    const file = attempt(() => disk.open(join(stateFolder, NOTE_NAME), "update"));
    if (!file) return;
    attempt(() => {
      file.write(bytes, 0);
      file.truncate(NOTE_BYTES);
      this.#isSaved = true;
    });
    attempt(() => file.close());
  }

  #change(change: Partial<Note>): void {
    this.#note = { ...this.#note, ...change };
    this.#isSaved = false;
    this.save();
  }
}
