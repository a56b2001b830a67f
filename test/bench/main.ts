// The benchmark: `npm run bench -- --help`.
import { reserveCpu } from "./machine.ts";
import { readOptions, USAGE } from "./options.ts";
import { formatRow, HEADING } from "./report.ts";
import { inHome, removeLiveHomes } from "./trial.ts";
import { WORKLOADS } from "./workloads/catalog.ts";

/** Errors in the log are reported, but only a faulty delivery fails the benchmark. */
const hasFailed = ({ failure, forwarder, errors }) =>
  failure !== undefined || (forwarder === "tailrace" && errors.lost + errors.repeated + errors.wrong > 0);

async function main() {
  const options = readOptions(process.argv.slice(2));
  if (options.wantsHelp) return console.log(USAGE);
  const machine = reserveCpu();
  const bench = { ...options, cpu: machine.cpu };
  // Under --json the table goes to stderr, to show progress.
  const print = options.wantsJson ? (text) => process.stderr.write(`${text}\n`) : console.log;
  print(`${machine.cpuCount} x ${machine.model}, load average ${machine.loadAverage.toFixed(2)}\n${HEADING}`);

  const rows = [];
  for (const name of options.names) {
    const added = await inHome((home) => WORKLOADS[name](bench, home)).catch((error) => [
      { name, failure: error.message },
    ]);
    print(added.map(formatRow).join("\n"));
    rows.push(...added);
  }
  if (options.wantsJson) console.log(JSON.stringify({ version: 1, machine, options, rows }, undefined, 2));
  process.exitCode = rows.some(hasFailed) ? 1 : 0;
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => removeLiveHomes().finally(() => process.exit(130)));
}
await main().catch((error) => {
  console.error(error.message);
  process.exitCode = 2;
});
