// Sends one event through each `output.http` config in a JSON file, and prints the outcomes. Both runtimes run it.
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { failureOf, openOutput } from "../support/outputs.ts";

const path = process.argv[2];
const outcomes = {};
for (const [name, settings] of Object.entries(JSON.parse(readFileSync(path, "utf8")))) {
  const opening = openOutput({ folder: dirname(path), cleanUps: [] }, "http", settings);
  // The second send is on the kept connection, and is larger than any socket buffer.
  const sending = opening.then(async ({ send }) => [await send([name]), await send([name.padEnd(300_000)])]);
  outcomes[name] = (await failureOf(sending)).replace("it did not fail", "delivered");
}
console.log(JSON.stringify(outcomes));
process.exit(0);
