import { gzipSync } from "node:zlib";

export const SCHEMES = ["numbered", "dated", "copytruncate", "kubelet", "s6", "replaced"];

/**
 * One application's log, and whatever rotates it. Each method is a generator that yields the pause before its next
 * step, so the forwarder can see every state in between, and die in it.
 */
export class LogWriter {
  /** Every line written, with the file that it went to. */
  lines = [];
  #world;
  #fs;
  #random;
  #file;
  #generation = 0;
  /** Whether the present file has at some time held nothing but what another starts with too. */
  #start;
  #archives = [];

  constructor(world, name, isMultiline) {
    const { random } = world;
    this.#world = world;
    this.#fs = world.disks.fs;
    this.#random = random;
    this.name = name;
    this.isMultiline = isMultiline;
    this.scheme = random.pick(SCHEMES);
    this.packs = this.scheme === "kubelet" ? "later" : random.pick(["never", "later", "at once"]);
    // Files that start alike must still be told apart.
    this.header = !isMultiline && random.chance(0.3) ? `# ${"h".repeat(random.pick([10, 1500]))}\n` : "";
    const folder = `/logs/${name}`;
    this.path = `${folder}/${{ kubelet: "0.log", s6: "current" }[this.scheme] ?? "app.log"}`;
    this.glob = random.chance(0.4) ? `${this.scheme === "s6" ? `${folder}/` : this.path}*` : this.path;
    this.#fs.makeFolder(folder);
    this.#begin(this.#fs.create(this.path));
    if (this.scheme === "kubelet") {
      this.glob = `/logs/links/${name}*.log`;
      this.#fs.makeFolder("/logs/links");
      this.#fs.create(`/logs/links/${name}.log`, "link", this.path);
    }
  }

  *run() {
    const random = this.#random;
    while (!this.#world.isCalm) {
      yield* this.#writeBurst();
      if (random.chance(0.2)) yield* this.#rotate();
      if (
        this.#archives.length > 1 &&
        random.chance(0.3) &&
        this.#world.allowsDeletion(this.#fs.find(this.#archives[0]))
      )
        this.#fs.remove(this.#archives.shift());
      yield random.pick([0, 10, 100, 400, 1500]);
    }
  }

  #begin(file) {
    this.#file = file;
    this.#generation++;
    this.#start = { isAlike: this.header !== "" };
    if (this.header) this.#fs.write(file, this.header);
  }

  *#writeBurst(isExcused = false) {
    const random = this.#random;
    const firstIndex = this.lines.length;
    let text = "";
    for (let count = random.pick([1, 1, 3, 30]); count > 0; count--) {
      const indent = this.isMultiline && this.lines.length > 0 && random.chance(0.5) ? " " : "";
      const line = `${indent}${this.name}-${this.lines.length} ${random.pick(["", 'é"\\', "x".repeat(random.int(1, 150))])}`;
      this.lines.push({
        text: line,
        file: `${this.name}/${this.#generation}`,
        isExcused,
        start: this.#start,
      });
      text += `${line}\n`;
    }
    const bytes = Buffer.from(text);
    const cut = random.chance(0.3) ? random.int(1, bytes.length) : bytes.length;
    if (this.#file.data.length === 0 && cut <= `${this.name}-${firstIndex}`.length) this.#start.isAlike = true;
    this.#fs.write(this.#file, bytes.subarray(0, cut));
    if (cut === bytes.length) return;
    yield random.pick([0, 30, 600]);
    this.#fs.write(this.#file, bytes.subarray(cut));
  }

  *#rotate() {
    const [fs, random] = [this.#fs, this.#random];
    const pause = () => random.pick([0, 0, 2, 60]);
    if (this.scheme === "replaced") {
      if (!this.#world.allowsDeletion(this.#file)) return;
      fs.remove(this.path);
      yield pause();
      this.#begin(fs.create(this.path));
      return;
    }
    if (this.packs === "later" && this.#archives.length > 0) yield* this.#packNewest();
    const target = yield* this.#makeRoom();
    if (this.scheme === "copytruncate") {
      const { data } = this.#file;
      const copy = fs.create(target);
      const cut = random.int(0, data.length);
      fs.write(copy, data.subarray(0, cut));
      yield pause();
      fs.write(copy, data.subarray(cut));
      // What is written between the copy and the truncation is lost to anyone who is not quick enough.
      if (data.length > 3000 && random.chance(0.3)) yield* this.#writeBurst(true);
      yield pause();
      fs.truncate(this.#file, 0);
      yield pause();
      this.#begin(this.#file);
    } else if (this.scheme === "s6") {
      const previous = this.path.replace("current", "previous");
      const old = this.#file;
      fs.rename(this.path, previous);
      yield pause();
      this.#begin(fs.create(this.path));
      fs.link(target, old);
      yield pause();
      fs.remove(previous);
    } else {
      fs.rename(this.path, target);
      yield pause();
      const fresh = fs.create(this.path);
      // The writer goes on in the renamed file until it is told to reopen.
      while (!this.isMultiline && random.chance(0.4)) {
        yield random.pick([0, 50, 700]);
        yield* this.#writeBurst();
      }
      this.#begin(fresh);
    }
    this.#archives.push(target);
    if (this.packs === "at once" && this.scheme !== "s6") yield* this.#packNewest();
  }

  *#makeRoom() {
    const serial = String(this.#generation).padStart(6, "0");
    if (this.scheme === "s6") return this.path.replace("current", `@400000000000000000${serial}.s`);
    if (this.scheme === "dated") return `${this.path}-20300101${serial}`;
    if (this.scheme === "kubelet") return `${this.path}.20300101-${serial}`;
    for (const [index, from] of this.#archives.entries()) {
      this.#archives[index] = from.replace(/\.(\d+)/, (_, number) => `.${Number(number) + 1}`);
      this.#fs.rename(from, this.#archives[index]);
      yield this.#random.pick([0, 0, 1]);
    }
    return `${this.path}.1`;
  }

  *#packNewest() {
    const [fs, random] = [this.#fs, this.#random];
    const from = this.#archives.at(-1);
    if (from.endsWith(".gz") || this.scheme === "s6") return;
    const source = fs.find(from);
    const packed = gzipSync(source.data);
    const isKubelet = this.scheme === "kubelet";
    const archive = fs.create(isKubelet ? `${from}.tmp` : `${from}.gz`);
    const cut = random.int(0, packed.length);
    fs.write(archive, packed.subarray(0, cut));
    yield random.pick([0, 5, 100]);
    fs.write(archive, packed.subarray(cut));
    if (isKubelet) fs.rename(`${from}.tmp`, `${from}.gz`);
    else archive.modifiedMs = source.modifiedMs;
    yield random.pick([0, 0, 40]);
    fs.remove(from);
    this.#archives[this.#archives.length - 1] = `${from}.gz`;
  }
}
