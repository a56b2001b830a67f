/** The value that `share` of `values` do not exceed. */
export function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.max(0, Math.ceil(values.length * share) - 1)];
}

export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const latencyOf = (delaysMs) => ({
  p50Ms: quantile(delaysMs, 0.5),
  p99Ms: quantile(delaysMs, 0.99),
  maxMs: quantile(delaysMs, 1),
});

/** One row for several runs: the median of each figure, the sum of each kind of error, and the runs themselves. */
export function summarize(runs) {
  const [first] = runs;
  const figures = Object.keys(first).filter((name) => typeof first[name] === "number");
  const total = (name) => runs.reduce((sum, run) => sum + run.errors[name], 0);
  return {
    forwarder: first.forwarder,
    ...Object.fromEntries(figures.map((name) => [name, median(runs.map((run) => run[name]))])),
    errors: Object.fromEntries(Object.keys(first.errors).map((name) => [name, total(name)])),
    runs,
  };
}
