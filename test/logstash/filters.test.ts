import { expect, test } from "bun:test";
import { systemClock } from "../../src/platform/clock.ts";
import { withDescendants } from "../../src/plugin/processor.ts";
import { useHomes } from "../support/binary.ts";
import { testServices } from "../support/unit.ts";
import { errorOf, eventOf, eventsAfter, expectChanges, fieldsAfter, filtered, load } from "./support.ts";

const newHome = useHomes();
const raw = String.raw;
const FIREFOX = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:109.0) Gecko/20100101 Firefox/115.2";

test.each([
  [
    'mutate { copy => { b => c } split => { b => "-" } uppercase => b gsub => [b, " ", "-"] rename => { a => b } }',
    { a: "x y" },
    { a: undefined, b: ["X", "Y"], c: ["X", "Y"] },
  ],
  [
    'mutate { coerce => { a => "1" z => "1" } update => { b => "%{a}" y => "2" } replace => { c => 3 } }',
    { a: null, b: 0 },
    { a: "1", b: "1", c: "3" },
  ],
  [
    "mutate { convert => { a => integer b => float_eu c => boolean d => string m => integer } }",
    {
      a: ["1,000", "2.9", "x", true, "0x1A", "1e3", null],
      b: "1.234,5",
      c: ["Yes", "0", "", "maybe"],
      d: 5,
      m: { k: "1" },
    },
    { a: [1000, 2, 0, 1, 26, 1000, null], b: 1234.5, c: [true, false, false, "maybe"], d: "5" },
  ],
  [
    raw`mutate { gsub => [a, "(\d)%{p}", "<\1>"] capitalize => b lowercase => c strip => c }`,
    { a: ["1x 2y", 3], p: "x", b: "éA", c: " AB\n" },
    { a: ["<1> 2y", 3], b: "Éa", c: "ab" },
  ],
  [
    'mutate { split => { a => "," b => " " } join => { c => "+" } }',
    { a: ",a,,b,,", b: " a  b ", c: [1, ["x"]] },
    { a: ["", "a", "", "b"], b: ["a", "b"], c: "1+x" },
  ],
  [
    "mutate { merge => { a => b m => n x => m } }",
    { a: "1", b: [2], m: { k: 1 }, n: { l: 2 }, x: 1 },
    { a: ["1", 2], m: { k: 1, l: 2 } },
  ],
  ['mutate { rename => { a => "[b][c]" } add_tag => ok }', { a: 1, b: "text" }, { tags: ["_mutate_error"] }],
  [
    'mutate { rename => { a => "[a][name]" } copy => { "@timestamp" => t } }',
    { a: 1 },
    { a: { name: 1 }, t: "2024-03-05T06:07:08.009Z" },
  ],

  [
    "json { source => message }",
    { message: '{"a.b":9007199254740993,"@timestamp":"2020-01-02 03:04:05","message":"m"}' },
    { "a.b": 9007199254740993n, "@timestamp": "2020-01-02T03:04:05.000Z", message: "m" },
  ],
  [
    "json { source => message }",
    { message: '{"@timestamp":5}' },
    { "_@timestamp": "5", tags: ["_timestampparsefailure"] },
  ],
  ["json { source => message target => message }", { message: "[1]" }, { message: [1] }],
  ["json { source => message }", { message: "[1]" }, { tags: ["_jsonparsefailure"] }],
  ["json { source => message skip_on_invalid_json => true add_tag => ok }", { message: "{" }, {}],

  ["kv {}", { message: `junk a=1 b = "x y" c=[z] a=2 d='' e=f=g` }, { a: ["1", "2"], b: "x y", c: "z", e: "f=g" }],
  [
    'kv { field_split => "&?" target => q prefix => "p_" exclude_keys => b default_keys => [z, "0"] }',
    { message: "/x?a=1&b=2&c=" },
    { q: { p_a: "1", z: "0" } },
  ],
  [
    raw`kv { field_split_pattern => "\|+" value_split => ":" trim_key => " " transform_key => lowercase remove_char_value => "<>" include_brackets => false }`,
    { message: " A:<1>|| B:x y" },
    { a: "1", b: "x y" },
  ],
  [
    "kv { recursive => true allow_duplicate_values => false allow_empty_values => true whitespace => strict }",
    { message: "a=(b=1) c=2 c=2 d= e=3" },
    { a: { b: "1" }, c: "2", d: "", e: "3" },
  ],
  ["kv {}", { message: `${"x".repeat(100_000)} a=1` }, { a: "1" }],

  [
    "csv { columns => [a, b, c] convert => { a => integer c => boolean column5 => float } }",
    { message: '1,"x,""y",true,,n/a' },
    { a: 1, b: 'x,"y', c: true, column4: null, column5: "n/a" },
  ],
  [
    'csv { columns => [a, b] separator => ";" target => t skip_empty_columns => true autogenerate_column_names => false }',
    { message: "1;;3" },
    { t: { a: "1" } },
  ],
  ["csv {}", { message: 'a"b' }, { tags: ["_csvparsefailure"] }],

  [
    'dissect { mapping => { message => "%{t} %{+t} %{[a][n]->} %{?k}=%{&k}" } convert_datatype => { "[a][n]" => int t => float } }',
    { message: "a b 7   x=y" },
    { t: "a b", a: { n: 7 }, x: "y", tags: ["_dataconversionuncoercible_t_float"] },
  ],
  ['dissect { mapping => { message => "%{a}|%{b}" } add_tag => ok }', { message: "x" }, { tags: ["_dissectfailure"] }],

  ['translate { field => a dictionary => { 200 => "OK" } }', { a: 200 }, { translation: "OK" }],
  ['translate { source => a target => b dictionary => ["x", "y"] fallback => "no %{a}" }', { a: "z" }, { b: "no z" }],
  ['translate { source => a target => b dictionary => ["x", "y"] }', { a: "x", b: "kept" }, {}],
  [
    'translate { source => a target => b regex => true dictionary => { "^5" => bad "." => fine } }',
    { a: 503 },
    { b: "bad" },
  ],
  [
    'translate { source => a target => a override => true exact => false dictionary => { "a.b" => X } }',
    { a: "a.b aab" },
    { a: "X aab" },
  ],
  [
    "translate { iterate_on => a source => a target => b dictionary => { x => y } }",
    { a: ["x", "z"] },
    { b: ["y", null] },
  ],
  [
    "translate { iterate_on => a source => k target => v dictionary => { x => y } }",
    { a: [{ k: "x" }] },
    { a: [{ k: "x", v: "y" }] },
  ],

  ["fingerprint {}", { message: "abc" }, { fingerprint: "a9993e364706816aba3e25717850c26c9cd0d89d" }],
  [
    "fingerprint { method => MD5 key => Jefe }",
    { message: "what do ya want for nothing?" },
    { fingerprint: "750c783e6ab0b503eaa86e310a5db738" },
  ],
  [
    "fingerprint { method => MURMUR3 ecs_compatibility => v1 }",
    { message: "The quick brown fox jumps over the lazy dog" },
    { event: { hash: 0x2e4ff723 } },
  ],
  ["fingerprint { method => IPV4_NETWORK key => 20 }", { message: ["10.1.255.4"] }, { fingerprint: ["10.1.240.0"] }],
  ["fingerprint { method => PUNCTUATION }", { message: "a=1, [b]" }, { fingerprint: "=,[]" }],
  [
    "fingerprint { source => [b, a] concatenate_sources => true base64encode => true }",
    { a: 1, b: { y: 1, x: "z" } },
    { fingerprint: Bun.SHA1.hash('|a|1|b|{"x"=>"z", "y"=>1}|', "base64") },
  ],
  [
    "uuid { target => u }",
    {},
    { u: expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/) },
  ],

  [
    "urldecode { all_fields => true }",
    { message: "a%20%C3%A9+%", m: { l: ["%41"] } },
    { message: "a é+%", m: { l: ["A"] } },
  ],
  [
    "truncate { fields => m length_bytes => 4 add_tag => cut }",
    { m: ["aééé", 123456], message: "long text" },
    { m: ["aé", 123456], tags: ["cut"] },
  ],
  ["truncate { length_bytes => 4 add_tag => cut }", { message: "four" }, {}],
  [
    "syslog_pri {}",
    { syslog_pri: "165" },
    { syslog_severity_code: 5, syslog_severity: "notice", syslog_facility_code: 20, syslog_facility: "local4" },
  ],
  [
    "syslog_pri { ecs_compatibility => v8 use_labels => false }",
    {},
    { log: { syslog: { severity: { code: 5 }, facility: { code: 1 } } } },
  ],
  [
    'prune { whitelist_names => ["^[ab]$"] blacklist_values => { a => "^x" b => "1" } }',
    { a: ["x1", "y"], b: 1, c: 2, "@metadata": { k: 1 } },
    { a: ["y"], b: undefined, c: undefined },
  ],
  ["prune {}", { "%{a}": 1, b: 2 }, { "%{a}": undefined }],
  [
    'prune { interpolate => true blacklist_names => ["^%{k}$", "^k$"] }',
    { k: "a", a: 1, b: 2 },
    { k: undefined, a: undefined },
  ],

  [
    "useragent { source => message target => ua }",
    { message: FIREFOX },
    {
      ua: {
        name: "Firefox",
        version: "115.2",
        major: "115",
        minor: "2",
        device: "Other",
        os: "Windows",
        os_name: "Windows",
        os_version: "10",
        os_major: "10",
        os_full: "Windows 10",
      },
    },
  ],
])("%s", (body, before, changes) => expectChanges(body, before, changes));

