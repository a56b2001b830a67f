import { expect, test } from "bun:test";
import { exportSettings } from "../../src/config/export.ts";
import { loadConfig } from "../../src/config/load.ts";
import { ConfigError } from "../../src/config/tree.ts";
import { Pipeline } from "../../src/pipeline/pipeline.ts";
import { systemClock } from "../../src/platform/clock.ts";
import { systemDisk } from "../../src/platform/system-disk.ts";
import { LogHub } from "../../src/telemetry/logger.ts";
import { useHomes } from "../support/binary.ts";
import { seeded } from "../support/random.ts";

const newHome = useHomes();
const SEEDS = Number(process.env.FUZZ_SEEDS ?? 200);
const CONFIG = `name: \${WHO:web}
fields: &shared {a.b: 1, c: [x, "\${name}"]}
filebeat.inputs:
  - type: filestream
    id: one
    paths: ["/var/log/**/*.log"]
    fields:
      <<: *shared
    index: "logs-%{[fields.a.b]}"
    ignore_older: 1h
    parsers:
      - multiline: {pattern: '^\\s', match: after}
filebeat.config.inputs:
  path: inputs.d/*.yml
processors:
  - drop_event.when.equals.a: 1
  - dissect: {tokenizer: "%{a} %{b}"}
output.elasticsearch:
  hosts: ["127.0.0.1:9200"]
  password: \${name}
`;
const PIECES = [
  ..."\t\n\r\0 :-,.[]{}&*!|>'\"%#?$\\\u00a0\ufeff\u2028",
  ...[
    "${",
    "${fields}",
    "${name}",
    "${filebeat}",
    "${path.config}",
    "$}",
    "*shared",
    "&shared ",
    "<<: ",
    "---\n",
    "? ",
  ],
  ...[
    "!!binary ",
    "!!set ",
    "!!omap ",
    "!!pairs ",
    "~",
    ".inf",
    "1e999",
    "-1",
    "0x",
    "99999999999999999999",
    ".0",
    ".5000",
  ],
  ...[
    "__proto__",
    "constructor",
    "[]",
    "{}",
    "[[]]",
    "[~]",
    "''",
    "true",
    "[".repeat(5000),
    "${a:".repeat(5000) + "}".repeat(5000),
  ],
];

function mutate(random) {
  let text = CONFIG;
  for (let edits = random.int(1, 3); edits > 0; edits--) {
    const piece = random.pick(PIECES);
    const value = random.pick([...text.matchAll(/(?<=: ).+/g)]);
    const [at, length] =
      value && random.chance(0.5) ? [value.index, value[0].length] : [random.int(0, text.length), random.int(0, 4)];
    text = text.slice(0, at) + piece + text.slice(at + length);
  }
  return text;
}

async function outcomeOf(home, text) {
  home.write("filebeat.yml", text);
  const reader = { disk: systemDisk, strictPermissions: false, report() {} };
  const base = { ...reader, workingFolder: home.folder };
  const log = new LogHub(systemClock, () => {}).logger("test");
  try {
    const config = loadConfig({ ...base, files: [], overrides: [], pathFlags: {}, environment: {} });
    exportSettings(config.root);
    await Pipeline.create({ ...base, ...config, reader, log, clock: systemClock, once: true, isStrict: true });
    return "loaded";
  } catch (error) {
    return error instanceof ConfigError && error.message.includes("filebeat.yml")
      ? "refused"
      : String(error.stack).slice(0, 400);
  }
}

test("a mangled config loads, or is refused with its file's name", async () => {
  const home = newHome();
  const seeds = new Map();
  for (let seed = 1; seed <= SEEDS; seed++) seeds.set(await outcomeOf(home, mutate(seeded(seed))), seed);
  expect([...seeds].filter(([outcome]) => outcome !== "loaded" && outcome !== "refused")).toEqual([]);
  expect(seeds.size).toBe(2);
});

test("variables that multiply or refer to themselves end in an error", async () => {
  const home = newHome();
  const doubling = Array.from({ length: 40 }, (_, at) => `v${at + 1}: \${v${at}}\${v${at}}\n`).join("");
  const lists = Array.from({ length: 40 }, (_, at) => `v${at + 1}: ["\${v${at}}", "\${v${at}}"]\n`).join("");
  for (const added of [`v0: x\n${doubling}tags: \${v40}`, `v0: x\n${lists}fields.z: \${v40}`, "fields.z: ${fields}"])
    expect(await outcomeOf(home, `${CONFIG}${added}\n`)).toBe("refused");
});
