import { z } from "zod";
import { Constants } from "../../src/event/constants.ts";
import { createParsing, parsingShape } from "../../src/parsers/parsing.ts";
import { checksumBytes, viewOf } from "../../src/text/checksum.ts";
import { parseJson, stringifyJson } from "../../src/text/json.ts";
import { configOf } from "../support/unit.ts";

export const READ_MS = Date.parse("2025-01-15T12:00:00Z");

export function parsingOf(input, reports = []) {
  const node = configOf(input, { reports });
  return createParsing(node.parse(z.object(parsingShape), "part"), input.type ?? "log", node);
}

export const filestream = (...parsers) => ({ type: "filestream", parsers });
export const cri = (stream, tag, text) => `2024-05-06T07:08:01.123456789Z ${stream} ${tag} ${text}`;
export const docker = (log, stream = "stdout", more = {}) =>
  JSON.stringify({ log, stream, time: "2024-05-06T07:08:01.123456789Z", ...more });

/** A file's bytes from its lines, each text or bytes. */
export const fileOf = (lines) => Buffer.concat(lines.flatMap((line) => [Buffer.from(line), Buffer.from("\n")]));

/** Splits a whole file as the reader does. */
export function linesOf(parsing, content, streamId = "s") {
  const bytes = Array.isArray(content) ? fileOf(content) : Buffer.from(content);
  const framing = parsing.framingFor(bytes.subarray(0, 4));
  const { terminator, carriageReturn, unitBytes } = framing;
  const lines = [];
  for (let start = framing.bomBytes, at = start; at < bytes.length; at += unitBytes) {
    if (!bytes.subarray(at, at + terminator.length).equals(terminator)) continue;
    const hasReturn = at > start && bytes.subarray(at - carriageReturn.length, at).equals(carriageReturn);
    const wholeEnd = at - (hasReturn ? carriageReturn.length : 0);
    const end = Math.min(wholeEnd, start + parsing.maxLineBytes);
    const checksum = checksumBytes(viewOf(bytes), start, end);
    const offset = start === framing.bomBytes && !framing.decode ? 0 : start;
    lines.push({ bytes, start, end, framing, streamId, offset, checksum, isCut: end < wholeEnd });
    start = at + terminator.length;
    at = start - unitBytes;
  }
  return lines;
}

/** Collects events as plain fields, with their ids beside them. */
export function collector() {
  const target = {
    events: [],
    ids: [],
    reasons: [],
    constants: new Constants({ log: { file: { path: "a.log" } }, "@metadata": { beat: "filebeat" } }),
    memory: new Map(),
    readMs: READ_MS,
    emit(event) {
      target.events.push(event.toFields());
      target.ids.push(event.id);
    },
    filtered: (reason) => target.reasons.push(reason),
  };
  return target;
}

/** A snapshot as it comes back from the registry. */
export const stored = (snapshot) => (snapshot === undefined ? undefined : parseJson(stringifyJson(snapshot)));

/** The events of a whole file. */
export async function parse(input, content) {
  const parsing = await parsingOf(input);
  const target = collector();
  const parser = parsing.open(undefined);
  for (const line of linesOf(parsing, content)) parser.push(line, target);
  parser.flush("final", target);
  return target.events;
}

export const messages = async (input, content) => (await parse(input, content)).map((event) => event.message);

/** The events without what every event has. */
export async function bodies(input, content) {
  return (await parse(input, content)).map(({ "@timestamp": _time, "@metadata": _meta, log: _log, ...body }) => body);
}
