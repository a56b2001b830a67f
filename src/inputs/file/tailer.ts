import { basename } from "node:path";
import { type Cancel, every, sleep } from "../../platform/clock.ts";
import { childPath } from "../../plugin/folder-walk.ts";
import type { Explanation, InputContext, SourceStatus } from "../../plugin/input.ts";
import { Adoption, type History } from "./adopt.ts";
import { DescriptorPool } from "./descriptors.ts";
import { explainPath } from "./explain.ts";
import { loadInflater } from "./gzip-bytes.ts";
import { commonsOf, type Host } from "./host.ts";
import { Lifecycle, TICK_MS } from "./lifecycle.ts";
import { locateByContent, reclaimByInode } from "./locate.ts";
import { parseRotatedName, possibleBases } from "./rotation-names.ts";
import { ScanState } from "./scan-state.ts";
import { ScanTimer } from "./scan-timer.ts";
import type { FileSettings } from "./settings.ts";
import { type InputRecord, loadInputState, saveInputRecord, sweepAbandoned } from "./stored-streams.ts";
import type { Stream } from "./stream.ts";
import { fileKey } from "./stream-record.ts";
import { StreamSet } from "./stream-set.ts";
import { type Sighting, Survey } from "./survey.ts";
import { Takeover } from "./takeover.ts";
import { Watchers } from "./watchers.ts";

const ONCE_RETRIES = 10;
/** How long a stop waits for its last positions to reach the disk, after which delivered rescues can go. */
const SETTLE_MS = 1000;
/** Writes that follow each other within this are looked at together. */
const COALESCE_MS = 15;

/** Keeps a set of streams in step with the files on disk, by comparing the two again and again. */
export class Tailer {
  readonly host: Host;
  readonly streams: StreamSet;
  readonly scans: ScanTimer;
  readonly #adoption: Adoption;
  readonly #lifecycle: Lifecycle;
  readonly #watchers: Watchers;
  readonly #startedMs: number;
  readonly #changed = new Set<Stream>();
  #record: InputRecord;
  #byPath = new Map<string, Stream>();
  #origins: ReadonlyMap<string, string> = new Map();
  /** Files that are of interest but have no stream, as they are empty or look like copies. */
  #waiting = new Map<string, Sighting>();
  #cancelTick: Cancel | undefined;

