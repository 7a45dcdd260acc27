import { allocate } from '../base/bytes.js';

/** Buffers of one size that a writer has finished with. Fresh ones would each add to the garbage collector's debt. */
export class Spares {
  readonly size: number;
  readonly #free: ArrayBufferLike[] = [];

  constructor(size: number) {
    this.size = size;
  }

  take(): ArrayBufferLike {
    return this.#free.pop() ?? allocate(this.size).buffer;
  }

  /** A buffer of another size is left to the garbage collector. */
  give({ buffer }: Uint8Array): void {
    if (buffer.byteLength === this.size) this.#free.push(buffer);
  }

  clear(): void {
    this.#free.length = 0;
  }
}
