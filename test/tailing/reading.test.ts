import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { chmodSync, closeSync, mkdirSync, openSync, rmSync, symlinkSync, truncateSync, writeSync } from "node:fs";
import { asText, BINARY, numbered, pause } from "../support/binary.ts";
import { seeded } from "../support/random.ts";
import { withRig } from "./support.ts";

const offsets = (rig) => rig.sink.events.map((event) => [event.message, event.log.offset]);

test.concurrent(
  "offsets are exact in bytes, with LF, CRLF, empty lines and a restart",
  withRig({}, async (rig) => {
    rig.append("logs/app.log", "é\r\n\n日本\n");
    await rig.once();
    rig.append("logs/app.log", "a\rb\r\r\nlast\n");
    await rig.once();
    expect(offsets(rig)).toEqual([
      ["é", 0],
      ["日本", 5],
      ["a\rb\r", 12],
      ["last", 18],
    ]);
  }),
);

test.concurrent(
  "globs take **, classes and exclude_files",
  withRig({ paths: ["logs/**/[a-c]?.log"], exclude_files: "b1" }, async (rig) => {
    for (const name of ["a1.log", "x/y/c2.log", "b1.log", "d1.log", "a12.log"]) rig.write(`logs/${name}`, `${name}\n`);
    expect((await rig.finish()).sort()).toEqual(["a1.log", "x/y/c2.log"]);
  }),
);

