import { expect, test } from "bun:test";
import {
  errorOf,
  eventOf,
  eventsAfter,
  expectChanges,
  fieldsAfter,
  filtered,
  hurriedServices,
  load,
  processorsOf,
} from "./support.ts";

const CART = '<cart id="7"><item sku="a">x &amp; y</item><item sku="b"/><note>hi</note><none/></cart>';
const SPACED = '<s:a xmlns:s="urn:s" xmlns="urn:d"><b s:k="1">t</b></s:a>';
const ITEMS = [{ sku: "a", content: "x & y" }, { sku: "b" }];
const FAILED = { tags: ["_xmlparsefailure"] };

test.each([
  ["target => d", CART, { d: { id: "7", item: ITEMS, note: ["hi"] } }],
  [
    "target => d force_array => false suppress_empty => false",
    CART,
    { d: { id: "7", item: ITEMS, note: "hi", none: {} } },
  ],
  ["target => d force_content => true", "<a><b>t</b></a>", { d: { b: [{ content: "t" }] } }],
  ["target => d", "<a>x<b><![CDATA[<]]></b>y</a>", { d: { b: ["<"], content: ["x", "y"] } }],
  [
    'store_xml => "false" xpath => ["//note|//@sku|/cart/@id", v, "count(//item)", n, "/no", z]',
    CART,
    { v: ["7", "a", "b", "<note>hi</note>"], n: ["2"] },
  ],
  ['store_xml => false force_array => false xpath => { "//note/text()" => v }', CART, { v: "hi" }],
  [
    'store_xml => false namespaces => { d => "urn:d" } xpath => ["/s:a/d:b/@s:k", v, "/s:a/xmlns:b/text()", v]',
    SPACED,
    { v: ["1", "t"] },
  ],
  ['store_xml => false remove_namespaces => true xpath => ["/a/b[@k=1]/text()", v]', SPACED, { v: ["t"] }],
  ["target => d", " ", {}],
  ["target => d parse_options => strict", "<a><b></a>", FAILED],
  ["target => d", '<!DOCTYPE a [<!ENTITY e SYSTEM "file:///nonexistent">]><a>&e;</a>', FAILED],
  ["target => d", '<!DOCTYPE a [<!ENTITY e "ee"><!ENTITY f "&e;&e;">]><a>&f;</a>', FAILED],
])("xml { %s } on %s", (options, message, changes) =>
  expectChanges(`xml { source => message ${options} }`, { message }, changes),
);

test("XPath over many elements keeps document order, and stops at the time limit", async () => {
  const message = `<r>${Array.from({ length: 3000 }, (_, n) => `<e n="${n}"/>`).join("")}</r>`;
  const query = (path) => `xml { source => message store_xml => false xpath => ["${path}", v] }`;
  await expectChanges(
    query("//e[last()]/@n | //e[@n=5]/preceding-sibling::e[1]/@n"),
    { message },
    { v: ["4", "2999"] },
  );
  await expectChanges(query("//e[count(//e) = 1]"), { message }, FAILED, { services: hurriedServices() });
});

test("xml needs a target and valid XPath", async () => {
  expect(await errorOf(load("xml { source => a }"))).toContain("target is required");
  expect(await errorOf(load('xml { source => a target => b xpath => ["/a[", c] }'))).toContain(
    '"/a[" is not XPath 1.0',
  );
});

test.each([
  [
    "add_tag => s",
    { message: "a\n\nb\n" },
    [
      { message: "a", tags: ["s"] },
      { message: "b", tags: ["s"] },
    ],
  ],
  ["add_tag => s", { message: "a" }, [{ message: "a" }]],
  [
    'field => a terminator => "," target => b',
    { a: "1,2" },
    [
      { a: "1,2", b: "1" },
      { a: "1,2", b: "2" },
    ],
  ],
  ['field => "[a][b]"', { a: { b: [{ n: 1 }, null, 2], c: 0 } }, [{ a: { b: { n: 1 }, c: 0 } }, { a: { b: 2, c: 0 } }]],
  ["field => a", { a: 5 }, [{ a: 5, tags: ["_split_type_failure"] }]],
  ["field => a", { a: [] }, []],
])("split { %s } on %j", async (options, before, after) =>
  expect(await filtered(`split { ${options} }`, before)).toEqual(after),
);

test("pieces of clones and of pieces all have their own ids", async () => {
  const processors = await load("clone { clones => c } if [message] { split {} } split { terminator => ',' }");
  const ids = eventsAfter(processors, eventOf({ message: "a,b\nc" })).map(({ id }) => id);
  expect(ids).toEqual(["id-0-0-0", "id-0-0-1", "id-0-1", "id-1-0-0", "id-1-0-1", "id-1-1"]);
});

test("a split that would copy too much leaves the event whole", async () => {
  const a = Array.from({ length: 3000 }, (_, index) => index);
  await expectChanges("split { target => b }", { message: a }, { tags: ["_split_error"] });
  expect(await filtered("split { field => a }", { a })).toHaveLength(3000);
});

test("memorize keeps values for each stream, under keys that outlast edits", async () => {
  const body = 'memorize { fields => [a, "[b][c]"] default => { a => none } }';
  const [first, second] = [new Map(), new Map()];
  const processors = await load(body);
  expect(fieldsAfter(processors, eventOf({ a: 1, b: { c: 2 } }, first))).toEqual([{ a: 1, b: { c: 2 } }]);
  expect(fieldsAfter(processors, eventOf({}, second))).toEqual([{ a: "none" }]);
  expect([...first.keys()]).toEqual(["logstash/v1/memorize/a/0", "logstash/v1/memorize/b.c/0"]);
  const edited = await load(`\nmemorize { fields => z }\n${body}`);
  expect(fieldsAfter(edited, eventOf({ a: 3 }, first))).toEqual([{ a: 3, b: { c: 2 } }]);
});

test("xml, split and memorize are YAML processors too", async () => {
  const processors = await processorsOf(`
- xml: {source: message, store_xml: false, xpath: {'//item[. != "x.y"]/@sku': cart.sku}, remove_field: message}
- split.field: cart.sku
- memorize: {fields: [shop.name], default: {shop.name: main}}`);
  expect(fieldsAfter(processors, eventOf({ message: CART }))).toEqual(
    ["a", "b"].map((sku) => ({ cart: { sku }, shop: { name: "main" } })),
  );
});
