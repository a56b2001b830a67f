import { basename, dirname } from "node:path";

export const systemError = (code, path = "") => Object.assign(new Error(`${code}: ${path}`), { code });

function spliced(data, bytes, position) {
  const result = Buffer.alloc(Math.max(data.length, position + bytes.length));
  data.copy(result);
  result.set(bytes, position);
  return result;
}

function applyToFile(data, change) {
  return change.bytes
    ? spliced(data, change.bytes, change.position)
    : spliced(data.subarray(0, change.size), [], change.size);
}

function applyToFolder(entries, change) {
  for (const [name, node] of change) {
    if (node) entries.set(name, node);
    else entries.delete(name);
  }
}

/**
 * A file system in memory, which tells apart what is in the cache from what a power cut would leave.
 * Everything under /logs is a volume of its own whose writes all last, since what its writers lose is not ours to save.
 */
export class SimulatedFileSystem {
  logDevice = "7";
  watchers = new Set();
  onLogChange = (_path, _node) => {};
  #time;
  #random;
  #inodes = new Set();
  #root;

  constructor(time, random) {
    this.#time = time;
    this.#random = random;
    this.#root = this.#newNode("folder", "/");
  }

  find(path, followsLast = true) {
    let node = this.#root;
    for (const name of path.split("/").filter(Boolean)) node = node?.entries?.get(name);
    return node?.kind === "link" && followsLast ? this.find(node.target) : node;
  }

  stat(node) {
    return {
      kind: node.kind,
      inode: String(node.inode),
      device: node.isLog ? this.logDevice : "1",
      sizeBytes: node.data?.length ?? 0,
      modifiedMs: node.modifiedMs,
      bornMs: node.bornMs,
      links: node.paths.size,
      mode: 0o600,
      ownerId: 0,
    };
  }

  create(path, kind = "file", target = undefined) {
    const node = Object.assign(this.#newNode(kind, path), { target });
    this.link(path, node);
    return node;
  }

  makeFolder(path) {
    if (this.find(path)) return;
    this.makeFolder(dirname(path));
    this.create(path, "folder");
  }

  link(path, node) {
    this.#changeFolder(dirname(path), [[basename(path), node]]);
  }

  remove(path) {
    if (this.find(path, false)) this.link(path, undefined);
  }

  rename(from, to) {
    const node = this.find(from, false);
    if (!node) throw systemError("ENOENT", from);
    if (dirname(from) !== dirname(to)) {
      this.link(to, node);
      this.remove(from);
      return;
    }
    this.#changeFolder(dirname(from), [
      [basename(to), node],
      [basename(from), undefined],
    ]);
  }

  write(node, bytes, position = node.data.length) {
    this.#changeFile(node, { bytes: Buffer.from(bytes), position });
  }

  truncate(node, size) {
    this.#changeFile(node, { size });
  }

  /** Makes the first `count` unsynced changes last. */
  sync(node, count = node.unsynced.length) {
    for (const change of node.unsynced.splice(0, count)) {
      if (node.entries) applyToFolder(node.lasting, change);
      else node.lasting = applyToFile(node.lasting, change);
    }
  }

  /** Each unsynced change may survive, vanish, or survive in part. */
  cutPower(node = this.#root, path = "") {
    const random = this.#random;
    const share = random.pick([0, 0, 0.5, 1]);
    const survivors = node.unsynced.filter(() => random.chance(share));
    node.unsynced = survivors.map((change) => {
      if (!change.bytes || random.chance(0.5)) return change;
      const kept = change.bytes.subarray(0, random.int(0, change.bytes.length));
      // The size may have reached the disk without the data.
      return { ...change, bytes: random.chance(0.5) ? kept : spliced(Buffer.alloc(change.bytes.length), kept, 0) };
    });
    this.sync(node);
    if (node.entries) {
      node.entries = new Map(node.lasting);
      for (const [name, child] of node.entries) if (!child.isLog) this.cutPower(child, `${path}/${name}`);
    } else {
      node.data = node.lasting;
    }
    node.paths = new Set([path || "/"]);
  }

  /** Frees the inode of a deleted file once nothing holds it open, so that the next file reuses it, as on ext4. */
  release(node) {
    if (node.isLog && node.paths.size === 0 && node.openCount === 0) this.#inodes.delete(node.inode);
  }

  #newNode(kind, path) {
    let inode = 1;
    while (this.#inodes.has(inode)) inode++;
    this.#inodes.add(inode);
    const content =
      kind === "folder"
        ? { entries: new Map(), lasting: new Map() }
        : { data: Buffer.alloc(0), lasting: Buffer.alloc(0) };
    const { nowMs } = this.#time;
    return {
      kind,
      inode,
      ...content,
      isLog: path.startsWith("/logs"),
      unsynced: [],
      paths: new Set(),
      openCount: 0,
      bornMs: nowMs,
      modifiedMs: nowMs,
    };
  }

  #changeFile(node, change) {
    node.data = applyToFile(node.data, change);
    node.modifiedMs = this.#time.nowMs;
    node.filledMs ??= node.modifiedMs;
    if (!node.isLog) node.unsynced.push(change);
    for (const path of node.paths) this.#notify(path, "content");
  }

  #changeFolder(folder, change) {
    const parent = this.find(folder);
    if (!parent?.entries) throw systemError("ENOENT", folder);
    for (const [name, node] of change) {
      const path = `${folder === "/" ? "" : folder}/${name}`;
      const replaced = parent.entries.get(name);
      node?.paths.add(path);
      if (replaced && replaced !== node) {
        replaced.paths.delete(path);
        this.release(replaced);
      }
      applyToFolder(parent.entries, [[name, node]]);
      this.#notify(path, "entry");
    }
    if (parent.isLog || change[0][1]?.isLog) applyToFolder(parent.lasting, change);
    else parent.unsynced.push(change);
  }

  #notify(path, change) {
    if (path.startsWith("/logs")) this.onLogChange(path, this.find(path, false));
    for (const watcher of this.watchers) if (watcher.folder === dirname(path)) watcher.tell(change, basename(path));
  }
}
