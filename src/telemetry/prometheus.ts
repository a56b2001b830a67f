import { Counter, DURATION_BUCKETS_SECONDS, type Histogram, type Labels, type Metrics } from "./metrics.ts";

/** A metric whose values are worked out at the moment of a scrape. */
export interface Reading {
  readonly name: string;
  readonly help: string;
  readonly samples: readonly (readonly [Labels, number])[];
}

function sample(name: string, labels: Labels, value: number): string {
  const pairs = Object.entries(labels).map(
    ([key, text]) => `${key}="${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`,
  );
  return `${name}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}`;
}

function heading(name: string, help: string, type: string): string[] {
  return [`# HELP ${name} ${help}`, `# TYPE ${name} ${type}`];
}

function histogramSamples(name: string, labels: Labels, { counts, sumSeconds }: Histogram): string[] {
  let total = 0;
  const buckets = counts.map((count, index) => {
    total += count;
    return sample(`${name}_bucket`, { ...labels, le: String(DURATION_BUCKETS_SECONDS[index] ?? "+Inf") }, total);
  });
  return [...buckets, sample(`${name}_sum`, labels, sumSeconds), sample(`${name}_count`, labels, total)];
}

/** The Prometheus text format, version 0.0.4. A reading is a gauge unless its name ends in `_total`. */
export function formatPrometheus(metrics: Metrics, readings: readonly Reading[]): string {
  const counted = [...metrics.families.values()].flatMap(({ name, help, series }) => {
    const all = [...series.values()];
    return [
      ...heading(name, help, all[0]?.metric instanceof Counter ? "counter" : "histogram"),
      ...all.flatMap(({ labels, metric }) =>
        metric instanceof Counter ? sample(name, labels, metric.value) : histogramSamples(name, labels, metric),
      ),
    ];
  });
  const read = readings.flatMap(({ name, help, samples }) => [
    ...heading(name, help, name.endsWith("_total") ? "counter" : "gauge"),
    ...samples.map(([labels, value]) => sample(name, labels, value)),
  ]);
  return `${[...counted, ...read].join("\n")}\n`;
}
