const MAX_KEPT_BYTES = 4 << 20;

/** A buffer for one synchronous run, reused by the next. A rare huge one is not kept. */
export class Scratch {
  #buffer = Buffer.alloc(0);

  take(sizeBytes: number): Buffer {
    if (sizeBytes > MAX_KEPT_BYTES) return Buffer.allocUnsafeSlow(sizeBytes);
    if (sizeBytes > this.#buffer.length) this.#buffer = Buffer.allocUnsafeSlow(Math.ceil(sizeBytes * 1.25));
    return this.#buffer.subarray(0, sizeBytes);
  }
}
