import { z } from "zod";
import { ContainerLine } from "./container-line.ts";
import type { Entry } from "./entry.ts";
import { FRAGMENTS_KIND, Fragments } from "./fragments.ts";
import type { ParseTarget } from "./parser.ts";
import type { Held } from "./snapshot.ts";
import type { HoldingStage, Stage, StageFactory } from "./stage.ts";

const CARRIAGE_RETURN = 0x0d;
const OPEN_BRACE = 0x7b;

export const streamChoice = z.enum(["all", "stdout", "stderr"]);
export const formatChoice = z
  .string()
  .toLowerCase()
  .pipe(z.enum(["auto", "docker", "json-file", "cri"]));

export interface ContainerSettings {
  readonly stream: z.output<typeof streamChoice>;
  readonly format: z.output<typeof formatChoice>;
  readonly joinsFragments: boolean;
  readonly hasCriTags: boolean;
  /** Filestream's parser keeps Docker's newline and gives no empty `message`. The inputs do the opposite. */
  readonly isFilestream: boolean;
  readonly maxBytes: number;
}

function withoutNewline(text: string): string {
  return text.slice(0, text.charCodeAt(text.length - 2) === CARRIAGE_RETURN ? -2 : -1);
}

class Container implements HoldingStage {
  readonly timeoutMs = undefined;
  readonly #settings: ContainerSettings;
  readonly #line: ContainerLine;
  readonly #next: Stage;
  /** At most one for each stream, oldest first. */
  readonly #unfinished: Fragments[] = [];

  constructor(settings: ContainerSettings, line: ContainerLine, next: Stage) {
    this.#settings = settings;
    this.#line = line;
    this.#next = next;
  }

  get isHolding(): boolean {
    return this.#unfinished.length > 0;
  }

  push(entry: Entry, target: ParseTarget): void {
    const bytes = Buffer.from(entry.text);
    entry.setText("");
    this.pushBytes(entry, bytes, 0, bytes.length, target);
  }

  pushBytes(entry: Entry, bytes: Buffer, start: number, rawEnd: number, target: ParseTarget): void {
    // The CR is stripped here and not by the reader, because at the end of a fragment it is part of the text.
    const end = rawEnd > start && bytes[rawEnd - 1] === CARRIAGE_RETURN ? rawEnd - 1 : rawEnd;
    const { format, stream, hasCriTags, isFilestream, joinsFragments } = this.#settings;
    const line = this.#line;
    const isCri = format === "cri" || (format === "auto" && bytes[start] !== OPEN_BRACE);
    const problem = isCri
      ? line.readCri(bytes, start, end, hasCriTags)
      : line.readDocker(bytes.toString(undefined, start, end));
    if (problem !== undefined) {
      entry.setBytes(bytes, start, end);
      entry.addFields({ error: { message: problem, type: "container" } }, true);
      if (start === end) target.filtered("empty");
      else this.#next.push(entry, target);
      return;
    }
    if (stream !== "all" && stream !== line.stream) {
      target.filtered("other_stream");
      return;
    }
    entry.timestampMs = line.timestampMs;
    entry.stream = line.stream;
    entry.isDecoded ||= isFilestream;
    const isFragment = joinsFragments && (line.isPartial || this.#unfinishedOf(entry) !== undefined);
    if (isCri) {
      if (isFragment) this.#addFragment(entry, bytes, line.textStart, line.isPartial ? rawEnd : end, target);
      else entry.setBytes(bytes, line.textStart, end);
    } else {
      if (line.attrs) entry.addFields({ docker: { attrs: line.attrs } }, true);
      const text = line.isPartial || isFilestream ? line.text : withoutNewline(line.text);
      if (isFragment) this.#addFragment(entry, Buffer.from(text), 0, Buffer.byteLength(text), target);
      else entry.setText(text);
    }
    if (!isFragment) this.#next.push(entry, target);
  }

  flush(target: ParseTarget): void {
    for (const fragments of this.#unfinished.splice(0)) this.#next.push(fragments.join(), target);
  }

  save(): Held[] {
    return this.#unfinished.map((fragments) => fragments.save());
  }

  restore(held: Held): boolean {
    const { stream, joinsFragments, maxBytes } = this.#settings;
    const canFinish = held.kind === FRAGMENTS_KIND && joinsFragments && (stream === "all" || stream === held.stream);
    if (canFinish) this.#unfinished.push(Fragments.restore(held, maxBytes));
    return canFinish;
  }

  #unfinishedOf(entry: Entry): Fragments | undefined {
    for (const fragments of this.#unfinished) if (fragments.entry.stream === entry.stream) return fragments;
    return undefined;
  }

  #addFragment(piece: Entry, bytes: Buffer, start: number, end: number, target: ParseTarget): void {
    let fragments = this.#unfinishedOf(piece);
    if (!fragments) {
      fragments = new Fragments(piece, this.#settings.maxBytes);
      this.#unfinished.push(fragments);
    }
    fragments.add(piece, bytes, start, end);
    if (this.#line.isPartial) return;
    this.#unfinished.splice(this.#unfinished.indexOf(fragments), 1);
    this.#next.push(fragments.join(), target);
  }
}

export function createContainer(settings: ContainerSettings): StageFactory {
  const line = new ContainerLine();
  return (next) => new Container(settings, line, next);
}
