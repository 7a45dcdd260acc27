/** A list of file offsets that grows, at 8 bytes each. */
export class Offsets {
  #values = new Float64Array(1024);
  count = 0;

  add(offset: number): void {
    if (this.count === this.#values.length) {
      const larger = new Float64Array(2 * this.count);
      larger.set(this.#values);
      this.#values = larger;
    }
    this.#values[this.count++] = offset;
  }

  /** All offsets, then `end`. It is a view on memory of up to twice that size. */
  finish(end: number): Float64Array {
    this.add(end);
    return this.#values.subarray(0, this.count);
  }
}
