import { errorCode } from "../../platform/errors.ts";
import type { InputContext } from "../../plugin/input.ts";
import { writePersistently } from "../../registry/disk-failure.ts";
import type { Pulse } from "../../telemetry/pulses.ts";
import { DescriptorPool } from "./descriptors.ts";
import { RescueStore } from "./rescue-store.ts";
import type { FileSettings } from "./settings.ts";
import type { StreamRecord } from "./stream-record.ts";

/** What all the file inputs of a process share. */
export interface Commons {
  readonly descriptors: DescriptorPool;
  readonly rescues: RescueStore;
  readonly recovered: Promise<void>;
  /** The ids of the streams that some running input follows. */
  readonly followed: Set<string>;
  /** For each output, the readers that are part-way through an archive. Each holds an inflater, so few may be. */
  readonly unpacking: Map<string, Set<object>>;
  sweptMs: number | undefined;
}

const COMMONS = new WeakMap<object, Commons>();

export function commonsOf(context: InputContext): Commons {
  let commons = COMMONS.get(context.store);
  if (!commons) {
    const rescues = new RescueStore(context, context.rescueMaxBytes);
    commons = {
      descriptors: DescriptorPool.forProcess(context.disk.descriptorLimit()),
      rescues,
      recovered: writePersistently(context, { failure: undefined }, () => rescues.recover()),
      followed: new Set(),
      unpacking: new Map(),
      sweptMs: undefined,
    };
    COMMONS.set(context.store, commons);
  }
  return commons;
}

/** What the parts of one file input share. */
export interface Host {
  readonly settings: FileSettings;
  readonly context: InputContext;
  readonly commons: Commons;
  readonly descriptors: DescriptorPool;
  /** The scanner's heartbeat. */
  readonly pulse: Pulse;
  isStopping: boolean;
  retriesLeft: number;
  /** The origin whose generations are being given streams. None of them starts before all are known. */
  adoptingOrigin?: string | undefined;
  requestScan(withinMs?: number): void;
  /** Whether an empty file stands at the stream's origin, ready to carry on from it. */
  awaitsSuccessor(record: StreamRecord): boolean;
}

const LASTING_FAULTS = ["EACCES", "EPERM", "ELOOP", "ENAMETOOLONG"];
const RETRY_MS = 1000;

/** Asks for an early scan after a fault that may pass, and says whether it is one. `--once` gives up at last. */
export function retryIfPassing(host: Host, error: unknown): boolean {
  if (LASTING_FAULTS.includes(errorCode(error) ?? "") || host.retriesLeft-- <= 0) return false;
  host.requestScan(RETRY_MS);
  return true;
}
