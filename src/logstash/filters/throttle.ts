import { z } from "zod";
import { defineFilter } from "../filter.ts";
import { detached } from "../scope.ts";

const DEFAULT_PERIOD_SECONDS = 60;
/** Stands in for "no limit". */
const MAX_COUNTERS = 1_000_000;

/** The counts of one key, by the second at which each period starts. Periods are counted from the key's first event. */
interface Tally {
  readonly firstSecond: number;
  readonly counts: Map<number, number>;
}

export const filter = defineFilter(
  {
    key: z.string(),
    before_count: z.number().default(-1),
    after_count: z.number().default(-1),
    period: z.string().default(String(DEFAULT_PERIOD_SECONDS)),
    max_age: z.number().min(0).default(3600),
    max_counters: z.number().default(100_000),
  },
  (options, scope, succeed) => {
    const keyOf = scope.template(options.key);
    const periodOf = scope.derived(
      options.period,
      (text) => Math.abs(Number.parseInt(text, 10)) || DEFAULT_PERIOD_SECONDS,
    );
    const maxCounters = options.max_counters > 0 ? options.max_counters : MAX_COUNTERS;
    const tallies = new Map<string, Tally>();
    let counters = 0;
    scope.markVolatile();

    const makeRoom = (tally: Tally, second: number): void => {
      for (const start of tally.counts.keys()) {
        if (start >= second - options.max_age && tally.counts.size < maxCounters) break;
        tally.counts.delete(start);
        counters--;
      }
      for (const [key, oldest] of tallies) {
        if (counters < maxCounters) break;
        if (oldest === tally) continue;
        tallies.delete(key);
        counters -= oldest.counts.size;
      }
    };
    return {
      run(event) {
        const [key, period, second] = [keyOf(event), periodOf(event), Math.floor(event.timestampMs / 1000)];
        let tally = tallies.get(key);
        if (!tally) {
          tally = { firstSecond: second, counts: new Map() };
          tallies.set(detached(key), tally);
        }
        const start = tally.firstSecond + Math.floor((second - tally.firstSecond) / period) * period;
        const count = (tally.counts.get(start) ?? 0) + 1;
        if (count === 1) {
          makeRoom(tally, start);
          counters++;
        }
        tally.counts.set(start, count);
        const isThrottled = count < options.before_count || (options.after_count >= 0 && count > options.after_count);
        return isThrottled ? succeed(event) : undefined;
      },
    };
  },
);
