import { execFileSync } from "node:child_process";

const EVENTS_PER_WRITE = 2000;

/** The lines of the events `first`, `first + step` and so on, below `end`. */
export function textOf(kind, first, end, step = 1) {
  let text = "";
  for (let number = first; number < end; number += step) text += `${kind.text(number)}\n`;
  return text;
}

/** Deals `count` events over the files `folder/nameOf(index)` in `home`. */
export function writeLoad(home, kind, { count, files = 1, folder = "logs", nameOf = (index) => `${index}.log` }) {
  let bytes = 0;
  const stride = files * EVENTS_PER_WRITE;
  for (let index = 0; index < files; index++) {
    for (let first = index; first < count; first += stride) {
      const chunk = Buffer.from(textOf(kind, first, Math.min(count, first + stride), files));
      home.append(`${folder}/${nameOf(index)}`, chunk);
      bytes += chunk.length;
    }
  }
  // Or the forwarder's first fsync might wait for the whole load to be written out.
  execFileSync("sync", ["--file-system", home.folder]);
  return { kind, count, bytes, glob: home.path(`${folder}/*.log`) };
}

/**
 * Calls `write(first, end)` every `tickMs` with the events that have fallen due, until `count` are written.
 * The pace follows the clock, so a late tick is made up for.
 */
export async function writeSteadily({ count, perSecond, tickMs }, write) {
  const startMs = performance.now();
  for (let written = 0; written < count; await Bun.sleep(tickMs)) {
    const due = Math.min(count, Math.floor(((performance.now() - startMs) * perSecond) / 1000));
    if (due > written) write(written, due);
    written = due;
  }
}
