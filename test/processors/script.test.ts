import { expect, test } from "bun:test";
import { useHomes } from "../support/binary.ts";
import { testServices } from "../support/unit.ts";
import { examples, listOf, processed, through } from "./support.ts";

const newHome = useHomes();
const script = (body, options = {}, top = "") => ({
  script: { lang: "javascript", source: `${top}\nfunction process(e) { ${body} }`, ...options },
});
const thrown = (part) => ({ tags: ["_js_exception"], error: { message: expect.stringContaining(part) } });
const CHAIN = `var p = require("processor");
  var chain = new p.Chain().Dissect({tokenizer: "%{a} %{b}", target_prefix: ""})
    .Add(new p.Convert({fields: [{from: "b", type: "long"}]})).Add(function (e) { e.Delete("message"); }).Build();`;

// biome-ignore format: one example a line
examples(test, expect, [
  ["Get gives null, and Put the old value", script('e.Put("r", [e.Get("x"), e.Put("a.b", 2), e.Put("n", undefined)])'), { a: { b: 1 } }, { a: { b: 2 }, n: null, r: [null, 1, null] }],
  ["Rename and Delete tell whether they did", script('e.Put("r", [e.Rename("a", "b"), e.Rename("a", "a.x"), e.Delete("b"), e.Delete("b")])'), { a: 1, b: 2 }, { a: { x: 1 }, r: [false, true, true, false] }],
  ["Tag and AppendTo add no duplicate", script('e.Tag("t"); e.Tag("t"); e.AppendTo("a", "x"); e.AppendTo("b", "x"); e.AppendTo("b", "x")'), { b: "w" }, { tags: ["t"], a: "x", b: ["w", "x"] }],
  ["Cancel drops", script("e.Cancel()"), {}, undefined],
  ["maps and lists are the event's own", script('e.Get("a").l.push(new Date(0)); var f = e.Get(); f.n = e.Get("a.l") instanceof Array; delete f.d; e.Put("p.q", 1); f.p.r = 2'), { a: { l: [] }, d: 1 }, { a: { l: ["1970-01-01T00:00:00.000Z"] }, n: true, p: { q: 1, r: 2 } }],
  ["the time is a date", script('e.Put("s", e.Get("@timestamp").Unix()); e.Put("@timestamp", new Date(5))'), {}, { s: 1714979289, "@timestamp": "1970-01-01T00:00:00.005Z" }],
  ["big integers keep their digits", script('e.Put("b", e.Get("a")); e.Put("j", JSON.stringify(e.Get("a")))'), { a: 2n ** 62n }, { a: 2n ** 62n, b: 2n ** 62n, j: "4611686018427387904" }],
  ["an exception tags, and keeps earlier changes", script('e.Put("a", 1); e.Cancel(); throw new Error("oops")'), {}, { a: 1, ...thrown("oops") }, "oops"],
  ["tag_on_exception names the tag", script('e.Put("a.b", 1)', { tag_on_exception: "bad" }), { a: 1 }, { a: 1, ...thrown("in the way"), tags: ["bad"] }, "in the way"],
  ["endless recursion is an exception", script("process(e)"), {}, thrown("stack"), "stack"],
  ["a cycle leaves the event as it was", script('var a = e.Get("a"); a.a = a'), { a: {} }, { a: {}, ...thrown("refers to itself") }, "itself"],
  ["params reach register", script('e.Put("p", kept)', { params: { a: [1] } }, "var kept; function register(p) { kept = p; }"), {}, { p: { a: [1] } }],
  ["processors can be chained", script("chain.Run(e)", {}, CHAIN), { message: "x 7" }, { a: "x", b: 7 }],
  ["path and net are there", script('e.Put("r", [require("path").win32.basename("c:\\\\a\\\\b.txt"), require("net").isIPv6("::1")])'), {}, { r: ["b.txt", true] }],
  ["test can make events", script('e.Put("a", 1)', {}, 'function test() { var e = new Event({}); process(e); if (e.Get("a") !== 1) throw "no"; }'), {}, { a: 1 }],
]);

test("a timeout stops an endless loop, and the next event goes through", async () => {
  const body = 'e.Put("seen", 1); while (e.Get("loop")) { try { for (;;) {} } catch (x) {} }';
  const processors = await listOf(script(body, { timeout: "200ms" }));
  expect(through(processors, { loop: true })).toEqual({ loop: true, ...thrown("execution timeout") });
  expect(through(processors, {})).toEqual({ seen: 1 });
});

test("all that a script is given belongs to its own context", async () => {
  const body = `var failure; try { e.Put("a.l.x", 1); } catch (x) { failure = x; }
    var all = e.Get(); e.Put("n.m", []);
    var given = [e, e.Get, e.Get("a"), e.Get("a.l"), all, all.n, all.n.m, failure, require, console.log, kept, globalThis];
    e.Put("foreign", given.filter(function (value) { return value.constructor.constructor !== Function; }).length);
    e.Put("globals", [typeof Bun, typeof Deno, typeof fetch, typeof setTimeout].join());`;
  const list = script(body, { params: { a: 1 } }, "var kept; function register(p) { kept = p; }");
  expect(await processed(list, { a: { l: [] } })).toMatchObject({
    foreign: 0,
    globals: "undefined,undefined,undefined,undefined",
  });
});

test("files load in order from the config folder, and console reaches the log", async () => {
  const home = newHome();
  home.write("js/1.js", "var n = 1;");
  home.write("js/2.js", 'n++; function process(e) { require("console").warn("n=%d %j", n, e.Get()); }');
  const services = testServices(home.folder);
  through(await listOf("script: {lang: javascript, files: ['js/*.js']}", services), { a: 1 });
  expect(services.logged).toEqual(['n=2 {"a":1}']);
});

test.each([
  [script("var = ;"), /does not load.*line 2 of source/],
  [script("", {}, 'require("fs")'), /there is no module fs/],
  [script("", { params: { a: 1 } }), /no function register/],
  [script("", {}, 'function test() { throw "wrong"; }'), /test\(\) failed: wrong/],
  [script("", {}, 'new (require("processor").Dissect)({})'), /tokenizer: is required/],
  [script("", { file: "a.js" }), /exactly one of/],
  [{ script: { source: "var a;" } }, /must define a function process/],
  [{ script: { source: "async function process() {}" } }, /must not be async/],
  [{ script: { file: "a.js" } }, /cannot read the script \/nonexistent\/a.js/],
])("a faulty script is refused (%#)", async (list, message) => {
  await expect(listOf(list)).rejects.toThrow(message);
});
