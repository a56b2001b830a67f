import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "./support/binary.ts";

/** The layout table in the architecture page is the rule. */
const rows = [...readFileSync(join(ROOT, "docs/architecture.md"), "utf8").matchAll(/^\| (src\/[^|]+) \|/gm)].map(
  ([, folders]) => folders.split(", "),
);
const folderOf = (path) => (path.startsWith("src/") ? path.split("/", 2).join("/") : path.split("/")[0]);
const rowOf = (folder) => rows.findIndex((row) => row.includes(folder));

test("a folder imports only from rows below its own", () => {
  const files = [...new Bun.Glob("{src,probes}/**/*.ts").scanSync(ROOT)];
  const violations = files.flatMap((file) => {
    const from = folderOf(file);
    if (rowOf(from) < 0) return [`${from} is not in the table`];
    const imports = readFileSync(join(ROOT, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+\.ts)"/g);
    return [...imports]
      .map(([, target]) => folderOf(relative(ROOT, join(ROOT, dirname(file), target))))
      .filter((to) => to !== from && rowOf(to) <= rowOf(from))
      .map((to) => `${file} imports ${to}`);
  });
  expect(files.length).toBeGreaterThan(20);
  expect(violations).toEqual([]);
});