test("csv remembers each stream's header", async () => {
  const processors = await load("csv { autodetect_column_names => true skip_header => true remove_field => message }");
  const [first, second] = [new Map(), new Map()];
  const lines = [
    ["a,b", first],
    ["x", second],
    ["1,2", first],
    ["a,b", first],
    ["3", second],
  ];
  const results = lines.flatMap(([message, memory]) => fieldsAfter(processors, eventOf({ message }, memory)));
  expect(results).toEqual([{ a: "1", b: "2" }, { x: "3" }]);
});

test("drop with a percentage keeps the same events on a replay", async () => {
  const kept = async () => {
    const processors = await load("drop { percentage => 40 }");
    const events = Array.from({ length: 1000 }, (_, index) => Object.assign(eventOf({}), { id: `e${index}` }));
    return events.flatMap((event) => eventsAfter(processors, event)).map(({ id }) => id);
  };
  const first = await kept();
  expect(Math.abs(first.length - 600)).toBeLessThan(60);
  expect(await kept()).toEqual(first);
});

test("clone applies the common options to the copies alone", async () => {
  expect(await filtered("clone { clones => [x, y] add_tag => c }", { a: 1 })).toEqual([
    { a: 1 },
    { a: 1, type: "x", tags: ["c"] },
    { a: 1, type: "y", tags: ["c"] },
  ]);
});

