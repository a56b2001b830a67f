import { expect, test } from "bun:test";
import { compileJodaFormat } from "../../src/text/joda-format.ts";
import { compileJodaParser } from "../../src/text/joda-parse.ts";
import { UTC } from "../../src/text/time-zone.ts";
import { seeded } from "../support/random.ts";
import { errorOf, expectChanges, load } from "./support.ts";

test.each([
  ["dd/MMM/yyyy:HH:mm:ss Z", "05/mar/2024:10:11:12 -0130", "2024-03-05T11:41:12.000Z"],
  ["EEE MMM dd HH:mm:ss yyyy", "Sun Dec 04 04:47:44 2005", "2005-12-04T03:47:44.000Z"],
  ["yyyy-MM-dd'T'HH:mm:ss,SSSSSS", "2024-07-01T12:00:00,1239", "2024-07-01T10:00:00.123Z"],
  ["yyyyMMddHHmmssZZ", "20240229010203Z", "2024-02-29T01:02:03.000Z"],
  ["MMMM d, yy h:mm a z", "March 5, 24 12:30 AM PST", "2024-03-05T08:30:00.000Z"],
  ["yyyy-MM-dd HH ZZZ", "2024-03-05 09 Asia/Tokyo", "2024-03-05T00:00:00.000Z"],
  ["ISO8601", "2024-03-05 10:11:12,5", "2024-03-05T09:11:12.500Z"],
  ["ISO8601", "2024-03-05T10:11:12.123456+0530", "2024-03-05T04:41:12.123Z"],
  ["UNIX", "1326149001.132", "2012-01-09T22:43:21.132Z"],
  ["UNIX_MS", 1366125117000, "2013-04-16T15:11:57.000Z"],
  ["TAI64N", "@4000000050d506482dbdf024", "2012-12-22T01:00:46.767Z"],
  ["yyyy-MM-dd", "2023-02-29", undefined],
  ["yyyy-MM-dd", "2023-02-01 ", undefined],
  ["HH:mm", "24:00", undefined],
  ["UNIX", "1366125117000000", undefined],
])("%s reads %j", (format, t, time) =>
  expectChanges(
    `date { match => [t, "'never'", "${format}"] timezone => "Europe/Paris" remove_field => t }`,
    { t },
    time ? { "@timestamp": time, t: undefined } : { tags: ["_dateparsefailure"] },
  ),
);

test("target, locale and a zone from the event", async () => {
  const body = 'date { match => [t, "d MMMM yyyy"] locale => "fr_FR" timezone => "%{zone}" target => "[a][b]" }';
  await expectChanges(body, { t: "1 février 2024", zone: "+02:00" }, { a: { b: "2024-01-31T22:00:00.000Z" } });
  await expectChanges(body, { t: "1 février 2024", zone: "Nowhere" }, { tags: ["_dateparsefailure"] });
  await expectChanges(body, {}, {});
});

test.each([
  ["Dec 31", "2025-01-01", "2024-12-31"],
  ["Jan 1", "2024-12-31", "2025-01-01"],
  ["Jun 14", "2024-03-01", "2024-06-14"],
])("%s, read on %s, is %s", (text, today, day) => {
  expect(compileJodaParser("MMM d")(text, UTC, Date.parse(today))).toBe(Date.parse(day));
});

test("what is written can be read back", () => {
  const random = seeded(1);
  for (const day of ["yyyyMMdd", "xxxx-'W'ww-e", "yyyy.DDD", "EEEE, MMM d ''yyyy"]) {
    for (const clock of ["HHmmssSSS", "h:m:s.SSS a", "kk:mm:ss,SSS Z"]) {
      const [format, parse] = [compileJodaFormat(`${day} ${clock}`), compileJodaParser(`${day} ${clock}`)];
      for (let round = 0; round < 100; round++) {
        const epochMs = random.int(0, 4e9) * 1000 + random.int(0, 999);
        expect(parse(format(epochMs), UTC, 0)).toBe(epochMs);
      }
    }
  }
});

test("bad formats and zones fail at the start", async () => {
  expect(await errorOf(load('date { match => [t, "yyyy-MM-ddTHH"] }'))).toContain('"T" is not supported');
  expect(await errorOf(load("date { match => [t, UNIX] timezone => Mars }"))).toContain('unknown time zone "Mars"');
});
