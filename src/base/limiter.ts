/** Runs at most `limit` calls at once, in the order in which they came. */
export class Limiter {
  #free: number;
  #waiting: (() => void)[] = [];
  #served = 0;

  constructor(limit: number) {
    this.#free = limit;
  }

  async run<T>(call: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await call();
    } finally {
      this.#release();
    }
  }

  #release(): void {
    if (this.#served < this.#waiting.length) {
      this.#waiting[this.#served++]();
      return;
    }
    this.#waiting = [];
    this.#served = 0;
    this.#free++;
  }
}
