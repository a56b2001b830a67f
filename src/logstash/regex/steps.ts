import { type CharSet, END, OTHER, WORD } from "./char-set.ts";

const ASCII_WORD = Uint8Array.from({ length: OTHER }, (_, code) => Number(WORD.has(code)));

/** The place in a table for what stands at `at`. */
export function slotAt(text: string, at: number): number {
  if (at >= text.length) return END;
  const unit = text.charCodeAt(at);
  return Math.min(unit, OTHER);
}

export function after(text: string, at: number): number {
  return (text.codePointAt(at) ?? 0) > 0xffff ? at + 2 : at + 1;
}

export function before(text: string, at: number): number {
  return at > 1 && (text.codePointAt(at - 2) as number) > 0xffff ? at - 2 : at - 1;
}

/** Whether the character at `at` is in a set, whose ASCII part is at `table`. */
export function isIn(text: string, at: number, tables: Uint8Array, table: number, set: CharSet): boolean {
  const slot = slotAt(text, at);
  return tables[table + slot] === 1 && (slot !== OTHER || set.has(text.codePointAt(at) as number));
}

/** Where `character` next stands, or the end of the text. "" stands nowhere. */
export function seek(text: string, character: string, at: number): number {
  const found = character === "" ? -1 : text.indexOf(character, at);
  return found < 0 ? text.length : found;
}

function isWord(text: string, at: number): boolean {
  if (at < 0 || at >= text.length) return false;
  const unit = text.charCodeAt(at);
  return unit < OTHER ? ASCII_WORD[unit] === 1 : WORD.has(text.codePointAt(at) as number);
}

/** `letter` is the code of one of `^ $ A z Z b B`. */
export function isAnchored(text: string, at: number, letter: number): boolean {
  switch (letter) {
    case 94:
      return at === 0 || (text.charCodeAt(at - 1) === 10 && at < text.length);
    case 36:
      return at === text.length || text.charCodeAt(at) === 10;
    case 65:
      return at === 0;
    case 122:
      return at === text.length;
    case 90:
      return at === text.length || (at === text.length - 1 && text.charCodeAt(at) === 10);
    default:
      return (isWord(text, before(text, at)) !== isWord(text, at)) === (letter === 98);
  }
}

/** The position after a repeat of the text from `start` to `end`, or -1. */
export function afterRepeat(text: string, at: number, start: number, end: number, ignoreCase: boolean): number {
  if (start < 0 || end < start) return -1;
  const [wanted, found] = [text.slice(start, end), text.slice(at, at + end - start)];
  return (ignoreCase ? wanted.toLowerCase() === found.toLowerCase() : wanted === found) ? at + end - start : -1;
}
