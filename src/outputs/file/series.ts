import { basename, dirname, join } from "node:path";
import type { Disk } from "../../platform/disk.ts";

interface Member {
  readonly path: string;
  readonly day: string;
  readonly number: number;
}

const SUFFIX = /^-(\d{8})(?:-(\d{1,15}))?\.ndjson$/;

function localDay(timeMs: number): string {
  const date = new Date(timeMs);
  return String(date.getFullYear() * 10_000 + (date.getMonth() + 1) * 100 + date.getDate());
}

/** Filebeat's file names: `<name>-YYYYMMDD.ndjson`, then `<name>-YYYYMMDD-1.ndjson`. A file is never renamed. */
export class FileSeries {
  readonly folder: string;
  readonly #name: string;
  readonly #disk: Disk;

  /** `stem` is the folder and the start of the names. */
  constructor(stem: string, disk: Disk) {
    this.folder = dirname(stem);
    this.#name = basename(stem);
    this.#disk = disk;
  }

  includes(path: string): boolean {
    return this.#memberAt(path) !== undefined;
  }

  /** It comes after the files that are there, and after `previousPath` even if that has been moved away. */
  nextPath(nowMs: number, previousPath: string | undefined): string {
    const day = localDay(nowMs);
    const taken = [...this.#members(), previousPath === undefined ? undefined : this.#memberAt(previousPath)];
    const number = taken.reduce((next, member) => (member?.day === day ? Math.max(next, member.number + 1) : next), 0);
    return join(this.folder, `${this.#name}-${day}${number === 0 ? "" : `-${number}`}.ndjson`);
  }

  /** Removes the oldest files until `count` are left. The current one stays even if the clock was set back. */
  prune(count: number, currentPath: string): void {
    const others = this.#members().filter(({ path }) => path !== currentPath);
    others.sort((first, second) => Number(second.day) - Number(first.day) || second.number - first.number);
    for (const { path } of others.slice(count - 1)) this.#disk.remove(path);
  }

  #members(): Member[] {
    return this.#disk.list(this.folder).flatMap(({ name }) => this.#memberAt(join(this.folder, name)) ?? []);
  }

  #memberAt(path: string): Member | undefined {
    const stem = join(this.folder, this.#name);
    const [, day, number = 0] = (path.startsWith(stem) && SUFFIX.exec(path.slice(stem.length))) || [];
    return day === undefined ? undefined : { path, day, number: Number(number) };
  }
}
