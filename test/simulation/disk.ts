import { SimulatedFileSystem, systemError } from "./file-system.ts";

/** A machine's disks, with the faults that a test turns on. `diskFor` gives one process its `Disk`. */
export class SimulatedDisks {
  faults = {
    /** Outside /logs, a write stores a part and fails with ENOSPC. */
    isFull: false,
    /** The share of operations that fail with EIO. A failed fsync drops its changes, as Linux does. */
    errorShare: 0,
    /** The share of change notifications that never arrive. */
    missedShare: 0,
    /** Counts down with each operation; at zero `onCrash` is called in the middle of whatever runs. */
    operationsToCrash: Number.POSITIVE_INFINITY,
    onCrash: () => {},
    /** Files for which fsync does nothing, to show that the checks notice. */
    skipsSyncOf: undefined,
  };
  /** Called before each operation, so that the rest of the machine can move between two system calls. */
  beforeOperation = () => {};
  #time;
  #random;
  #open = new Set();

  constructor(time, random) {
    this.#time = time;
    this.#random = random;
    this.fs = new SimulatedFileSystem(time, random);
  }

  /** What the kernel does when the process dies. */
  closeAll() {
    for (const file of this.#open) file.close();
    this.fs.watchers.clear();
  }

  diskFor(life) {
    const { fs, faults } = this;
    const step = (path, mayFail = true) => {
      if (life.isAlive && --faults.operationsToCrash <= 0) faults.onCrash();
      if (life.isAlive) this.beforeOperation();
      if (!life.isAlive || (mayFail && this.#random.chance(faults.errorShare))) throw systemError("EIO", path);
    };
    const existing = (path) => {
      const node = fs.find(path);
      if (!node) throw systemError("ENOENT", path);
      return node;
    };
    return {
      open: (path, mode) => {
        step(path);
        if (mode !== "read" && !fs.find(path)) {
          if (faults.isFull && this.#random.chance(0.5)) throw systemError("ENOSPC", path);
          fs.create(path);
        }
        if (mode === "replace") fs.truncate(existing(path), 0);
        return this.#openFile(existing(path), path, life, step);
      },
      stat: (path) => {
        step(path);
        const node = fs.find(path);
        return node && fs.stat(node);
      },
      isLink: (path) => fs.find(path, false)?.kind === "link",
      realPath: (path) => existing(path) && (fs.find(path, false).target ?? path),
      readLink: (path) => fs.find(path, false).target,
      list: (folder) => {
        step(folder);
        return [...existing(folder).entries].map(([name, { kind }]) => ({ name, kind }));
      },
      makeFolder: (path) => {
        step(path);
        fs.makeFolder(path);
      },
      rename: (from, to) => {
        step(from);
        fs.rename(from, to);
      },
      remove: (path) => {
        step(path);
        fs.remove(path);
      },
      syncFolder: async (path) => this.#sync(existing(path), path, life, step),
      watch: (folder, listener) => {
        step(folder, false);
        const tell = (change, name) => {
          if (!this.#random.chance(faults.missedShare))
            this.#time.after(this.#random.int(0, 3), () => life.isAlive && listener(change, name));
        };
        const watcher = { folder, tell };
        fs.watchers.add(watcher);
        return () => fs.watchers.delete(watcher);
      },
      tryLock: () => true,
      descriptorLimit: () => 1024,
      freeBytes: () => (faults.isFull && this.#random.chance(0.5) ? 0 : 2 ** 40),
    };
  }

  #openFile(node, path, life, step) {
    const { fs, faults } = this;
    const use = (mayFail) => {
      step(path, mayFail);
      // Real descriptors are reused, so this would read or write some other file.
      if (!this.#open.has(file)) throw new Error(`used ${path} after closing it`);
    };
    const file = {
      read: (target, position) => {
        use();
        return position < node.data.length ? node.data.copy(target, 0, position) : 0;
      },
      write: (bytes, position) => {
        use();
        const isRefused = faults.isFull && position + bytes.length > node.data.length;
        fs.write(node, isRefused ? bytes.subarray(0, this.#random.int(0, bytes.length - 1)) : bytes, position);
        if (isRefused) throw systemError("ENOSPC", path);
      },
      truncate: (size) => {
        use();
        fs.truncate(node, size);
      },
      sync: async () => this.#sync(node, path, life, use),
      stat: () => {
        use();
        return fs.stat(node);
      },
      currentPath: () => [...node.paths][0],
      close: () => {
        if (!this.#open.delete(file)) return;
        node.openCount--;
        fs.release(node);
      },
    };
    node.openCount++;
    this.#open.add(file);
    return file;
  }

  async #sync(node, path, life, step) {
    const covered = node.unsynced.length;
    await new Promise((resolve) => this.#time.after(this.#random.pick([1, 1, 5, 40]), () => life.isAlive && resolve()));
    try {
      step(path);
    } catch (error) {
      if (life.isAlive && !node.entries) node.unsynced.splice(0, covered);
      throw error;
    }
    if (!this.faults.skipsSyncOf?.test(path)) this.fs.sync(node, covered);
  }
}