test.concurrent(
  "notifications find new lines, files and folders long before any scan or poll",
  withRig({ paths: ["logs/*/*.log"], scan_frequency: "1h", backoff: "1h", max_backoff: "1h" }, async (rig) => {
    rig.log("a/one.log");
    await rig.up();
    for (const name of ["a/one.log", "a/two.log", "b/three.log", "b/three.log"]) {
      rig.log(name);
      await rig.caughtUp();
    }
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "one large file does not starve a new small one",
  withRig({ paths: ["logs/*.log"] }, async (rig) => {
    rig.write("logs/big.log", asText(numbered("big", 500_000)));
    rig.forwarder = rig.start();
    await rig.forwarder.until(() => rig.sink.deliveries.length > 0);
    rig.write("logs/small.log", "small\n");
    await rig.forwarder.until(() => rig.sink.messages.includes("small"));
    expect(rig.sink.messages.indexOf("small")).toBeLessThan(250_000);
  }),
);

test.concurrent(
  "a half-written line waits for its end, across a kill too",
  withRig({}, async (rig) => {
    rig.log("app.log", 1);
    rig.append("logs/app.log", '{"half":');
    await rig.up();
    await pause(1200);
    await rig.forwarder.kill();
    await rig.up();
    rig.append("logs/app.log", "true}\n");
    rig.written.push('{"half":true}');
    await rig.caughtUp();
    expect(rig.sink.messages).toEqual(rig.written);
  }),
);

const ENDINGS = {
  deleted: [{}, (rig) => rmSync(rig.at("app.log"))],
  "rotated and packed": [{}, (rig) => [rig.move("app.log", "app.log.1"), rig.gzip("app.log.1")]],
  "copied and truncated": [{}, (rig) => rig.copyTruncate("app.log", "app.log.1")],
  inactive: [{ close_inactive: "1s" }, () => {}],
};
for (const [ending, [input, end]] of Object.entries(ENDINGS)) {
  test.concurrent(
    `a last line with no newline is sent once its file is ${ending}`,
    withRig(input, async (rig) => {
      rig.log("app.log", 1);
      rig.append("logs/app.log", "no newline");
      await rig.up();
      end(rig);
      rig.written.push("no newline");
      expect(await rig.finish()).toEqual(rig.written);
    }),
  );
}

test.concurrent(
  "a line that was sent unfinished does not shadow its finished self",
  withRig({}, async (rig) => {
    rig.write("logs/app.log", "first\n");
    await rig.once();
    execFileSync("cp", ["-a", rig.path("data"), rig.path("before")]);
    rig.append("logs/app.log", "abc");
    await rig.once();
    // As if the process had died before it recorded the acknowledgement.
    execFileSync("cp", ["-aT", rig.path("before"), rig.path("data")]);
    rig.append("logs/app.log", "def\n");
    await rig.once();
    expect(rig.sink.messages).toEqual(["first", "abc", "abcdef"]);
  }),
);

test.concurrent(
  "the hole that truncation leaves under a writer without O_APPEND is skipped",
  withRig({}, async (rig) => {
    const writer = openSync(rig.at("app.log"), "w");
    const write = (lines) => [writeSync(writer, asText(lines)), rig.written.push(...lines)];
    write(numbered("before", 30_000));
    await rig.up();
    truncateSync(rig.at("app.log"));
    write(["after"]);
    closeSync(writer);
    expect(await rig.finish()).toEqual(rig.written);
    expect(rig.sink.events.at(-1).log.offset).toBe(asText(rig.written.slice(0, -1)).length);
    expect(rig.forwarder.stderr).toContain("NUL bytes");
  }),
);

test.concurrent(
  "a hole ends the line before it, and a lone NUL is text",
  withRig({}, async (rig) => {
    rig.write("logs/app.log", `a\0b\ncut${"\0".repeat(4000)}next\n`);
    await rig.once();
    expect(offsets(rig)).toEqual([
      ["a\0b", 0],
      ["cut", 4],
      ["next", 4007],
    ]);
  }),
);

test.concurrent(
  "a 300 MB line is cut at max_bytes and flagged, in bounded memory",
  withRig({ max_bytes: 1000 }, async (rig) => {
    const block = Buffer.alloc(10_000_000, "x");
    for (let count = 0; count < 30; count++) rig.append("logs/app.log", block);
    rig.append("logs/app.log", "\n");
    rig.log("app.log", 1);
    await rig.up();
    expect(rig.sink.events.map(({ message, log }) => [message.length, log.offset, log.flags])).toEqual([
      [1000, 0, ["truncated"]],
      [6, 300_000_001, undefined],
    ]);
    expect(rig.peakMiB).toBeLessThan(120);
  }),
);

for (const name of ["app.log", "app.log.gz"]) {
  test.concurrent(
    `lines of every length around the read size come out whole from ${name}`,
    withRig({ paths: [`logs/${name}`], max_bytes: 300_000 }, async (rig) => {
      const random = seeded(1);
      const lengths = [131_070, 131_071, 131_072, 131_073, 5, 262_143, 262_144, 300_000, 300_001, 700_000, 1, 131_072];
      const lines = lengths.map((length) => Array.from({ length }, () => random.pick("abcdefgh")).join(""));
      rig.write("logs/app.log", lines.join("\r\n"));
      if (name.endsWith(".gz")) rig.gzip("app.log");
      await rig.once();
      expect(rig.sink.messages.map((message, index) => message === lines[index].slice(0, 300_000))).toEqual(
        lengths.map(() => true),
      );
      expect(rig.sink.events.map(({ log }) => log.flags !== undefined)).toEqual(
        lengths.map((length) => length > 300_000),
      );
    }),
  );
}

test.concurrent(
  "a pipe, a folder, a dangling link and an unreadable file get one warning each and block nothing",
  withRig({ paths: ["logs/*.log"], symlinks: true, scan_frequency: "100ms" }, async (rig) => {
    execFileSync("mkfifo", [rig.at("pipe.log")]);
    mkdirSync(rig.at("folder.log"));
    symlinkSync("nowhere", rig.at("dangling.log"));
    chmodSync(rig.write("logs/secret.log", "secret\n"), 0);
    rig.log("app.log");
    // Root can read anything until it gives that right up.
    const unprivileged = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : [];
    const { stderr } = await rig
      .up({ command: [...unprivileged, BINARY] })
      .then(async (run) => pause(800).then(() => run));
    for (const name of ["pipe", "folder", "dangling", "secret"])
      expect(stderr.split(`not reading ${rig.at(name)}.log`).length).toBe(2);
    chmodSync(rig.at("secret.log"), 0o644);
    rig.written.push("secret");
    expect(await rig.finish()).toEqual(rig.written);
  }),
);

test.concurrent(
  "the sink ends with every line, each under one id, after 50 kills under a steady writer",
  withRig({}, async (rig) => {
    const random = seeded(50);
    const writer = setInterval(() => rig.log("app.log", random.int(1, 10)), 5);
    for (let kills = 0; kills < 50; kills++) {
      const run = rig.start();
      const delivered = rig.sink.deliveries.length;
      if (random.chance(0.7)) await run.until(() => rig.sink.deliveries.length > delivered);
      await pause(random.int(0, 120));
      await run.kill();
    }
    clearInterval(writer);
    await rig.finish();
    expect(rig.sink.messages).toEqual(rig.written);
    const stored = new Map([...rig.sink.documents.values()].map(({ id, source }) => [id, source.message]));
    expect(rig.sink.deliveries.filter(({ id, source }) => stored.get(id) !== source.message)).toEqual([]);
  }),
);