test("throttle counts each key in each period, within its bound", async () => {
  const marks = async (options, events) => {
    const processors = await load(`throttle { key => "%{k}" period => 10 add_tag => t ${options} }`);
    const timed = events
      .split(" ")
      .map(([k, ...second]) => Object.assign(eventOf({ k }), { timestampMs: second.join("") * 1000 }));
    return timed.map((event) => (fieldsAfter(processors, event)[0].tags ? "T" : "-")).join("");
  };
  expect(await marks("before_count => 2 after_count => 3", "a5 a6 b6 a7 a14 a15 a16 a8")).toBe("T-T-TT-T");
  expect(await marks("after_count => 1 max_counters => 2", "a1 a1 b1 c1 a1")).toBe("-T---");
});

test("translate follows its file, and keeps the old dictionary if the new one is bad", async () => {
  const home = newHome();
  const timers = [];
  const services = testServices(home.folder, { clock: { ...systemClock, after: (_, task) => timers.push(task) } });
  home.write("d.yml", "a: {n: 1}");
  const processors = await load('translate { source => k dictionary_path => "d.yml" }', { services });
  for (const processor of withDescendants(processors)) processor.start?.();
  const afterWriting = (text) => {
    home.write("d.yml", text);
    timers.shift()();
    return ["a", "b"].map((k) => fieldsAfter(processors, eventOf({ k }))[0].translation);
  };
  expect(afterWriting("b: two")).toEqual([{ n: 1 }, "two"]);
  expect(afterWriting("[")).toEqual([{ n: 1 }, "two"]);
  expect(services.logged.join()).toContain("keeps its old dictionary");
  for (const [name, text] of [
    ["d.csv", "x,y\n"],
    ["d.json", '{"x":"y"}'],
  ]) {
    home.write(name, text);
    await expectChanges(
      `translate { source => k dictionary_path => "${name}" }`,
      { k: "x" },
      { translation: "y" },
      home,
    );
  }
});

