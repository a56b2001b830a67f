import { expect, test } from "bun:test";
import { systemClock } from "../../src/platform/clock.ts";
import { findTimeZone } from "../../src/text/time-zone.ts";
import { testServices } from "../support/unit.ts";
import { examples, listOf, through } from "./support.ts";

const services = testServices("/", { clock: { ...systemClock, nowMs: () => Date.UTC(2023, 5, 1) } });
const CLOCK = "2006-01-02 15:04:05";

test.each([
  ["2006-01-02T15:04:05Z07:00", "2021-03-04T05:06:07.123456789+05:30", "UTC", "2021-03-03T23:36:07.123Z"],
  ["2006-01-02T15:04:05.999Z0700", "2021-03-04T05:06:07Z", "Asia/Tokyo", "2021-03-04T05:06:07.000Z"],
  ["02/Jan/2006:15:04:05 -0700", "10/oct/2000:13:55:36 -0700", "UTC", "2000-10-10T20:55:36.000Z"],
  ["Jan _2 15:04:05", "Feb  3 04:05:06", "+0200", "2023-02-03T02:05:06.000Z"],
  ["Monday, January 2 06 3:04 PM", "Friday, May 7 99 12:30 AM", "UTC", "1999-05-07T00:30:00.000Z"],
  ["Mon Jan _2 15:04:05 MST 2006", "Sun Jul 4 12:00:00 CEST 2021", "Europe/Paris", "2021-07-04T10:00:00.000Z"],
  ["Mon Jan _2 15:04:05 MST 2006", "Sun Jul 4 12:00:00 UTC 2021", "Europe/Paris", "2021-07-04T12:00:00.000Z"],
  ["060102 150405,000", "081109 203615,148", "UTC", "2008-11-09T20:36:15.148Z"],
  ["[2006.002]", "[2020.366]", "UTC", "2020-12-31T00:00:00.000Z"],
  ["x_2006", "x_0099", "UTC", "0099-01-01T00:00:00.000Z"],
  [CLOCK, "2021-11-07 01:30:00", "America/New_York", "2021-11-07T05:30:00.000Z"],
  [CLOCK, "2021-11-07 02:30:00", "America/New_York", "2021-11-07T07:30:00.000Z"],
  ["UNIX", "1.001", "UTC", "1970-01-01T00:00:01.001Z"],
  ["UNIX", 1614834367.089, "UTC", "2021-03-04T05:06:07.089Z"],
  ["UNIX_MS", 1614834367089, "UTC", "2021-03-04T05:06:07.089Z"],
  ["UNIX", 1614834367089, "UTC", undefined],
  [CLOCK, "2021-02-29 00:00:00", "UTC", undefined],
  [CLOCK, "2021-00-01 00:00:00", "UTC", undefined],
  [CLOCK, "2021-01-01 24:00:00", "UTC", undefined],
  [CLOCK, "2021-01-01 00:00:00 more", "UTC", undefined],
  [`${CLOCK}.000`, "2021-01-01 00:00:00.12", "UTC", undefined],
])("layout %s reads %p in %s", async (layout, t, timezone, expected) => {
  const processors = await listOf({ timestamp: { field: "t", layouts: [layout], timezone } }, services);
  expect(through(processors, { t })["@timestamp"]).toBe(expected);
});

// biome-ignore format: one example a line
examples(test, expect, [
  ["the first layout that fits wins", "timestamp: {field: t, target_field: u, layouts: ['2006', UNIX]}", { t: "10" }, { t: "10", u: "1970-01-01T00:00:10.000Z" }],
  ["a missing field fails", "timestamp: {field: t, layouts: UNIX}", {}, {}, "key: t"],
  ["ignore_failure covers everything", "timestamp: {field: t, layouts: UNIX, ignore_failure: true}", { t: "x" }, "same"],
]);

test("a zone turns wall time into an instant, across changes of the clocks", () => {
  const instant = (zone, wall) => new Date(findTimeZone(zone).toEpochMs(Date.parse(`${wall}Z`))).toISOString();
  expect(instant("Europe/Paris", "2021-10-31T02:30")).toBe("2021-10-31T00:30:00.000Z");
  expect(instant("Europe/Paris", "2021-10-31T03:00")).toBe("2021-10-31T02:00:00.000Z");
  expect(instant("Europe/Paris", "2021-03-28T02:30")).toBe("2021-03-28T01:30:00.000Z");
  expect(instant("Asia/Kathmandu", "2021-01-01T05:45")).toBe("2021-01-01T00:00:00.000Z");
  expect(instant("-03:30", "2021-01-01T00:00")).toBe("2021-01-01T03:30:00.000Z");
  expect(findTimeZone("Mars/Olympus")).toBeUndefined();
});
