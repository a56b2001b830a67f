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

/** As shares of the whole time. `early` follows the warm-up. */
const PHASES = { early: [0.2, 0.4], late: [0.8, 1] };

/** One line for each of `figures`, which maps a title to a key of the samples. */
export function describeDrift(samples, figures) {
  const lines = Object.entries(figures).map(([title, figure]) => {
    const values = samples.map((sample) => sample[figure]);
    const during = (phase) => median(values.slice(...PHASES[phase].map((share) => share * values.length))).toFixed(0);
    return `\n  ${title}: ${during("early")} early, ${during("late")} late, ${Math.max(...values).toFixed(0)} at most`;
  });
  return lines.join("");
}
