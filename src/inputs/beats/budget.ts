/** Bytes that many connections share, lent in order of asking. One loan is always granted, whatever its size. */
export class Budget {
  readonly #limitBytes: number;
  readonly #waiting: { readonly sizeBytes: number; readonly grant: () => void }[] = [];
  #lentBytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  take(sizeBytes: number): Promise<void> {
    return new Promise((grant) => {
      this.#waiting.push({ sizeBytes, grant });
      this.give(0);
    });
  }

  give(sizeBytes: number): void {
    this.#lentBytes -= sizeBytes;
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      if (this.#lentBytes > 0 && this.#lentBytes + next.sizeBytes > this.#limitBytes) return;
      this.#lentBytes += next.sizeBytes;
      this.#waiting.shift();
      next.grant();
    }
  }
}
