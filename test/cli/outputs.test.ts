import { expect, test } from "bun:test";
import { asText, numbered, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";

const newHome = useHomes();
const configure = (home, output) => home.configure({ "filebeat.inputs": [{ paths: ["app.log"] }], output });
const bulk = (sink, more = {}) => ({ type: "elasticsearch", ...sink.output(more) });

async function offsets(home) {
  const rows = (await home.run(["registry", "list", "--json"])).events;
  return Object.fromEntries(rows.map(({ output, offset }) => [output, offset]));
}

test("named outputs take what their when allows, and a dead one delays no other", async () => {
  const home = newHome();
  const [all, errors] = [await BulkSink.start(home), await BulkSink.start(home)];
  configure(home, {
    all: bulk(all),
    errors: bulk(errors, { "when.contains.message": "ERROR" }),
    off: { enabled: false },
  });
  // More than a dead output's batches can hold.
  const lines = [...numbered("ERROR", 6000), ...numbered("INFO", 100)];
  home.write("app.log", asText(lines));
  errors.fail();
  const run = home.start();
  await run.until(() => all.documents.size === lines.length);
  await run.kill();
  errors.recover();
  await home.once();
  expect(all.messages).toEqual(lines);
  expect(errors.messages).toEqual(numbered("ERROR", 6000));
});

test("a new name starts from the position furthest behind, and a removed one's positions go", async () => {
  const home = newHome();
  const [first, second, renamed, added] = await Promise.all([1, 2, 3, 4].map(() => BulkSink.start(home)));
  configure(home, { first: bulk(first), second: bulk(second) });
  home.write("app.log", "one\n");
  await home.once();
  second.fail();
  home.append("app.log", "two\n");
  const run = home.start();
  await run.until(async () => (await offsets(home)).first === 8);
  await run.kill();

  configure(home, { first: bulk(first), renamed: bulk(renamed) });
  await home.once();
  expect(renamed.messages).toEqual(["two"]);
  expect(await offsets(home)).toEqual({ first: 8, renamed: 8 });

  configure(home, { first: bulk(first), added: bulk(added) });
  await home.once();
  expect(await offsets(home)).toEqual({ first: 8, added: 8 });
  home.append("app.log", "three\n");
  await home.once();
  expect(added.messages).toEqual(["three"]);
  expect(first.deliveries).toHaveLength(3);
});