/** A MaxMind database in which 128.0.0.0/1 has `record`. */
function databaseOf(record) {
  const encode = (value) => {
    if (typeof value === "string")
      return [...(value.length < 29 ? [0x40 | value.length] : [0x5d, value.length - 29]), ...Buffer.from(value)];
    if (Number.isInteger(value)) return [0xa2, value >> 8, value & 255];
    if (typeof value === "number") return [0x68, ...Buffer.from(Float64Array.of(value).buffer).reverse()];
    if (Array.isArray(value)) return [value.length, 4, ...value.flatMap(encode)];
    return [0xe0 | Object.keys(value).length, ...Object.entries(value).flat().flatMap(encode)];
  };
  const metadata = { node_count: 1, record_size: 24, ip_version: 4, database_type: "Test-City", build_epoch: 1 };
  const marker = Buffer.from("\xab\xcd\xefMaxMind.com", "latin1");
  return Buffer.from([0, 0, 1, 0, 0, 17, ...Buffer.alloc(16), ...encode(record), ...marker, ...encode(metadata)]);
}

test("geoip reads the user's database", async () => {
  const home = newHome();
  home.write(
    "city.mmdb",
    databaseOf({
      city: { names: { en: "Lyon" } },
      country: { iso_code: "FR" },
      subdivisions: [{ iso_code: "69" }],
      location: { latitude: 45.75, longitude: 4.85 },
    }),
  );
  const geoip = (more = "") => `geoip { source => "[client][ip]" database => "city.mmdb" ${more} }`;
  const [ip, location] = ["192.0.2.1", { lat: 45.75, lon: 4.85 }];
  await expectChanges(
    geoip(),
    { client: { ip } },
    {
      geoip: {
        ip,
        city_name: "Lyon",
        country_code2: "FR",
        country_code3: "FR",
        region_code: "69",
        location,
        latitude: 45.75,
        longitude: 4.85,
      },
    },
    home,
  );
  await expectChanges(
    geoip("ecs_compatibility => v8"),
    { client: { ip } },
    { client: { ip, geo: { city_name: "Lyon", country_iso_code: "FR", region_iso_code: "FR-69", location } } },
    home,
  );
  await expectChanges(geoip("fields => CITY_NAME target => g"), { client: { ip } }, { g: { city_name: "Lyon" } }, home);
  for (const other of ["10.0.0.1", "example.org", "fe80::1"]) {
    await expectChanges(geoip(), { client: { ip: other } }, { tags: ["_geoip_lookup_failure"] }, home);
  }
  expect(await errorOf(load("geoip { source => a }"))).toContain("database is required");
  home.write("bad.mmdb", "text");
  expect(await errorOf(load('geoip { source => a database => "bad.mmdb" }', home))).toContain("not a MaxMind database");
});
