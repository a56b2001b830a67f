import { type Encoding, UTF8, UTF16_EITHER, UTF16BE, UTF16LE } from "./encoding.ts";
import type { Framing } from "./parser.ts";

export const TERMINATORS = {
  auto: "\n",
  line_feed: "\n",
  vertical_tab: "\v",
  form_feed: "\f",
  carriage_return: "\r",
  carriage_return_line_feed: "\r\n",
  next_line: "\u0085",
  line_separator: "\u2028",
  paragraph_separator: "\u2029",
  null_terminator: "\0",
} as const;

const BYTE_ORDER_MARKS: readonly (readonly [readonly number[], Encoding])[] = [
  [[0xef, 0xbb, 0xbf], UTF8],
  [[0xff, 0xfe], UTF16LE],
  [[0xfe, 0xff], UTF16BE],
];

function encode(text: string, encoding: Encoding): Uint8Array {
  const bytes = [...text].flatMap((char) => {
    const encoded = encoding.encodeChar(char);
    if (!encoded) throw new Error(`this terminator cannot be written in ${encoding.name}`);
    return [...encoded];
  });
  return Uint8Array.from(bytes);
}

/** Chooses a file's framing from its first bytes. A byte order mark wins over the configured encoding. */
export function framingChooser(
  configured: Encoding,
  terminator: string,
  stripsCarriageReturn: boolean,
): (head: Uint8Array) => Framing {
  const framingOf = (encoding: Encoding, bomBytes: number): Framing => ({
    bomBytes,
    terminator: encode(terminator, encoding),
    carriageReturn: encode(stripsCarriageReturn ? "\r" : "", encoding),
    unitBytes: encoding.unitBytes,
    decode: encoding.decode,
  });
  const marked = BYTE_ORDER_MARKS.map(([mark, encoding]) => ({ mark, framing: framingOf(encoding, mark.length) }));
  const unmarked = framingOf(configured, 0);
  const unmarkedWithLeadingZero = configured === UTF16_EITHER ? framingOf(UTF16BE, 0) : unmarked;
  return (head) =>
    marked.find(({ mark }) => mark.every((byte, at) => head[at] === byte))?.framing ??
    (head[0] === 0 ? unmarkedWithLeadingZero : unmarked);
}
