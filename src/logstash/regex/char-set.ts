/**
 * What may stand at a position, as bits: one for each ASCII character, one for all other characters,
 * and one for the end of the text.
 */
export type Mask = bigint;

export const OTHER = 128;
export const END = 129;
export const MASK_SIZE = 130;
export const ANYTHING: Mask = (1n << BigInt(MASK_SIZE)) - 1n;

export const maskOf = (slot: number): Mask => 1n << BigInt(slot);

export interface CharSet {
  /** Exact for ASCII. The bit for other characters means "perhaps": ask `has`. */
  readonly mask: Mask;
  /** If the set is everything but one character, that character; if it is everything, "". */
  readonly stopper: string | undefined;
  has(codePoint: number): boolean;
}

const MAX_CACHED = 2048;
const sets = new Map<string, CharSet>();

/** `source` is one character's worth of a JavaScript pattern under the `v` flag, so it cannot backtrack. */
export function charSet(source: string, ignoreCase = false): CharSet {
  const flags = ignoreCase ? "vi" : "v";
  const known = sets.get(`${flags}/${source}`);
  if (known) return known;
  const native = new RegExp(source, flags);
  const ascii = Array.from({ length: OTHER }, (_, code) => native.test(String.fromCharCode(code)));
  const has = (codePoint: number): boolean =>
    codePoint < OTHER ? ascii[codePoint] === true : native.test(String.fromCodePoint(codePoint));
  const treatsOthersAlike = !/\\[pP]|\\u\{([89a-f].|[\da-f]{3,})\}/.test(source);
  let mask = !treatsOthersAlike || has(0x100) ? maskOf(OTHER) : 0n;
  for (let code = 0; code < OTHER; code++) if (has(code)) mask |= maskOf(code);
  if (sets.size >= MAX_CACHED) sets.clear();
  const lacking = String.fromCharCode(...ascii.flatMap((isMember, code) => (isMember ? [] : code)));
  const set = { mask, has, stopper: treatsOthersAlike && has(0x100) && lacking.length < 2 ? lacking : undefined };
  sets.set(`${flags}/${source}`, set);
  return set;
}

export const escapeCodePoint = (codePoint: number): string => `\\u{${codePoint.toString(16)}}`;

const UNICODE_WORD = "[\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}]";
export const WORD: CharSet = charSet(UNICODE_WORD);

/** Ruby keeps these to ASCII. */
export const SHORTHANDS: Readonly<Record<string, string>> = {
  d: "0-9",
  h: "0-9a-fA-F",
  s: " \\t-\\r",
  w: "a-zA-Z0-9_",
};

export const POSIX_CLASSES: ReadonlyMap<string, string> = new Map([
  ["alnum", "[\\p{Alphabetic}\\p{Nd}]"],
  ["alpha", "\\p{Alphabetic}"],
  ["ascii", "[\\x00-\\x7f]"],
  ["blank", "[\\p{Zs}\\t]"],
  ["cntrl", "\\p{Cc}"],
  ["digit", "\\p{Nd}"],
  ["graph", "[^\\p{White_Space}\\p{Cc}\\p{Cn}\\p{Cs}]"],
  ["lower", "\\p{Lowercase}"],
  ["print", "[^\\p{Cc}\\p{Cn}\\p{Cs}]"],
  ["punct", "[\\p{P}\\$+<=>\\^`\\|~]"],
  ["space", "\\p{White_Space}"],
  ["upper", "\\p{Uppercase}"],
  ["word", UNICODE_WORD],
  ["xdigit", "[0-9a-fA-F]"],
]);

/** What `\p{name}` stands for: a POSIX class, a category or a script. */
export function propertySource(name: string): string | undefined {
  const posix = POSIX_CLASSES.get(name.toLowerCase());
  if (posix || !/^\w+$/.test(name)) return posix;
  const capitalized = name.charAt(0).toUpperCase() + name.slice(1).toLowerCase();
  return [`\\p{${name}}`, `\\p{${capitalized}}`, `\\p{Script=${name}}`, `\\p{Script=${capitalized}}`].find((source) => {
    try {
      return new RegExp(source, "u");
    } catch {
      return false;
    }
  });
}
