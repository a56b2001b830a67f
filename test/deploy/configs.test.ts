import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "yaml";
import { VERSION } from "../../src/platform/version.ts";
import { ROOT, useHomes } from "../support/binary.ts";

const newHome = useHomes();
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const yamlFiles = ["k8s", "compose", "docs/examples"]
  .flatMap((folder) => [...new Bun.Glob(`${folder}/**/*.{yml,yaml}`).scanSync(ROOT)])
  .sort();

/** Files that are a config, and the configs within Helm values, as `[name, text, folder]`. */
const configs = yamlFiles.flatMap((path) => {
  if (/^(filebeat|output)[.:]/m.test(read(path))) return [[path, read(path), dirname(path)]];
  if (!path.endsWith("/values.yaml")) return [];
  return Object.entries(parse(read(path)))
    .filter(([, workload]) => workload?.filebeatConfig)
    .map(([name, { filebeatConfig }]) => [`${path} ${name}`, filebeatConfig["filebeat.yml"], dirname(path)]);
});

test("the search for shipped configs finds each kind", () => {
  expect(configs.map(([name]) => name)).toEqual(
    expect.arrayContaining(["compose/filebeat.yml", "k8s/events/filebeat.yml", "k8s/chart/values.yaml deployment"]),
  );
});

for (const [name, text, folder] of configs) {
  test(`${name} passes test config without a warning`, async () => {
    const home = newHome(text);
    const args = ["test", "config", "-c", home.path("filebeat.yml"), "--path.config", join(ROOT, folder)];
    const run = await home.run(args, { env: { NODE_NAME: "node-1", POD_NAME: "pod-1", POD_NAMESPACE: "shop" } });
    expect([run.exitCode, run.stdout, run.stderr]).toEqual([0, "Config OK\n", expect.not.stringMatching(/WARN/)]);
  });
}

test("the chart and every image of ours have the package's version", () => {
  expect(parse(read("k8s/chart/Chart.yaml"))).toMatchObject({ version: VERSION, appVersion: VERSION });
  const tags = yamlFiles.flatMap((path) => read(path).match(/(?<=image: tailrace:).*/g) ?? []);
  expect(new Set(tags)).toEqual(new Set([VERSION]));
});
