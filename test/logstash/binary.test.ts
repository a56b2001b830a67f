import { expect, test } from "bun:test";
import { asText, pause, useHomes } from "../support/binary.ts";
import { BulkSink } from "../support/bulk-sink.ts";

const newHome = useHomes();

function homeWith(pipeline, input = {}) {
  const home = newHome({
    "filebeat.inputs": [{ type: "log", paths: ["*.log"], ...input }],
    processors: [{ "logstash.file": "pipeline.conf" }],
    "output.console": { enabled: true },
  });
  home.write("pipeline.conf", pipeline);
  return home;
}

const ORDERS = `filter {
  grok { match => { message => ['<order id="%{INT:order}"', '<item name="%{WORD:item}"'] } }
  memorize { fields => order }
  if ![item] { drop {} }
}`;
const pairsOf = (run) => run.events.map(({ order, item }) => `${order} ${item}`);

test("a kill between a root element and its children changes nothing", async () => {
  const home = homeWith(ORDERS);
  home.write("a.log", asText(['<order id="1">', '<item name="saw"/>', '<order id="2">']));
  home.write("b.log", asText(['<order id="9">']));
  const first = home.start();
  await first.until(() => first.events.length === 1);
  // Long enough for the position to be saved.
  await pause(2500);
  await first.kill();
  home.append("a.log", asText(['<item name="axe"/>']));
  home.append("b.log", asText(['<item name="awl"/>']));
  expect(pairsOf(await home.once()).sort()).toEqual(["2 axe", "9 awl"]);
});

test("an XML document becomes an event for each element, with what its root says", async () => {
  const home = homeWith(
    `filter {
      xml { source => message target => doc xpath => ["/order/@id", order] force_array => false }
      split { field => "[doc][item]" }
      mutate { add_field => { item => "%{[doc][item][name]}" } }
      useragent { source => "[doc][via]" target => via }
    }`,
    { multiline: { pattern: "^<order", negate: true, match: "after" } },
  );
  home.write(
    "a.log",
    asText(['<order id="1" via="curl/8.1">', '<item name="saw"/>', '<item name="axe"/>', "</order>"]),
  );
  const run = await home.once();
  expect(pairsOf(run)).toEqual(["1 saw", "1 axe"]);
  expect(run.events[0].via.name).toBe("curl");
});

test("a runaway pattern is stopped, and the next line is parsed", async () => {
  const home = homeWith(
    'filter { grok { match => [message, "^%{DATA} %{DATA} %{DATA} %{DATA} %{DATA} %{INT:n}$"] timeout_millis => 50 } }',
  );
  home.write("a.log", asText(["a ".repeat(1000), "a b c d e 7"]));
  expect((await home.once()).events).toMatchObject([{ tags: ["_groktimeout"] }, { n: "7" }]);
});

test("test config names a filter that is lacking, with its line", async () => {
  const run = await homeWith('input { stdin {} }\nfilter {\n  ruby { code => "1" }\n}').run(["test", "config"]);
  expect(run.exitCode).toBe(1);
  expect(run.stdout + run.stderr).toMatch(/pipeline\.conf:3: the filter "ruby" is not supported .*script processor/);
});

test("a kill amid the pieces of a split loses none, and stores each once", async () => {
  const home = newHome();
  const sink = await BulkSink.start(home);
  home.configure({
    "filebeat.inputs": [{ type: "log", paths: ["a.log"] }],
    processors: [{ "split.terminator": "," }],
    "output.elasticsearch": sink.output({ bulk_max_size: 1 }),
  });
  home.write("a.log", asText(["a,b,c,d"]));
  sink.onItem = ({ source }) => (source.message === "c" ? 429 : undefined);
  const first = home.start();
  await first.until(() => sink.messages.includes("b"));
  await pause(1500);
  await first.kill();
  sink.onItem = () => undefined;
  await home.once();
  expect(sink.messages.sort()).toEqual(["a", "b", "c", "d"]);
});
