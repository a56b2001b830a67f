/** What the process needs for everything but log files: sockets, the registry, the runtime. */
const RESERVED_DESCRIPTORS = 192;
const MIN_OPEN_FILES = 8;
/** How many of the longest-unused files are looked through for one that has nothing unacknowledged. */
const EVICTION_WINDOW = 64;

export interface Holder {
  readonly isSettled: boolean;
  /** Closes the descriptor, and calls `release`. */
  closeFile(): void;
}

/** Bounds how many log files are open. An open file survives deletion, so those with unsent lines stay longest. */
export class DescriptorPool {
  readonly #limit: number;
  readonly #parent: DescriptorPool | undefined;
  /** Longest unused first. */
  readonly #holders = new Set<Holder>();

  constructor(limit: number, parent?: DescriptorPool) {
    this.#limit = limit;
    this.#parent = parent;
  }

  static forProcess(descriptorLimit: number): DescriptorPool {
    return new DescriptorPool(Math.max(MIN_OPEN_FILES, descriptorLimit - RESERVED_DESCRIPTORS));
  }

  get hasRoom(): boolean {
    return this.#holders.size < this.#limit && (this.#parent?.hasRoom ?? true);
  }

  /** Call before opening, and on each use. */
  use(holder: Holder): void {
    if (!this.#holders.delete(holder) && this.#holders.size >= this.#limit) this.#leastNeeded()?.closeFile();
    this.#holders.add(holder);
    this.#parent?.use(holder);
  }

  release(holder: Holder): void {
    this.#holders.delete(holder);
    this.#parent?.release(holder);
  }

  #leastNeeded(): Holder | undefined {
    let looked = 0;
    for (const holder of this.#holders) {
      if (holder.isSettled) return holder;
      if (++looked === EVICTION_WINDOW) break;
    }
    return this.#holders.values().next().value;
  }
}