  constructor(settings: FileSettings, context: InputContext) {
    const commons = commonsOf(context);
    const pulse = context.pulses.register(`the scanner of input ${context.key}`, 0);
    this.scans = new ScanTimer(context.clock, context.once ? undefined : settings.scanMs, () => this.#scan(), pulse);
    this.host = {
      settings,
      context,
      commons,
      descriptors: new DescriptorPool(settings.maxOpenFiles, commons.descriptors),
      pulse,
      isStopping: false,
      retriesLeft: context.once ? ONCE_RETRIES : Number.POSITIVE_INFINITY,
      requestScan: (withinMs) => this.scans.request(withinMs),
      awaitsSuccessor: ({ origin }) => this.#waiting.has(origin),
    };
    this.streams = new StreamSet(this.host);
    this.#adoption = new Adoption(this.host, this.streams);
    this.#lifecycle = new Lifecycle(this.host, this.streams);
    this.#watchers = new Watchers(context, (folder, change, name) => this.#onChange(folder, change, name));
    this.#startedMs = context.clock.nowMs();
    const { input, streams } = loadInputState(this.host);
    this.#record = input;
    for (const record of streams) this.streams.add(record, true);
  }

  async start(): Promise<void> {
    if ([...this.streams].some(({ record }) => record.place.isGzip)) await loadInflater();
    this.#cancelTick = every(this.host.context.clock, TICK_MS, () => this.#lifecycle.tick());
    await this.scans.runNow();
  }

  async stop(graceMs: number): Promise<void> {
    const { clock } = this.host.context;
    // A file that has just been deleted can still be rescued.
    for (const stream of this.streams) if (!stream.isSettled) stream.refresh();
    this.host.isStopping = true;
    await this.scans.stop();
    this.#watchers.reconcile(new Set());
    this.#cancelTick?.();
    const deadlineMs = clock.monotonicMs() + graceMs;
    const hasUnacked = (): boolean =>
      [...this.streams].some((stream) => stream.cursors.some((cursor) => cursor.hasUnacked));
    while (hasUnacked() && clock.monotonicMs() < deadlineMs) await sleep(clock, 10);
    for (const stream of this.streams) await stream.deleted?.closed;
    await Promise.race([this.host.context.store.durable(), sleep(clock, SETTLE_MS)]);
    this.#lifecycle.tick();
    for (const stream of this.streams) this.streams.remove(stream);
  }

  sources(onlyBusy = false): SourceStatus[] {
    const statuses: SourceStatus[] = [];
    for (const { cursors } of this.streams)
      for (const cursor of cursors) if (!onlyBusy || cursor.isBusy) statuses.push(cursor.status());
    return statuses;
  }

  explain(path: string): Explanation | undefined {
    return explainPath(this.host, this.streams, this.#adoption, path);
  }

  async #scan(): Promise<void> {
    const { host, streams } = this;
    const survey = new Survey(
      host,
      [...streams].map((stream) => stream.record),
    );
    const scan = new ScanState(host, survey);
    const lost = reclaimByInode(scan, streams);
    if (lost.length > 0) {
      const searching = lost.filter((stream) => stream.isLocating);
      await locateByContent(
        scan,
        lost,
        new Set(this.#indexPlaces().keys()),
        (sighting) => !this.#adoption.verdictOn(sighting),
      );
      for (const stream of searching) if (!stream.isPlaced && !stream.isLocating) this.#lifecycle.onGone(stream);
    }
    const isFirstScan = !this.#record.isScanned;
    const takeover = isFirstScan ? Takeover.load(host) : undefined;
    const history: History = { sinceMs: this.#record.sinceMs, startedMs: this.#startedMs, isFirstScan, takeover };
    await this.#adoption.run(scan, history);
    if (host.isStopping) return;
    if (isFirstScan) this.#finishFirstScan(survey, takeover);

    for (const stream of streams)
      if (stream.isPlaced) this.#afterScan(stream, survey.sightings.get(fileKey(stream.record.place)));
    this.#byPath = this.#indexPlaces();
    this.#origins = survey.origins;
    const unclaimed = [...survey.sightings].filter(([key]) => !scan.claimed.has(key));
    this.#waiting = new Map(unclaimed.map(([, sighting]) => [sighting.path, sighting]));
    if (!host.context.once && this.#watchers.reconcile(survey.folders)) this.scans.request();
    if (host.context.clock.nowMs() - this.#startedMs > host.settings.scanMs / 2) sweepAbandoned(host);
  }

  #finishFirstScan(survey: Survey, takeover: Takeover | undefined): void {
    const { context, settings } = this.host;
    this.#record = { ...this.#record, isScanned: true };
    saveInputRecord(this.host, this.#record);
    void context.store.durable("snapshot");
    if (takeover?.adoptedFiles) context.log.info(`took over Filebeat's positions in ${takeover.adoptedFiles} files`);
    if (survey.sightings.size === 0)
      context.log.info(`no file matches ${settings.globs.map(({ source }) => source).join(", ")} yet`);
  }

  #afterScan(stream: Stream, sighting: Sighting | undefined): void {
    const { origin } = stream.record;
    const isRenamed =
      sighting?.role === "matched" &&
      sighting.origin !== origin &&
      !possibleBases(basename(sighting.path)).has(basename(origin));
    if (isRenamed) this.streams.rename(stream, sighting);
    this.#lifecycle.afterScan(stream, sighting !== undefined);
  }

  #indexPlaces(): Map<string, Stream> {
    const byPath = new Map<string, Stream>();
    for (const stream of this.streams) if (stream.isPlaced) byPath.set(stream.record.place.path, stream);
    return byPath;
  }

  #onChange(folder: string, change: "content" | "entry", name: string | undefined): void {
    const path = childPath(folder, name ?? "");
    const stream = this.#byPath.get(path);
    if (stream) this.#lookSoon(stream);
    if (change === "content") {
      if (this.#waiting.has(path) || (stream && !stream.isPlaced)) this.scans.request();
      return;
    }
    const matters =
      stream ||
      name === undefined ||
      name === basename(folder) ||
      this.#waiting.has(path) ||
      this.#origins.has(path) ||
      this.#origins.has(childPath(folder, parseRotatedName(name)?.baseName ?? "")) ||
      this.host.settings.globs.some((glob) => glob.leadsToMatch(path));
    if (matters) this.scans.request();
  }

  #lookSoon(stream: Stream): void {
    if (this.#changed.has(stream)) return;
    // A closed file is opened at once, since it could be deleted before the look.
    if (stream.file.openedMs === undefined) stream.refresh();
    if (this.#changed.add(stream).size > 1) return;
    this.host.context.clock.after(COALESCE_MS, () => {
      for (const changed of this.#changed) if (!this.host.isStopping) changed.refresh();
      this.#changed.clear();
    });
  }
}
