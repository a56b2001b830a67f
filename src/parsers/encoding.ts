import { didYouMean } from "../text/suggest.ts";
import { ebcdicDecoder } from "./ebcdic.ts";

export interface Encoding {
  readonly name: string;
  readonly unitBytes: number;
  /** Undefined for UTF-8. */
  readonly decode: ((bytes: Uint8Array) => string) | undefined;
  /** Undefined if the encoding has no byte for this character. */
  encodeChar(char: string): Iterable<number> | undefined;
}

type Decode = (bytes: Uint8Array) => string;

function runtimeDecoder(label: string): Decode {
  const decoder = new TextDecoder(label as "utf-8", { ignoreBOM: true });
  return (bytes) => decoder.decode(bytes);
}

export const UTF8: Encoding = {
  name: "utf-8",
  unitBytes: 1,
  decode: undefined,
  encodeChar: (char) => Buffer.from(char),
};

export const UTF16LE: Encoding = {
  name: "utf-16le",
  unitBytes: 2,
  decode: runtimeDecoder("utf-16le"),
  encodeChar: (char) => Buffer.from(char, "utf16le"),
};

export const UTF16BE: Encoding = {
  name: "utf-16be",
  unitBytes: 2,
  decode: runtimeDecoder("utf-16be"),
  encodeChar: (char) => Buffer.from(char, "utf16le").swap16(),
};

/** UTF-16 whose byte order each file has to tell. */
export const UTF16_EITHER: Encoding = { ...UTF16LE, name: "utf-16" };

const UNICODE_NAMES = new Map([
  ["", UTF8],
  ["plain", UTF8],
  ["nop", UTF8],
  ["utf-8", UTF8],
  ["utf-16-bom", UTF16_EITHER],
  ["utf-16le", UTF16LE],
  ["utf-16le-bom", UTF16LE],
  ["utf-16be", UTF16BE],
  ["utf-16be-bom", UTF16BE],
]);

const COMMON_NAMES = "gbk gb18030 big5 shift-jis euc-jp euc-kr latin1 iso8859-15 windows1252 koi8r cp437".split(" ");

/** The web's labels lack the DOS pages, and give ISO 8859-1 and -9 the meanings of their Windows cousins. */
const NEEDS_ICONV = /^(cp(437|850|852|855|858|860|862|863|865)|iso8859-[19])$/;

/** From Filebeat's spelling to the web's. */
function webLabel(name: string): string {
  return name
    .replace(/^iso8859-(\d+)[ei]?$/, "iso-8859-$1")
    .replace(/^windows(\d+)$/, "windows-$1")
    .replace(/^koi8([ru])$/, "koi8-$1")
    .replace(/^macintosh-cyrillic$/, "x-mac-cyrillic");
}

function byteEncoding(name: string, decode: Decode): Encoding {
  const encodeChar = (char: string): number[] | undefined => {
    for (let byte = 0; byte < 256; byte++) if (decode(Uint8Array.of(byte)) === char) return [byte];
    return undefined;
  };
  return { name, unitBytes: 1, decode, encodeChar };
}

function standardName(label: string): string {
  try {
    return new TextDecoder(label as "utf-8").encoding;
  } catch {
    throw new Error(`unknown encoding "${label}"${didYouMean(label, [...UNICODE_NAMES.keys(), ...COMMON_NAMES])}`);
  }
}

/** Takes Filebeat's names and the WHATWG labels. Throws an Error that names an unknown one. */
export async function loadEncoding(written: string): Promise<Encoding> {
  const name = written.trim().toLowerCase();
  const ebcdicPage = /^ebcdic-(037|1040|1047)$/.exec(name)?.[1];
  if (ebcdicPage) return byteEncoding(name, ebcdicDecoder(ebcdicPage));
  if (NEEDS_ICONV.test(name)) {
    const { default: iconv } = await import("iconv-lite");
    return byteEncoding(name, (bytes) => iconv.decode(bytes, name));
  }
  const standard = UNICODE_NAMES.has(name) ? name : standardName(webLabel(name));
  return UNICODE_NAMES.get(standard) ?? byteEncoding(standard, runtimeDecoder(standard));
}
