import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";

const WRITER = "/lib/systemd/systemd-journal-remote";
export const MACHINE_ID = "0123456789abcdef0123456789abcdef";

/** One field in the journal's export format. The binary form takes any bytes. */
function exportField(name, value) {
  const bytes = Buffer.from(value);
  if (name.startsWith("__") || name === "_BOOT_ID") return Buffer.from(`${name}=${value}\n`);
  const size = Buffer.alloc(8);
  size.writeUInt32LE(bytes.length);
  return Buffer.concat([Buffer.from(`${name}\n`), size, bytes, Buffer.from("\n")]);
}

/** Real journal files in a test's folder, written by systemd's own code. */
export class Journal {
  bootId = "1".repeat(32);
  file = "first.journal";
  #lastMicros = 0;

  constructor(home) {
    this.folder = home.path("journal");
    mkdirSync(this.folder);
  }

  /** An entry is a message, or its fields. A list repeats a field, and `timeMs` sets the time. */
  write(entries) {
    const exported = entries.flatMap((entry) => {
      const { timeMs = Date.now(), ...own } = typeof entry === "string" ? { MESSAGE: entry } : entry;
      this.#lastMicros = Math.max(this.#lastMicros + 1, timeMs * 1000);
      const time = String(this.#lastMicros);
      const fields = {
        __REALTIME_TIMESTAMP: time,
        __MONOTONIC_TIMESTAMP: time,
        _BOOT_ID: this.bootId,
        _MACHINE_ID: MACHINE_ID,
        ...own,
      };
      const parts = Object.entries(fields).flatMap(([name, values]) =>
        [values].flat().map((value) => exportField(name, value)),
      );
      return [...parts, Buffer.from("\n")];
    });
    const args = ["--split-mode=none", `--output=${this.folder}/${this.file}`, "-"];
    execFileSync(WRITER, args, { input: Buffer.concat(exported), stdio: "pipe" });
  }
}
