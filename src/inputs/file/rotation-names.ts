/** How a rotated file's name derives from the name of the file that it once was. */
export interface Rotation {
  readonly baseName: string;
  /**
   * False for `app-1.log`, which may as well be another program's live file. Such a name counts only
   * once a known stream has turned up under one like it.
   */
  readonly isSure: boolean;
}

const DATE = String.raw`(?:\d{4}-\d\d-\d\d|\d{8})[\dT_.:-]{0,24}`;
const SUFFIXED = new RegExp(String.raw`^(.+?)(?:[._-]${DATE}|\.\d{1,4})$`);
const DATED_STEM = new RegExp(String.raw`^(.+?)[._-]${DATE}(\.[A-Za-z]\w*)$`);
const NUMBERED_STEM = /^(.+?)[._-]\d{1,4}(\.[A-Za-z]\w*)$/;
export const S6_LIVE_NAME = "current";
const S6_ARCHIVE = /^(@[\da-f]{24}\.[su]|previous)$/;
const STAMPED = new RegExp(`${DATE}|^@`);

/** Knows logrotate's numbers and dates, the kubelet's, Docker's, s6-log's and logback's, each packed or not. */
export function parseRotatedName(fileName: string): Rotation | undefined {
  const name = fileName.endsWith(".gz") ? fileName.slice(0, -3) : fileName;
  if (S6_ARCHIVE.test(name)) return { baseName: S6_LIVE_NAME, isSure: true };
  const sure = DATED_STEM.exec(name) ?? SUFFIXED.exec(name);
  const parts = sure ?? NUMBERED_STEM.exec(name);
  if (parts) return { baseName: `${parts[1]}${parts[2] ?? ""}`, isSure: sure !== null };
  return name === fileName ? undefined : { baseName: name, isSure: true };
}

/** Every name that `name` could be some kind of copy of, itself included: `app.log` for `app.log.bak`. */
export function possibleBases(name: string): Set<string> {
  const prefixes = [...name.matchAll(/(?<=.)[._~-]/gs)].map(({ index }) => name.slice(0, index));
  return new Set([name, ...prefixes, parseRotatedName(name)?.baseName ?? name]);
}

export interface Generation {
  readonly name: string;
  readonly modifiedMs: number;
}

const naturalOrder = (name: string): string =>
  name.replace(/\.gz$/, "").replace(/^[^@].*/s, (all) => all.replace(/\d+/g, (digits) => digits.padStart(20, "0")));

/** Oldest first. A stamp in the name beats the time of the last write, which packing may have reset. */
export function compareGenerations(a: Generation, b: Generation): number {
  const [nameA, nameB] = [naturalOrder(a.name), naturalOrder(b.name)];
  const byName = Number(nameA > nameB) - Number(nameA < nameB);
  if (byName === 0) return a.name.length - b.name.length;
  if (STAMPED.test(a.name) && STAMPED.test(b.name)) return byName;
  const isNumbered = (name: string): boolean => /\.\d{1,4}(\.gz)?$/.test(name);
  // Equal times leave only the number, and there a higher one is older.
  return a.modifiedMs - b.modifiedMs || (isNumbered(a.name) && isNumbered(b.name) ? -byName : byName);
}
