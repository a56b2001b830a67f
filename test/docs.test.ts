import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/binary.ts";

const pages = ["README.md", ...new Bun.Glob("docs/*.md").scanSync(ROOT)];
const proseOf = (page) => readFileSync(join(ROOT, page), "utf8").replace(/```.*?```/gs, "");
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("every link in the manual leads to a page and a heading", () => {
  const broken = pages.flatMap((page) =>
    [
      ...proseOf(page)
        .replace(/`.*?`/g, "")
        .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
    ].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page} ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

test("the README names every page", () => {
  expect(pages.slice(1).filter((page) => !proseOf("README.md").includes(`(${page})`))).toEqual([]);
});
