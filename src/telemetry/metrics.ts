export type Labels = Readonly<Record<string, string>>;

export class Counter {
  value = 0;

  add(amount: number): void {
    this.value += amount;
  }
}

export const DURATION_BUCKETS_SECONDS: readonly number[] = [
  0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300,
];

export class Histogram {
  /** Per bucket, not cumulative. The last counts what exceeds every bound. */
  readonly counts: number[] = new Array(DURATION_BUCKETS_SECONDS.length + 1).fill(0);
  sumSeconds = 0;

  observe(durationMs: number): void {
    const seconds = durationMs / 1000;
    const found = DURATION_BUCKETS_SECONDS.findIndex((bound) => seconds <= bound);
    const bucket = found < 0 ? DURATION_BUCKETS_SECONDS.length : found;
    this.counts[bucket] = (this.counts[bucket] as number) + 1;
    this.sumSeconds += seconds;
  }
}

export interface Family {
  readonly name: string;
  readonly help: string;
  readonly series: Map<string, { readonly labels: Labels; readonly metric: Counter | Histogram }>;
}

/** The process's counts. Label values come from the config or a fixed list, never from paths or events. */
export class Metrics {
  readonly families: Map<string, Family> = new Map();

  counter(name: string, help: string, labels: Labels = {}): Counter {
    return this.#series(name, help, labels, () => new Counter()) as Counter;
  }

  histogram(name: string, help: string, labels: Labels = {}): Histogram {
    return this.#series(name, help, labels, () => new Histogram()) as Histogram;
  }

  /** A counter's sum over the series that have all of `labels`. */
  total(name: string, labels: Labels = {}): number {
    let total = 0;
    for (const series of this.families.get(name)?.series.values() ?? []) {
      const matches = Object.entries(labels).every(([key, value]) => series.labels[key] === value);
      if (matches && series.metric instanceof Counter) total += series.metric.value;
    }
    return total;
  }

  #series(name: string, help: string, labels: Labels, create: () => Counter | Histogram): Counter | Histogram {
    const family = this.families.get(name) ?? { name, help, series: new Map() };
    this.families.set(name, family);
    const key = JSON.stringify(labels);
    const series = family.series.get(key) ?? { labels, metric: create() };
    family.series.set(key, series);
    return series.metric;
  }
}
