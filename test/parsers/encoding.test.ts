import { expect, test } from "bun:test";
import { messages, parse, parsingOf } from "./support.ts";

const hex = (digits) => Buffer.from(digits.replaceAll(" ", ""), "hex");
const utf16le = (text) => Buffer.from(text, "utf16le");
const utf16be = (text) => utf16le(text).swap16();

test.each([
  ["gbk", "d6d0 cec4 0a", "中文"],
  ["GB18030", "9439fc36 0a", "😀"],
  ["big5", "a4a4 a4e5 0a", "中文"],
  ["shift-jis", "93fa 967b 0d0a", "日本"],
  ["euc-jp", "c6fc cbdc 0a", "日本"],
  ["euc-kr", "c7d1 0a", "한"],
  ["latin1", "80 e9 0a", "€é"],
  ["iso8859-1", "80 e9 0a", "\u0080é"],
  ["iso8859-15", "a4 0a", "€"],
  ["iso8859-8i", "e0 0a", "א"],
  ["windows1251", "c4 e0 0a", "Да"],
  ["koi8r", "e4 c1 0a", "Да"],
  ["cp850", "82 0a", "é"],
  ["cp866", "84 a0 0a", "Да"],
  ["macintosh-cyrillic", "84 e0 0a", "Да"],
  ["ebcdic-037", "c8 89 ba 0d 25", "Hi["],
  ["ebcdic-1047", "c8 89 ad 25", "Hi["],
  ["ebcdic-1040", "9f 25", "€"],
  ["utf-8", "61 e9 62 0a", "a\ufffdb"],
  ["gbk", "61 d6 0a", "a\ufffd"],
  ["utf-16le", "00d8 6100 0a00", "\ufffda"],
])("%s reads %s", async (encoding, digits, expected) => {
  expect(await messages({ encoding }, hex(digits))).toEqual([expected]);
});

test("every code page that Filebeat names is known", async () => {
  const family = (prefix, endings) => endings.split(" ").map((ending) => prefix + ending);
  const names = [
    ...family("iso8859-", "1 2 3 4 5 6 7 8 9 10 13 14 15 16 6e 6i 8e 8i"),
    ...family("cp", "437 850 852 855 858 860 862 863 865 866"),
    ...family("windows", "874 1250 1251 1252 1253 1254 1255 1256 1257 1258"),
    ..."plain utf8 koi8u macintosh iso-2022-jp".split(" "),
  ];
  for (const encoding of names) expect([encoding, await messages({ encoding }, "ok\n")]).toEqual([encoding, ["ok"]]);
});

test.each([[undefined], ["utf-8"], ["utf-16-bom"], ["utf-16le-bom"], ["utf-16be"], ["gbk"]])(
  "a byte order mark decides under encoding %p, and counts in offsets",
  async (encoding) => {
    for (const encode of [utf16le, utf16be]) {
      const events = await parse({ encoding }, encode("\ufeffa\r\n\u010a\u0a00\u0100\n"));
      expect(events.map(({ message, log }) => [log.offset, message])).toEqual([
        [2, "a"],
        [8, "\u010a\u0a00\u0100"],
      ]);
    }
    expect(await parse({ encoding }, "\ufeffé\n")).toMatchObject([{ message: "é", log: { offset: 0 } }]);
  },
);

test("UTF-16 without a mark follows the setting, else its first character", async () => {
  expect(await messages({ encoding: "utf-16be-bom" }, utf16be("中\n"))).toEqual(["中"]);
  for (const encode of [utf16le, utf16be]) {
    expect(await messages({ encoding: "utf-16-bom" }, encode("a\n"))).toEqual(["a"]);
  }
});

test.each([
  ["line_feed", "a\r\nb\n", ["a\r", "b"]],
  ["carriage_return", "a\rb\n\r", ["a", "b\n"]],
  ["carriage_return_line_feed", "a\nb\r\n", ["a\nb"]],
  ["null_terminator", "a\nb\0c\0", ["a\nb", "c"]],
  ["next_line", "a\u0085b\u0085", ["a", "b"]],
  ["paragraph_separator", "a\u2029", ["a"]],
])("line_terminator %s", async (line_terminator, text, expected) => {
  expect(await messages({ line_terminator }, text)).toEqual(expected);
  expect(await messages({ line_terminator, encoding: "utf-16be" }, utf16be(text))).toEqual(expected);
});

test("max_bytes counts UTF-8 and cuts between characters", async () => {
  const expected = [
    { message: "a日", log: { flags: ["truncated"] } },
    { message: "日本", log: { file: {} } },
  ];
  expect(await parse({ max_bytes: 6 }, "a日本語\n日本\n")).toMatchObject(expected);
  expect(await parse({ max_bytes: 6, encoding: "utf-16le" }, utf16le("a日本語\n日本\n"))).toMatchObject(expected);
  expect(await messages({ max_bytes: 5, encoding: "utf-16le" }, utf16le("a🙂🙂\nabcd🙂\n"))).toEqual(["a🙂", "abcd"]);
});

test("a bad encoding or terminator is named", async () => {
  await expect(parsingOf({ encoding: "gb1803" })).rejects.toThrow(/encoding: unknown encoding "gb1803".*gb18030/);
  await expect(parsingOf({ encoding: "gbk", line_terminator: "next_line" })).rejects.toThrow(
    "line_terminator: this terminator cannot be written in gbk",
  );
});
