// The kinds of load. An event's text depends only on the seed and its number, so a sink can work out what it should be.
import { seeded } from "../support/random.ts";
import { mark } from "./tally.ts";

const START_MS = Date.UTC(2026, 0, 5);
const LEVELS = ["INFO", "INFO", "INFO", "INFO", "INFO", "DEBUG", "DEBUG", "WARN", "ERROR"];
const NOUNS = ["order", "cart", "invoice", "session", "payment", "catalog", "stock", "account", "shipment", "coupon"];
const ROLES = ["Service", "Controller", "Repository", "Client", "Filter", "Handler"];
const VERBS = ["load", "save", "validate", "dispatch", "resolve", "invoke", "apply"];
const CITIES = ["Leeds", "Austin", "Lyon", "Perth", "Osaka", "Turin", "Zürich", "São Paulo"];
const AGENTS = [
  "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36",
  "Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Mobile/15E148",
  "Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0",
  "curl/8.11.0",
  "kube-probe/1.31",
];

const hex = (random) => random.int(0x10000000, 0x3fffffff).toString(16);
const address = (random) => `10.${random.int(0, 3)}.${random.int(0, 255)}.${random.int(1, 254)}`;
const route = (random) => `/api/v${random.int(1, 2)}/${random.pick(NOUNS)}s/${random.int(1, 99_999)}`;
const TYPES = NOUNS.flatMap((noun) => ROLES.map((role) => [noun, noun[0].toUpperCase() + noun.slice(1) + role]));

/** Some need escapes in JSON, and a few are not ASCII. */
const SENTENCES = [
  (random) => `request to ${route(random)} from ${address(random)} finished in ${random.int(1, 900)} ms`,
  (random) => `accepted connection from ${address(random)}:${random.int(1024, 65_535)}`,
  (random) => `cache miss for ${random.pick(NOUNS)}:${hex(random)}, falling back to the database`,
  (random) => `committed offset ${random.int(1, 9e6)} of partition ${random.pick(NOUNS)}-events-${random.int(0, 23)}`,
  (random) => `${random.pick(NOUNS)} ${hex(random)} moved from "pending" to "confirmed" by user ${random.int(1, 9e4)}`,
  (random) => `pool stats: active=${random.int(0, 40)} idle=${random.int(0, 40)} waiting=${random.int(0, 3)}`,
  (random) => `retry ${random.int(1, 5)} of 5 for ${address(random)}:5432 in ${random.int(50, 4000)} ms: timed out`,
  (random) => `shipment ${hex(random)} left the depot in ${random.pick(CITIES)}`,
  (random) => `wrote ${random.int(1, 9e6)} bytes to /var/lib/shop/${random.pick(NOUNS)}/${hex(random)}.seg`,
  (random) =>
    `slow query (${random.int(200, 9000)} ms): SELECT id, state, total, updated_at FROM ${random.pick(NOUNS)}s ` +
    `WHERE account_id = ${random.int(1, 9e5)} AND state <> 'closed' ORDER BY updated_at DESC LIMIT 50`,
];
const sentence = (random) => random.pick(SENTENCES)(random);

const randomFor = (seed, number) => seeded(Math.imul(seed, 0x3c6ef35f) + number);
const isoTime = (number) => new Date(START_MS + number).toISOString();

function logLine(random, number) {
  const source = `[worker-${random.int(1, 16)}] ${random.pick(TYPES)[1]}`;
  return `${isoTime(number)} ${random.pick(LEVELS)} ${source} ${mark(number)} ${sentence(random)}`;
}

/** A kind whose events arrive as written. Fluent Bit names the field `log`. */
const verbatim = (name, text) => ({
  name,
  text,
  matches: (event, number) => (event.message ?? event.log) === text(number),
});

/** Application log lines, of about 130 bytes unless `lengthCharacters` is given. */
export function plainLines(seed, lengthCharacters = undefined) {
  return verbatim("plain", (number) => {
    const random = randomFor(seed, number);
    let line = logLine(random, number);
    while (line.length < lengthCharacters) line += `; ${sentence(random)}`;
    return line.slice(0, lengthCharacters);
  });
}

function stackTrace(random) {
  const frames = Array.from({ length: random.int(6, 30) }, () => {
    const [noun, type] = random.pick(TYPES);
    return `\n\tat com.example.shop.${noun}.${type}.${random.pick(VERBS)}(${type}.java:${random.int(20, 900)})`;
  });
  return `java.lang.IllegalStateException: ${sentence(random)}${frames.join("")}`;
}

/** One event in four has a stack trace, which makes most of the lines continuations. */
export function javaLines(seed) {
  return verbatim("java", (number) => {
    const random = randomFor(seed, number);
    let text = logLine(random, number);
    if (!random.chance(0.25)) return text;
    text += `\n${stackTrace(random)}`;
    return random.chance(0.3) ? `${text}\nCaused by: ${stackTrace(random)}\n\t... ${random.int(5, 40)} more` : text;
  });
}

/** JSON records in the CRI format. */
export function containerLines(seed) {
  const record = (number) => {
    const random = randomFor(seed, number);
    return {
      level: random.pick(LEVELS).toLowerCase(),
      logger: random.pick(TYPES)[1],
      request_id: mark(number),
      duration_ms: random.int(0, 900),
      msg: sentence(random),
    };
  };
  return {
    name: "containers",
    text(number) {
      const time = `${isoTime(number).slice(0, -1)}${100_000 + ((number * 7919) % 900_000)}Z`;
      return `${time} ${number % 23 === 0 ? "stderr" : "stdout"} F ${JSON.stringify(record(number))}`;
    },
    matches: (event, number) =>
      event.cluster === "bench" && Object.entries(record(number)).every(([name, value]) => event[name] === value),
  };
}

/** The combined log format of Apache and nginx. */
export function accessLines(seed) {
  const request = (number) => {
    const random = randomFor(seed, number);
    const [, day, month, year, clock] = new Date(START_MS + number).toUTCString().split(" ");
    return {
      clientip: address(random),
      auth: random.chance(0.1) ? `user${random.int(1, 999)}` : "-",
      timestamp: `${day}/${month}/${year}:${clock} +0000`,
      verb: random.pick(["GET", "GET", "GET", "GET", "POST", "PUT"]),
      request: `${route(random)}?id=${mark(number)}`,
      response: String(random.pick([200, 200, 200, 200, 200, 201, 304, 404, 500])),
      bytes: String(random.int(40, 90_000)),
      referrer: random.chance(0.5) ? "-" : `https://shop.example/${random.pick(NOUNS)}`,
      agent: random.pick(AGENTS),
    };
  };
  return {
    name: "access",
    text(number) {
      const { clientip, auth, timestamp, verb, request: target, response, bytes, referrer, agent } = request(number);
      return `${clientip} - ${auth} [${timestamp}] "${verb} ${target} HTTP/1.1" ${response} ${bytes} "${referrer}" "${agent}"`;
    },
    // Grok's patterns keep the quotes around the referrer and the agent.
    matches: (event, number) =>
      Object.entries(request(number)).every(([name, value]) => [value, `"${value}"`].includes(event[name])),
  };
}
